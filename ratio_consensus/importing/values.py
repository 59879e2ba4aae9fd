"""The table of values: each node's components, and perhaps its name and its weight."""

from __future__ import annotations

import re
from collections.abc import Collection
from dataclasses import dataclass
from itertools import takewhile

from ..errors import ScenarioError
from ..parsing import fields
from ..scenario import settings
from ..scenario.model import Input
from .headings import is_name, is_weight, word
from .links import Sketch
from .numerals import Numerals, is_missing, is_number
from .request import Request
from .table import HEAD, TextRow, TextTable, without_units
from .value_columns import ValueColumns, find_columns


@dataclass(frozen=True)
class Values:
    """Each name's input, in the order of the file. It is None if the name's cells are empty."""

    origin: str
    inputs: dict[str, Input | None]
    #: The names in skipped rows above the values, with their lines. If the graph has one of them,
    #: skipping that row was wrong.
    skipped: dict[str, int]
    columns: ValueColumns


def read_values(table: TextTable, words: Collection[str], request: Request) -> Values:
    """Read the table. `words` are all that the graph file may mean as names.

    Rows that have no names are numbered from 1.
    """
    above, header, rows = _parts(table, request)
    columns = find_columns(table, header, rows, words, request)
    used = [i for i in (*columns.components, columns.weight) if i is not None]
    numerals = Numerals((row.text(i) for row in rows for i in used), request, table.separator)
    inputs: dict[str, Input | None] = {}
    repeated = []
    for number, row in enumerate(rows, 1):
        if len(row.cells) == 1 and _name_before_number(row):
            raise table.cell(row, 0).error("this row has another separator than the rest")
        name = str(number) if columns.name is None else fields.name(table.cell(row, columns.name))
        given = None
        if not all(is_missing(row.text(i)) for i in columns.components):
            given = _input(table, row, name, columns, numerals)
        if name in inputs:
            if inputs[name] != given:
                raise table.cell(row, columns.name or 0).error(
                    f"{name!r} has another value above; if these aren't names, give --name-column"
                )
            repeated.append(repr(name))
        inputs[name] = given
    request.note("counted once, though their rows are repeated", repeated)
    skipped = {row.text(columns.name or 0): row.line for row in above if row.width > 1}
    for row in above:
        # A row may have been skipped because it uses another separator than the rest.
        if name := _name_before_number(row):
            skipped[name] = row.line
    return Values(table.origin, inputs, skipped, columns)


def _input(
    table: TextTable, row: TextRow, name: str, columns: ValueColumns, numerals: Numerals
) -> Input:
    cells = [numerals.plain(table.cell(row, i)) for i in columns.components]
    try:
        value = tuple(fields.number(cell, f"the value of {name!r}") for cell in cells)
    except ScenarioError as error:
        hint = "; --value-columns says which columns are the value" if len(cells) > 1 else ""
        raise ScenarioError(f"{error}{hint}") from None
    weight = None if columns.weight is None else numerals.plain(table.cell(row, columns.weight))
    return Input(value, settings.read_weight(weight, name))


def check_names(values: Values, sketch: Sketch, request: Request) -> None:
    """Refuse values with no names, or with numbers for names, unless they fit the graph."""
    column = values.columns.name
    doubt = values.columns.doubt
    if column is None and sketch.is_labelled:
        raise ScenarioError(
            f"{values.origin}: no column is clearly the names, so the graph must be a matrix of "
            f"{len(values.inputs)} rows with no labels; or else add names, or give --name-column"
        )
    if column is None and len(values.inputs) != len(sketch.names):
        raise ScenarioError(
            f"{values.origin}: it has no names, and {len(values.inputs)} rows for "
            f"{len(sketch.names)} nodes"
        )
    if column is None or not doubt:
        return
    if sketch.is_labelled and values.columns.is_usual:
        return
    if sketch.is_labelled and values.inputs.keys() == set(sketch.names):
        request.notes.append(f"{doubt} of {values.origin} has the graph's names")
    elif sketch.is_labelled or len(values.inputs) == len(sketch.names):
        other = "" if sketch.is_labelled else ", or --name-column none if it is a part of the value"
        raise ScenarioError(
            f"{values.origin}: does {doubt} hold the nodes' names? "
            f"Give --name-column {column + 1} if so{other}"
        )
    elif not values.columns.is_usual:
        raise ScenarioError(
            f"{values.origin}: it has {len(values.inputs)} rows for {len(sketch.names)} nodes; "
            f"if {doubt} holds their numbers, give --name-column {column + 1}"
        )


def _name_before_number(row: TextRow) -> str:
    """Return the name, if the first cell is itself a name and a number."""
    name, *rest = re.split(r"[\s,;]+", row.text(0))
    return name if rest and is_number(rest[0]) and not is_number(row.text(0)) else ""


def _parts(
    table: TextTable, request: Request
) -> tuple[list[TextRow], TextRow | None, list[TextRow]]:
    """Return the rows above the values, the header, and the rows of values."""
    start = _first_values(table.rows)
    above = table.rows[:start]
    body = without_units(table.rows[start:])
    if not body:
        raise ScenarioError(f"{table.origin}: no row has a number")
    width = max(row.width for row in body)
    header = above[-1] if above else None
    if header and header.width == 1 < width:
        header = None
    if header and table.separator == " " and header.width > width:
        header = None  # A title, whose words only look like cells.
    table.note_skipped(above[:-1] if header else above, request)
    if header is None:
        header = next(iter(table.commented_headers(width)), None)
    # If the heading of a weight were missed, the weight would be read as a component. So refuse
    # when the text above mentions one.
    texts = [row for row in above if row.width == width] if header else table.remarks + above
    is_named = any(is_weight(cell) for row in texts for cell in row.cells)
    is_headed = header is not None and any(map(is_weight, header.cells))
    if is_named and not is_headed and width > 1:
        raise ScenarioError(
            f"{table.origin}: the text at the top speaks of a weight, but which column is it? "
            "Give each column a heading of one word, right above its numbers"
        )
    if header is None or header not in above:
        return above, header, body
    body = [row for row in body if row.cells != header.cells]
    if not body:
        raise ScenarioError(f"{table.origin}: no row has a number")
    is_short = all(row.width == header.width + 1 for row in body)
    if table.separator != "," and is_short and not is_name(header.text(0)):
        header = TextRow(header.line, ["", *header.cells])  # R gives the row names no heading.
    return above, header, body


def _first_values(rows: list[TextRow]) -> int:
    """Return the place of the first row below the title and the header."""
    # A title may hold a number too, so look for numbers only in the columns where most rows have
    # them.
    is_named_first = 2 * sum(any(map(is_number, row.cells[1:])) for row in rows) > len(rows)
    is_bare = not is_named_first and 2 * sum(is_number(row.text(0)) for row in rows) >= len(rows)
    where = slice(0, 1) if is_bare else slice(1, None)

    def is_text(row: TextRow) -> bool:
        return not any(map(is_number, row.cells[where]))

    for i, row in enumerate(rows[:HEAD]):
        is_inside = i and rows[i - 1].line == row.line - 1 and rows[i - 1].width == row.width
        if is_inside and not row.text(0) and any(map(is_number, row.cells)):
            continue  # This is a row of values whose first cell is empty.
        if _is_header(row):
            # It may only be a line such as `Site,North`, with the real header below it.
            below = enumerate(takewhile(is_text, rows[i + 1 : HEAD]), i + 1)
            return 1 + max((j for j, each in below if each.text(0) and _is_header(each)), default=i)
    # Next, look for a row of words below a title and an empty line.
    for i in range(1, min(4, len(rows) - 1)):
        if rows[i].line > rows[i - 1].line + 1 and _is_worded(rows[i]):
            return i + 1
    start = next((i for i, row in enumerate(rows) if not is_text(row)), len(rows))
    while start and _has_no_value(rows[start - 1], where):
        start -= 1
    return start


def _has_no_value(row: TextRow, where: slice) -> bool:
    return any(row.cells[where]) and all(map(is_missing, row.cells[where]))


def _is_header(row: TextRow) -> bool:
    """Whether a row is certainly a header. pandas heads unnamed columns with 0, 1, 2 and so on."""
    first, *rest = row.cells[: row.width]
    if not first:
        return True
    is_numbered = len(rest) > 1 and rest == [str(i) for i in range(len(rest))]
    if is_numbered:
        return word(first) in ("name", "id")
    return _is_worded(row) and any(map(is_name, row.cells))


def _is_worded(row: TextRow) -> bool:
    cells = row.cells[: row.width]
    return len(cells) > 1 and not any(map(is_number, cells)) and not any(map(is_missing, cells[1:]))
