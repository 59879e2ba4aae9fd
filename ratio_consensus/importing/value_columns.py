"""Which columns of a table of values hold the names, the components and the weight."""

from __future__ import annotations

import re
from collections.abc import Collection, Sequence
from typing import NamedTuple

from ..errors import ScenarioError
from ..parsing import fields
from .headings import is_index, is_like_weight, is_name, is_quantity, is_remark, is_weight
from .names import is_numbering
from .numerals import is_missing, is_number
from .request import Request
from .table import TextRow, TextTable

#: Matches a cell that is meant as a number, such as `21 C`, and so is an error if it isn't one. It
#: doesn't match remarks such as `2nd floor`, a date or a time.
_AMOUNT = re.compile(r"\W{0,3}\d+(?!\d|st|nd|rd|th|:\d|[-/.]\d+[-/.]\d)")
_WHOLE = re.compile(r"\d+(?:\.0+)?|\d\.\d+[eE]\+\d\d")


class ValueColumns(NamedTuple):
    """The columns in use, counted from 0. With no `name`, the rows go in order."""

    name: int | None
    components: list[int]
    weight: int | None
    #: How messages refer to the column of names, if it holds numbers and so may not be names at
    #: all. Otherwise None.
    doubt: str | None
    #: Whether the names come first in a table with no header, as they usually do.
    is_usual: bool


class _Column:
    """One column's heading, which is None with no header, and what kind of cells it has."""

    def __init__(self, place: int, heading: str | None, cells: Sequence[str]) -> None:
        self.place = place
        self.cells = cells
        self.heading = heading or ""
        self.title = f"the column {heading!r}" if heading else f"column {place + 1}"
        filled = [cell for cell in cells if not is_missing(cell)]
        numbers = sum(map(is_number, filled))
        amounts = sum(bool(_AMOUNT.match(cell)) for cell in filled)
        is_mistyped = numbers > 0 and is_quantity(self.heading)
        self.is_text = bool(filled) and 2 * numbers <= len(filled) and not is_mistyped
        #: Whether it is meant as numbers, so that any other cell in it is an error.
        self.has_numbers = numbers > 0 or 2 * amounts > len(cells)
        self.is_whole = all(map(_WHOLE.fullmatch, cells))
        self.is_distinct = len(set(cells) - {""}) == len(cells)
        self.is_numbering = is_numbering(cells)
        #: Whether its heading says that it holds names, and its cells could be names.
        self.is_key = is_name(self.heading) and (self.is_text or self.is_whole)
        is_counted = self.is_whole and self.is_distinct
        self.is_index = heading is not None and is_index(heading) and (is_counted or not heading)


def find_columns(
    table: TextTable,
    header: TextRow | None,
    rows: list[TextRow],
    words: Collection[str],
    request: Request,
) -> ValueColumns:
    """Choose the columns. `words` are all that the graph file may mean as names."""
    columns = _described(table, header, rows)
    width = len(columns)
    first = next((each.place for each in columns if not each.is_index), width - 1)
    weights = [each for each in columns if is_weight(each.heading)]
    if len(weights) > 1:
        raise ScenarioError(f"{table.origin}: there are two columns of weights")
    given = table.columns(request.value_columns, header, width, "--value-columns")
    weights = [each for each in weights if each.place not in given]
    numeric = [columns[i] for i in given] or [
        each for each in columns[first:] if each.has_numbers and each not in weights
    ]
    if not given and (measured := [each for each in numeric if not is_remark(each.heading)]):
        numeric = measured
    doubt = None
    if request.name_column:
        chosen = None if request.name_column == "none" else request.name_column
        places = table.columns(chosen, header, width, "--name-column", 1)
        name = columns[places[0]] if places else None
    else:
        free = [each for each in columns if each.place not in given and each not in weights]
        name = _names(free, first, numeric, words)
        is_counter = name is columns[0] and header is None and name.is_numbering
        if name and not (name.is_key or name.is_text or name.place < first or is_counter):
            doubt = name.title
    components = [each for each in numeric if each is not name]
    if not given:
        components = [each for each in components if not each.is_key] or components
        _refuse_doubtful(table, header, name, components, request)
    if not 0 < len(components) <= fields.MAX_COMPONENTS:
        raise ScenarioError(
            f"{table.origin}: a value needs 1 to {fields.MAX_COMPONENTS} columns of numbers, "
            f"besides the name and the weight, but there are {len(components)}"
        )
    used = (name, *components, *weights)
    left = [each.title for each in columns[first:] if each not in used and any(each.cells)]
    request.note(f"left out of {table.origin}", left)
    if len(components) > 1:
        request.note(f"each value has {len(components)} components", [c.title for c in components])
    return ValueColumns(
        name.place if name else None,
        [each.place for each in components],
        weights[0].place if weights else None,
        doubt,
        is_usual=header is None and name is columns[0],
    )


def _described(table: TextTable, header: TextRow | None, rows: list[TextRow]) -> list[_Column]:
    """Return every column. Refuse a row longer than the header, unless it ends in a remark."""
    width = header.width if header else max(row.width for row in rows)
    columns = [
        _Column(i, header.text(i) if header else None, [row.text(i) for row in rows])
        for i in range(width)
    ]
    is_open_ended = table.separator == " " and is_remark(columns[-1].heading)
    if not is_open_ended and (long := next((row for row in rows if row.width > width), None)):
        raise table.cell(long, width).error(
            f"this row has {long.width} cells and the header {width}; "
            "a decimal comma needs quotes, or another separator"
        )
    return columns


def _names(
    columns: list[_Column], first: int, numeric: list[_Column], words: Collection[str]
) -> _Column | None:
    """Return the likeliest column of names. `first` is the first that is no row index."""

    def share(column: _Column) -> float:
        return sum(cell in words for cell in column.cells) / len(column.cells)

    def may_be_names(column: _Column) -> bool:
        is_listed = column.is_whole and column.is_distinct
        return not is_quantity(column.heading) and (is_listed or share(column) > 0.5)

    def is_label(column: _Column) -> bool:
        fits = column.is_distinct and max(map(len, column.cells)) <= fields.MAX_NAME_LENGTH
        return column.is_text and (fits or share(column) > 0.5)

    spare = [each for each in columns if any(other is not each for other in numeric)]
    spare = [each for each in spare if not is_remark(each.heading)]
    found = [each for each in columns if each.is_key and (each in spare or each.is_text)]
    found += [
        each for each in spare if each.place == first and (each.is_text or may_be_names(each))
    ]
    found += [each for each in spare if each.place > first and is_label(each)]
    if not any(each.is_key for each in found):
        found += [each for each in spare if each.place < first]
    if not any(each.is_key or each.is_text or each.place < first for each in found):
        found += [each for each in spare if may_be_names(each) and share(each) == 1]
    return max(found, key=lambda each: (share(each) == 1, share(each) > 0.5), default=None)


def _refuse_doubtful(
    table: TextTable,
    header: TextRow | None,
    name: _Column | None,
    parts: list[_Column],
    request: Request,
) -> None:
    """Refuse a component that may really be a weight, a row index or the digits after a comma."""
    if len(parts) < 2:
        return
    for each in parts:
        if header and is_like_weight(each.heading):
            raise table.cell(header, each.place).error(
                f"is {each.heading!r} the weight in the average? If so, name it `weight`; "
                "if it is a component of the value, list it in --value-columns"
            )
    lead = parts[0]
    is_apart = name is not None and (header is None or name.place == 1)
    if lead.place == 0 and lead.is_numbering and (is_apart or lead.heading == "X"):
        raise ScenarioError(
            f"{table.origin}: is {lead.title} a row index, or a component of the value? "
            "List the components in --value-columns"
        )
    is_split = table.separator == "," and all(cell.isdigit() for cell in parts[1].cells)
    is_bare = header is None and name is None and len(parts) == 2 and not request.decimal
    if is_bare and is_split and not any("." in cell for cell in lead.cells):
        raise ScenarioError(
            f"{table.origin}: do commas part two components, or are they decimal commas? "
            "Give --decimal point for the first, or --decimal comma for the second"
        )
