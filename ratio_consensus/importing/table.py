"""Splitting text into rows of cells, whatever the separator.

Comments and empty rows are dropped.
"""

from __future__ import annotations

import csv
import re
import unicodedata
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

from ..errors import ScenarioError
from ..parsing.document import MAX_NODES, Node
from .names import as_whole
from .numerals import is_number
from .request import Request

#: A header, with any title above it, is within this many rows of the top.
HEAD = 30
_SAMPLE = 200
#: Matches the start of a comment. A spreadsheet's `#N/A` or `#DIV/0!` is a cell, not a comment.
_COMMENT = re.compile(r"\s*(?!#N/A\b|#[A-Z/0]+[!?])(?:[#%]+|//)")
_RULE = re.compile(r"[\s|:+=-]*(?:---|===)[\s|:+=-]*|\s*```\w*\s*")
#: Matches the spaces and tabs between two cells, unless they are one space already.
_GAP = re.compile(r"[ \t]{2,}|\t")
_EXCEL_HINT = re.compile(r'"?sep=(.)"?\n')


class TextRow(NamedTuple):
    """The cells of one line. `width` leaves out the empty ones at its end."""

    line: int
    cells: list[str]

    @property
    def width(self) -> int:
        """The number of cells up to the last that is filled."""
        width = len(self.cells)
        while width and not self.cells[width - 1]:
            width -= 1
        return width

    def text(self, column: int) -> str:
        """Return a cell. Those past the end are empty."""
        return self.cells[column] if column < len(self.cells) else ""


@dataclass(frozen=True)
class TextTable:
    """The rows of a file. `remarks` are the comments above them, where a header may be."""

    origin: str
    separator: str
    rows: list[TextRow]
    remarks: list[TextRow]

    def cell(self, row: TextRow, column: int) -> Node:
        """Return a cell with its place."""
        return Node(self.origin, row.line, column + 1, row.text(column))

    def commented_headers(self, width: int) -> list[TextRow]:
        """Return the comments that could name `width` columns, nearest first."""
        fitting = (row for row in reversed(self.remarks) if row.width == width)
        return [row for row in fitting if not any(map(is_number, row.cells))]

    def words(self) -> set[str]:
        """Return every cell that may be a name. A square table of numbers is taken to have none."""
        cells = {cell for row in self.rows for cell in row.cells if cell}
        numbers = set(filter(is_number, cells))
        numeric = [row for row in self.rows if len(row.cells) > 1 and numbers.issuperset(row.cells)]
        if len(numeric) > 2 and all(row.width == len(numeric) for row in numeric):
            return set()
        return cells | set(map(as_whole, cells))

    def columns(
        self, given: str | None, header: TextRow | None, width: int, option: str, count: int = 0
    ) -> list[int]:
        """Return the columns that an option lists by heading or by number.

        If `count` isn't 0, there must be exactly that many.
        """
        if given is None:
            return []
        places = {
            cell.casefold(): i for i, cell in enumerate(header.cells if header else ()) if cell
        }
        places |= {str(i + 1): i for i in range(width)}
        keys = [given] if given.casefold() in places else list(map(str.strip, given.split(",")))
        if unknown := [key for key in keys if key.casefold() not in places]:
            raise ScenarioError(
                f"{self.origin}: {option}: there is no column {unknown[0]!r}; "
                f"give a heading, or a number from 1 to {width}"
            )
        found = list(dict.fromkeys(places[key.casefold()] for key in keys))
        if count and len(found) != count:
            raise ScenarioError(f"{option} takes {count} column{'s' * (count > 1)}, not {given!r}")
        return found

    def note_skipped(self, rows: Iterable[TextRow], request: Request) -> None:
        """Say which rows were taken for a title or a footer."""
        shown = [f"line {row.line}, {' '.join(filter(None, row.cells))[:40]!r}" for row in rows]
        request.note(f"skipped text in {self.origin}", shown)


def without_units(body: list[TextRow]) -> list[TextRow]:
    """Drop a row of units under the header: it has no name and no number."""
    is_units = body and not body[0].text(0) and not any(map(is_number, body[0].cells))
    return body[1:] if is_units else body


def read_tables(text: str, origin: str, request: Request) -> list[TextTable]:
    """Return the ways to read the text as a table.

    There is usually one. A line like `a 1,5` gives two, since its comma may be a separator or a
    decimal mark.
    """
    text = unicodedata.normalize("NFC", text)
    separators = []
    if hint := _EXCEL_HINT.match(text):
        separators = [hint[1]]
        text = text[hint.end() - 1 :]
    lines = ["" if _RULE.fullmatch(line) else line for line in text.split("\n")]
    filled = (i for i, line in enumerate(lines) if line.strip(" \t,;") and not _COMMENT.match(line))
    sample = [i for _, i in zip(range(_SAMPLE), filled)]
    if not sample:
        raise ScenarioError(f"{origin}: the file is empty, or all comments")
    remarks = [_COMMENT.sub("", line, 1).lstrip() for line in lines[: sample[0]]]
    lines = ["" if _COMMENT.match(line) else line for line in lines]
    # A title above an empty line is left out when the separator is chosen.
    early = range(1, min(4, (len(sample) + 1) // 2))
    gap = next((k for k in early if sample[k] > sample[k - 1] + 1), 0)
    sample = sample[gap:]
    tables = []
    for separator in separators or _separators([lines[i] for i in sample], request):
        rows = _with_corner(_without_margin(list(_rows(lines, separator, origin))), lines)
        if not rows:
            raise ScenarioError(f"{origin}: every cell is empty")
        above = [
            TextRow(i, _split(line, separator if separator in line else " "))
            for i, line in enumerate(remarks, 1)
            if line and i > len(remarks) - HEAD
        ]
        tables.append(TextTable(origin, separator, rows, above))
    return tables


def _separators(sample: list[str], request: Request) -> list[str]:
    def parts(separator: str, lines: list[str]) -> bool:
        filled = [sum(map(bool, _split(line, separator))) for line in lines]
        return 2 * sum(count > 1 for count in filled) > len(lines)

    unpadded = [re.sub(r"([,;])\t+(?=\S)", r"\1", line) for line in sample]
    found = (each for lines in (unpadded, unpadded[-1:]) for each in "\t;|, " if parts(each, lines))
    closing = (each for each in ",;" if all(re.fullmatch(rf"\S+{each}", line) for line in sample))
    separator = next(found, next(closing, " "))
    if separator == "\t":  # Columns that were lined up by eye have any number of tabs and spaces.
        by_tab, by_space = ({len(_split(line, each)) for line in sample} for each in "\t ")
        return [" " if len(by_space) == 1 < len(by_tab) else "\t"]
    if separator == ",":
        if request.decimal == "comma" and all(map(is_number, sample[1:])):
            # It is one column with decimal commas, or two columns of whole numbers.
            return [" ", ","]
        spaced = [line for line in sample if not re.search(r"(?<!\d),|,(?!\d)", line)]
        if 2 * len(spaced) > len(sample) and parts(" ", spaced):
            return {"point": [","], "comma": [" "]}.get(request.decimal or "", [",", " "])
    return [separator]


def _split(line: str, separator: str) -> list[str]:
    try:
        return next((row.cells for row in _rows([line], separator, "")), [])
    except ScenarioError:
        return line.split(separator)


def _rows(lines: Iterable[str], separator: str, origin: str) -> Iterator[TextRow]:
    if separator == " ":
        lines = (_GAP.sub(" ", line).strip().partition(" # ")[0].rstrip(";") for line in lines)
    reader = csv.reader((f"{line}\n" for line in lines), delimiter=separator, skipinitialspace=True)
    line = count = 0
    try:
        for cells in reader:
            if (count := count + len(cells)) > MAX_NODES:
                raise csv.Error(f"past the limit of {MAX_NODES:,} cells")
            # A heading may span several lines. Anywhere else, that means an unclosed quote, which
            # would swallow the rows below it.
            if reader.line_num > line + 1 and (line > HEAD or cells[-1].endswith("\n")):
                raise csv.Error("a quote opens here and isn't closed on its line")
            if any(cells := list(map(str.strip, cells))):
                yield TextRow(line + 1, cells)
            line = reader.line_num
    except csv.Error as error:
        raise ScenarioError(f"{origin}:{line + 1}: {error}") from None


def _with_corner(rows: list[TextRow], lines: list[str]) -> list[TextRow]:
    """Add an empty first heading to a table from R's `write.table`.

    R quotes its row names, and gives their column no heading.
    """
    if len(rows) < 2 or rows[0].width < 2 or any(map(is_number, rows[0].cells)):
        return rows
    header, *body = rows
    is_short = all(len(row.cells) == len(header.cells) + 1 for row in body)
    is_quoted = is_short and all(lines[row.line - 1].startswith('"') for row in rows)
    if is_quoted and len({row.text(0) for row in body}) == len(body):
        return [TextRow(header.line, ["", *header.cells]), *body]
    return rows


def _without_margin(rows: list[TextRow]) -> list[TextRow]:
    """Drop the empty columns to the left of a table that doesn't start in the sheet's corner."""
    if any(row.cells[0] and row.width > 1 for row in rows):
        return rows
    starts = (next(i for i, cell in enumerate(row.cells) if cell) for row in rows if row.width > 1)
    margin = min(starts, default=0)
    return [TextRow(row.line, row.cells[margin if row.width > 1 else 0 :]) for row in rows]
