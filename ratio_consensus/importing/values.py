"""The sheet of values: a name, its components, and perhaps a `weight` column."""

from __future__ import annotations

import re
from dataclasses import dataclass

from ..errors import ScenarioError
from ..scenario import fields, settings
from ..scenario.model import Input
from .numerals import Numerals, is_missing, is_number
from .request import Request
from .table import HEAD, Row, Table, without_units, word

_NAMES = frozenset(
    kind + suffix
    for kind in ("", "agent", "node", "vertex", "bus", "robot", "sensor", "radio", "mote")
    for suffix in ("", "name", "id", "label")
) - {""}
_INDEXES = ("", "no", "nr", "row", "index", "unnamed0")
_WEIGHTS = ("weight", "weights")
#: A column with any such cell is meant as numbers, so `21 C` is an error and not a remark.
_QUANTITY = re.compile(r"\W{0,3}\d")


@dataclass(frozen=True)
class Values:
    """Every name in the order of the file. One whose cells are empty has None."""

    origin: str
    inputs: dict[str, Input | None]
    #: The names in the rows above the values, which the graph must not know.
    skipped: dict[str, int]


def read_values(table: Table, request: Request) -> Values:
    """Read the table."""
    above, header, rows = _parts(table, request)
    width = header.width if header else max(row.width for row in rows)
    name_column, columns, weight_column = _columns(table, header, rows, width, request)
    used = columns if weight_column is None else [*columns, weight_column]
    numerals = Numerals((row.text(i) for row in rows for i in used), request, table.separator)
    inputs: dict[str, Input | None] = {}
    repeated = []
    for row in rows:
        if row.width > width:
            raise table.cell(row, width).error(
                f"this row has {row.width} cells and the header {width}; "
                "a decimal comma needs quotes, or another separator"
            )
        if len(row.cells) == 1 and _name_before_number(row):
            raise table.cell(row, 0).error("this row has another separator than the rest")
        name, given = fields.name(table.cell(row, name_column)), None
        if not all(is_missing(row.text(i)) for i in columns):
            cells = {i: numerals.plain(table.cell(row, i)) for i in used}
            given = Input(
                tuple(fields.number(cells[i], f"the value of {name!r}") for i in columns),
                settings.read_weight(None if weight_column is None else cells[weight_column], name),
            )
        if name in inputs:
            if inputs[name] != given:
                raise table.cell(row, name_column).error(f"{name!r} has another value above")
            repeated.append(repr(name))
        inputs[name] = given
    request.note("counted once, though their rows are repeated", repeated)
    skipped = {row.text(name_column): row.line for row in above if row.width > 1}
    for row in above:  # One that has another separator than the rest.
        if name := _name_before_number(row):
            skipped[name] = row.line
    return Values(table.origin, inputs, skipped)


def _name_before_number(row: Row) -> str:
    """Return the name, if the first cell is itself a name and a number."""
    name, *rest = re.split(r"[\s,;]+", row.text(0))
    return name if rest and is_number(rest[0]) else ""


def _parts(table: Table, request: Request) -> tuple[list[Row], Row | None, list[Row]]:
    """Return the rows above the values, the header, and the rows of values."""
    rows = table.rows
    start = next((i + 1 for i, row in enumerate(rows[:HEAD]) if _is_header(row)), None)
    if start is None:  # Words under a title that stands apart, though it may hold a number.
        gaps = (i for i in range(1, min(4, len(rows))) if rows[i].line > rows[i - 1].line + 1)
        start = next((i + 1 for i in gaps if _is_worded(rows[i]) and rows[i + 1 :]), None)
    if start is None:
        start = next((i for i, row in enumerate(rows) if _has_values(row)), len(rows))
        while (
            start and all(map(is_missing, rows[start - 1].cells[1:])) and rows[start - 1].width > 1
        ):
            start -= 1
    above, body = rows[:start], without_units(rows[start:])
    if not body:
        raise ScenarioError(f"{table.origin}: no row has a name and then a number")
    header = above[-1] if above and (above[-1].width > 1 or _is_header(above[-1])) else None
    width = max(row.width for row in body)
    if header and table.separator == " " and header.width > width:
        header = None  # A title, whose words only look like cells.
    table.note_skipped(above[:-1] if header else above, request)
    if header is None:
        header = next(iter(table.commented_headers(width)), None)
        words = {word(cell) for row in table.remarks + above for cell in row.cells}
        if header is None and width > 2 and words.intersection(_WEIGHTS):
            raise ScenarioError(
                f"{table.origin}: the text at the top speaks of a weight, but which column is it? "
                "Give each column a heading of one word"
            )
        return above, header, body
    body = [row for row in body if row.cells != header.cells]
    if table.separator != "," and all(row.width == header.width + 1 for row in body):
        header = Row(header.line, ["", *header.cells])  # R gives the row names no heading.
    return above, header, body


def _is_header(row: Row) -> bool:
    """Whether a row is a header for certain. pandas numbers the columns that have no name."""
    first, *rest = row.cells[: row.width]
    if not first:
        return True
    is_numbered = len(rest) > 1 and rest == [str(i) for i in range(len(rest))]
    if is_numbered:
        return word(first) in ("name", "id")
    return _is_worded(row) and any(word(cell) in _NAMES for cell in row.cells)


def _is_worded(row: Row) -> bool:
    rest = row.cells[1 : row.width]
    return bool(rest) and not any(is_number(cell) or is_missing(cell) for cell in rest)


def _has_values(row: Row) -> bool:
    return any(map(is_number, row.cells[1:]))


def _columns(
    table: Table, header: Row | None, rows: list[Row], width: int, request: Request
) -> tuple[int, list[int], int | None]:
    """Return the columns of the name, of the components, and of the weight."""
    if header is None:
        name, columns, weights = 0, list(range(1, width)), []
    else:
        words = [word(cell) for cell in header.cells[:width]]
        name = next((i for i, each in enumerate(words) if each in _NAMES), 0)
        counts = [[str(i + first) for i in range(len(rows))] for first in (0, 1)]
        is_counter = [row.text(0) for row in rows] in counts
        if name and not (is_counter or all(is_number(row.text(0)) for row in rows)):
            name = 0
        is_index = is_counter and words[0] in _INDEXES
        if is_index and not any(is_number(row.text(1)) for row in rows):
            name = name or 1
        columns = [i for i in range(width) if i != name and (i or not is_index)]
        weights = [i for i in columns if words[i] in _WEIGHTS]
        columns = _components(
            table, header, rows, [i for i in columns if i not in weights], request
        )
        if len(weights) > 1:
            raise table.cell(header, weights[1]).error("there are two columns of weights")
    if not 0 < len(columns) <= fields.MAX_COMPONENTS:
        raise ScenarioError(
            f"{table.origin}: a value needs 1 to {fields.MAX_COMPONENTS} columns of numbers, "
            f"besides the name and the weight, but there are {len(columns)}"
        )
    if len(columns) > 1:
        shown = [repr(header.text(i)) if header else f"column {i + 1}" for i in columns]
        request.note(f"each value has {len(columns)} components", shown)
    return name, columns, weights[0] if weights else None


def _components(
    table: Table, header: Row, rows: list[Row], columns: list[int], request: Request
) -> list[int]:
    """Leave out the columns of text, and refuse a heading that may be meant for the weight."""
    kept = [i for i in columns if any(_QUANTITY.match(row.text(i)) for row in rows)]
    for i in kept:
        heading = word(header.text(i))
        if len(kept) > 1 and ("weight" in heading or sorted(heading) == sorted("weight")):
            raise table.cell(header, i).error(
                f"is {header.text(i)!r} the weight in the average? If so, name it `weight`; "
                "if it is a component of the value, name it without that word"
            )
    left = [repr(header.text(i)) for i in columns if i not in kept and header.text(i)]
    request.note(f"left out columns of {table.origin} that hold no numbers", left)
    return kept
