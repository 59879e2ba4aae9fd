"""Text from the network, made fit for a terminal or a page."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Sequence

from ..result import render
from .open_tally import RoundResult


def plain(text: str) -> str:
    """Escape every character that isn't printable, such as a terminal's control codes.

    >>> print(plain("a\x1b[2J\n"))
    a\x1b[2J\n
    """
    if text.isprintable():
        return text
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def some_of(names: Sequence[str], most: int = 8) -> str:
    """List names, and count those past the `most`."""
    more = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + more


def natural(name: str) -> list[str]:
    """Return a key that sorts robot2 before robot10."""
    return [part.zfill(20) if part.isdecimal() else part for part in re.split(r"(\d+)", name)]


def round_line(result: RoundResult, as_json: bool = False) -> str:
    """Return what a command prints of a round."""
    line = render(result, result.tolerance, as_json)
    if result.unchecked and not as_json:
        line += f"; unchecked: no input was seen from {some_of(result.unchecked)}"
    return plain(line)


def columns_of(character: str) -> int:
    """Return the columns that a printable character takes in a terminal."""
    if unicodedata.combining(character):
        return 0
    return 2 if unicodedata.east_asian_width(character) in "WF" else 1
