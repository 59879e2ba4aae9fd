"""The rows of `link.log`, which hold the same plain values in the simulator, a file and a bag."""

from __future__ import annotations

import csv
import io
import json
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from ..errors import ArgumentError

_OWN_COLUMNS = ("agent", "time")
_MOST_LEVELS = 20


class Logged(NamedTuple):
    """A row for the driver to pass on to whoever records the fleet."""

    row: dict[str, Any]


def make_row(agent: str, time: float, values: Mapping[str, Any]) -> dict[str, Any]:
    """Return a row with a copy of each value, in the types that JSON has."""
    for name in _OWN_COLUMNS:
        if name in values:
            raise ArgumentError(f"log fills the column {name!r} itself; choose another name")
    plain = {name: _plain(value, name, _MOST_LEVELS) for name, value in values.items()}
    return {"agent": agent, "time": time, **plain}


def csv_row(row: Mapping[str, Any]) -> dict[str, Any]:
    """Return a row's cells by their headings. A list or a dict becomes JSON."""
    return {_cell(name): _cell(value) for name, value in row.items()}


def csv_lines(rows: Iterable[Iterable[Any]]) -> bytes:
    """Return rows of cells as CSV. None is an empty cell."""
    text = io.StringIO()
    csv.writer(text).writerows(rows)
    return text.getvalue().encode("utf-8", "backslashreplace")


def _cell(value: Any) -> Any:
    if isinstance(value, str) and value.startswith(("=", "+", "-", "@")):
        return f"'{value}"  # A spreadsheet would run it as a formula.
    return json.dumps(value) if isinstance(value, list | dict) else value


def _plain(value: Any, name: str, levels_left: int) -> Any:
    if hasattr(value, "tolist"):
        value = value.tolist()
    if value is None or type(value) in (bool, int, float, str):
        return value
    if levels_left and isinstance(value, list | tuple):
        return [_plain(item, name, levels_left - 1) for item in value]
    if levels_left and isinstance(value, Mapping):
        return {str(key): _plain(item, name, levels_left - 1) for key, item in value.items()}
    raise ArgumentError(
        f"log can't record {name}, which holds a {type(value).__name__}: it takes None, booleans, "
        "real numbers, text, and arrays, lists and dicts of those"
    )
