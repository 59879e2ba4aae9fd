"""Packing a JSON document with its layout and kind, and checking the fields of one.

The checks raise built-in errors, which `unpack` turns into a `WireError`.
"""

from __future__ import annotations

import json
import math
from collections.abc import Callable
from typing import Any, TypeVar

from ..errors import WireError
from ..result import AgentResult, Value
from .cdr import pack_text, unpack_text

T = TypeVar("T")
_MARKER = "ratio_consensus"
#: Some fields have another name on the wire than in the code. This maps the code's names to the
#: wire's.
_KEYS = {
    "shared_settings": "terms",
    "incarnation": "process",
    "holdups": "troubles",
    "settings_tag": "fleet",
}


def pack(layout: int, kind: str, content: dict[str, Any]) -> bytes:
    """Serialise a document."""
    keyed = {_KEYS.get(field, field): item for field, item in content.items()}
    return pack_text(json.dumps({_MARKER: layout, "kind": kind, **keyed}, separators=(",", ":")))


def unpack(layout: int, kind: str, data: bytes, build: Callable[[Any], T]) -> T:
    """Parse a document of this layout and kind, and return `build(document)`.

    Raises `WireError` if the data is anything else, or if `build` fails.
    """
    try:
        content = json.loads(unpack_text(data))
        if content[_MARKER] == layout and content["kind"] == kind:
            return build(content)
    except (ValueError, LookupError, TypeError, AttributeError, OverflowError, RecursionError):
        pass
    raise WireError(f"not a {kind} of layout {layout}")


def typed(kind: type[T], item: object) -> T:
    """Check a type."""
    if not isinstance(item, kind):
        raise TypeError
    if isinstance(item, str):
        item.encode()  # This raises for a lone surrogate, which couldn't be printed or published.
    return item


def count(item: object) -> int:
    """Check a whole number that a float can hold."""
    if not isinstance(item, int) or not 0 <= item <= 2**53:
        raise ValueError
    return item


def number(item: Any) -> float:
    """Check a finite number."""
    if not math.isfinite(item):
        raise ValueError
    return float(item)


def value(item: Any) -> Value:
    """Check a number, or a list of them."""
    return list(map(number, item)) if isinstance(item, list) else number(item)


def texts(items: object) -> tuple[str, ...]:
    """Check a list of strings."""
    return tuple(typed(str, item) for item in typed(list, items))


def by_name(items: Any, build: Callable[[Any], T]) -> dict[str, T]:
    """Check a mapping from names."""
    return {typed(str, name): build(item) for name, item in items.items()}


def agent_result(entry: Any) -> AgentResult:
    """Check an agent's entry of a result."""
    return AgentResult(
        stop_iteration=count(entry["stop_iteration"]),
        ratio=None if entry["ratio"] is None else value(entry["ratio"]),
        denominator=number(entry["denominator"]),
        seconds=number(entry["seconds"]),
        **{key: value(entry[key]) for key in ("value", "lower", "upper", "numerator")},
    )
