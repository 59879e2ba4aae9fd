"""Readers of one YAML node as a name, a number, a choice, a list or a mapping."""

from __future__ import annotations

import difflib
import math
import re
import sys
import unicodedata
from collections.abc import Collection, Iterable
from itertools import pairwise

from ..protocol.certificate import LARGEST, Vector
from .document import Node

MAX_NAME_LENGTH = 100
MAX_COMPONENTS = 1000

_NUMBER = re.compile(r"[-+]?(\d+(_\d+)*\.?\d*|\.\d+)([eE][-+]?\d+)?", re.ASCII)
_COMMA_NUMBER = re.compile(r"[-+]?[\d.]*\d,[\d,.]+([eE][-+]?\d+)?")
_NOT_FINITE = re.compile(r"[-+]?\.?(nan|inf|infinity)", re.IGNORECASE)
_FLAGS = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}
_DECIMAL_COMMA = "has a decimal comma; write numbers with a point and no grouping, as in 1234.5"


def suggestion(word: str, known: Iterable[str]) -> str:
    """Return a hint that names the likeliest of `known`, or a few of them."""
    names = {name.lower(): name for name in known}
    if close := difflib.get_close_matches(word.lower(), names, n=1):
        return f"did you mean {names[close[0]]!r}?"
    listed = list(names.values())
    return "expected one of " + ", ".join(listed[:15]) + (", ..." if len(listed) > 15 else "")


def is_blank(node: Node) -> bool:
    """Whether the node is empty, or is YAML's or JSON's null."""
    return node.text in ("", "~", "null")


def text(node: Node, what: str) -> str:
    """Read a scalar."""
    if node.text is None:
        raise node.error(f"{what} must be a single value, not a list or a mapping")
    return node.text.strip()


def name(node: Node) -> str:
    """Read an agent's name. Composed and decomposed accents are the same name."""
    result = unicodedata.normalize("NFC", text(node, "an agent's name"))
    if not 0 < len(result) <= MAX_NAME_LENGTH:
        raise node.error(f"an agent's name must have 1 to {MAX_NAME_LENGTH} characters")
    if any(unicodedata.category(c) in ("Cc", "Cs", "Zl", "Zp") for c in result):
        raise node.error(f"the name {result!r} holds a control character")
    # Interning speeds up look-ups by name, which are the simulator's inner loop.
    return sys.intern(result)


def number(node: Node, what: str, least: float = -LARGEST, most: float = LARGEST) -> float:
    """Read a finite decimal number, or a fraction such as 1/3."""
    written = text(node, what).replace("\N{MINUS SIGN}", "-")
    shown = repr(written[:40])
    parts = [part.strip() for part in written.split("/", 1)]
    if not all(map(_NUMBER.fullmatch, parts)):
        if _NOT_FINITE.fullmatch(written):
            raise node.error(f"{what} is {shown}; NaN and infinity can't be used")
        if _COMMA_NUMBER.fullmatch(written):
            raise node.error(f"{what}: {shown} {_DECIMAL_COMMA}")
        raise node.error(f"{what} must be a number, not {shown}" if written else f"{what} is empty")
    result = float(parts[0])
    if len(parts) == 2:
        if float(parts[1]) == 0:
            raise node.error(f"{what}: {shown} divides by zero")
        result /= float(parts[1])
    if not math.isfinite(result):
        raise node.error(f"{what}: {shown} is infinite as a float")
    if result == 0 and re.match(r"[-+0._]*[1-9]", parts[0]):
        raise node.error(f"{what}: {shown} is too small for a float")
    if result < least:
        limit = "can't be negative" if least == 0 else f"must be at least {least:g}"
        raise node.error(f"{what} {limit}, but is {shown}")
    if result > most:
        raise node.error(f"{what} must be at most {most:g}, but is {shown}")
    # Adding 0.0 turns -0.0 into 0.0, so that both spellings give the same scenario.
    return result + 0.0


def integer(node: Node, what: str, least: int = 0, most: int = 10**15) -> int:
    """Read a whole number. It may be written as a float, such as 1e6."""
    result = number(node, what, least, most)
    if not result.is_integer():
        raise node.error(f"{what} must be a whole number, not {node.text!r}")
    return int(result)


def choice(node: Node, what: str, options: Collection[str]) -> str:
    """Read one of `options`, in any case."""
    written = text(node, what)
    if written.lower() not in options:
        raise node.error(f"{what} can't be {written[:40]!r}; {suggestion(written, options)}")
    return written.lower()


def flag(node: Node, what: str) -> bool:
    """Read true or false."""
    return _FLAGS[choice(node, what, _FLAGS)]


def sequence(node: Node, what: str) -> list[Node]:
    """Read a list. A blank node is an empty list."""
    if is_blank(node):
        return []
    if node.items is None or node.is_mapping:
        raise node.error(f"{what} must be a list")
    return node.items


def _comma_joined(left: Node, right: Node) -> str | None:
    """Return "1,5" if YAML has split that text into these two nodes."""
    if left.text is None or right.text is None or left.line != right.line:
        return None
    joined = f"{left.text},{right.text}"
    adjacent = right.column == left.column + len(left.text) + 1
    return joined if adjacent and _COMMA_NUMBER.fullmatch(joined) else None


def numbers(node: Node, what: str, least: float = -LARGEST, most: float = LARGEST) -> Vector:
    """Read a list of numbers. `[1,5, 2,5]` is refused, since it could be two numbers or four."""
    items = sequence(node, what)
    pairs = list(pairwise(items))
    if any(b.line != a.line or b.column > a.column + len(a.text or "") + 1 for a, b in pairs):
        for left, right in pairs:
            joined = _comma_joined(left, right)
            if joined and "." not in joined and left.line == items[-1].line == items[0].line:
                raise left.error(f"{what}: {joined!r} {_DECIMAL_COMMA}, or space all commas alike")
    return tuple(number(item, what, least, most) for item in items)


def value(node: Node, what: str) -> tuple[Vector, bool]:
    """Read a number or a list of numbers. Return it as a vector, and whether it was a list."""
    if node.items is None:
        return (number(node, what),), False
    if not 0 < len(node.items) <= MAX_COMPONENTS:
        raise node.error(f"{what} must have 1 to {MAX_COMPONENTS} components")
    return numbers(node, what), True


def entries(node: Node, what: str) -> list[tuple[Node, Node]]:
    """Read a mapping as (key, value) pairs. A blank node is an empty mapping."""
    if is_blank(node):
        return []
    if node.items is None or not node.is_mapping:
        raise node.error(f"{what} must be a mapping, with a space after each colon")
    pairs = list(zip(node.items[::2], node.items[1::2]))
    for (_, before), (key, item) in pairwise(pairs):
        if item.text == "" and (joined := _comma_joined(before, key)):
            raise before.error(f"{joined!r} {_DECIMAL_COMMA}")
    return pairs


def mapping(
    node: Node, what: str, keys: Collection[str], required: Iterable[str] = ()
) -> dict[str, Node]:
    """Read a mapping with known keys. YAML's `<<` merges another such mapping in."""
    found: dict[str, Node] = {}
    merged: dict[str, Node] = {}
    for key_node, item in entries(node, what):
        key = text(key_node, "a key")
        if key == "<<":
            if "<<" in [other.text for other, _ in entries(item, what)]:
                raise key_node.error("a merged mapping can't merge another")
            merged = {**mapping(item, what, keys), **merged}
        elif key not in keys:
            raise key_node.error(f"unknown key {key[:40]!r} in {what}; {suggestion(key, keys)}")
        elif key in found:
            raise key_node.error(f"{key!r} is given twice in {what}")
        else:
            found[key] = item
    found = {**merged, **found}
    for key in required:
        if key not in found:
            raise node.error(f"{what} needs {key!r}")
    return found
