"""Numbers as spreadsheets write them: with a decimal comma, or with digits in groups."""

from __future__ import annotations

import re
from collections.abc import Iterable
from dataclasses import replace
from functools import lru_cache

from ..parsing.document import Node
from .request import DECIMAL_MARKS, Request

_SIGN = "[-+\N{MINUS SIGN}]?"
_SPACES = " '\N{NO-BREAK SPACE}\N{NARROW NO-BREAK SPACE}\N{THIN SPACE}\u2019"
_GROUPS = {".": "," + _SPACES, ",": "." + _SPACES}
_FORMS = {
    mark: re.compile(
        rf"{_SIGN}(?:(?:\d+|[1-9]\d{{0,2}}(?:[{groups}]\d{{3}})+)(?:[{mark}]\d*)?|[{mark}]\d+)"
        r"(?:[eE][-+]?\d+)?",
        re.ASCII,
    )
    for mark, groups in _GROUPS.items()
}
_ANY_FORM = re.compile("|".join(form.pattern for form in _FORMS.values()), re.ASCII)
_FRACTION = re.compile(r"[-+]?\d+/\d+")
_ZERO = re.compile(rf"{_SIGN}[0.,]+(?:[eE][-+]?\d+|/\d+)?[% ]*")
_MISSING = frozenset(("", "na", "n/a", "#n/a", "nan", "null", "none", "-", "?"))


def is_number(cell: str) -> bool:
    """Whether a cell is a number under either decimal mark."""
    return bool(_ANY_FORM.fullmatch(cell) or _FRACTION.fullmatch(cell))


@lru_cache(maxsize=1024)  # A large matrix has few different entries.
def is_zero(cell: str) -> bool:
    """Whether a cell is 0, however it is written."""
    return cell == "0" or bool(_ZERO.fullmatch(cell))


def is_missing(cell: str) -> bool:
    """Whether a cell is one of the ways to say that there is no number."""
    return cell.lower() in _MISSING


def _readings(cell: str) -> dict[str, str]:
    """Return the cell in plain notation, by each decimal mark that fits it."""
    return {
        mark: re.sub(f"[{_GROUPS[mark]}]", "", cell).replace(",", ".")
        for mark, form in _FORMS.items()
        if form.fullmatch(cell)
    }


class Numerals:
    """The way one file writes numbers.

    Its unambiguous numbers show which decimal mark it uses, and that decides how to read one like
    1,234.
    """

    def __init__(self, cells: Iterable[str], request: Request, separator: str = " ") -> None:
        self._given = DECIMAL_MARKS.get(request.decimal or "")
        self._marks: set[str] = set()
        self._has_groups = False
        for cell in cells:
            if len(readings := _readings(cell.rstrip("% "))) == 1:
                (mark,) = readings
                self._marks.add(mark)
                self._has_groups |= _GROUPS[mark][0] in cell
        # Files with semicolons come from places that may write a thousand as 1.000, so no mark is
        # assumed for them.
        self._assumed = set() if separator == ";" else {"."}

    def plain(self, cell: Node) -> Node:
        """Return the cell with its number in plain notation. Other text is left as it is."""
        text = cell.text or ""
        readings = _readings(text)
        if len(set(readings.values())) < 2:
            return replace(cell, text=next(iter(readings.values()), text))
        if self._given:
            return replace(cell, text=readings[self._given])
        marks = self._marks or self._assumed
        if len(marks) == 1 and ((mark := min(marks)) in text or self._has_groups):
            return replace(cell, text=readings[mark])
        raise cell.error(
            f"is {text!r} the number {readings['.']} or {readings[',']}? "
            "Give --decimal point for the first, or --decimal comma for the second"
        )
