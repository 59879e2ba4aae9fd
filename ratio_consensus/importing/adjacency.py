"""An adjacency matrix: a table whose entry in row i and column j is the edge from i to j."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from ..parsing import fields
from ..parsing.document import Node
from ..scenario.dead_edges import some
from .limits import check_links
from .links import Link, Sketch
from .names import as_known, is_numbering, numbered
from .numerals import Numerals, is_number, is_zero
from .request import MEASURES, Request
from .table import TextRow, TextTable

_TRUTH = {"true": "1", "false": "0", "": "0", "-": "0"}


class Grid(NamedTuple):
    """Where a matrix is in a table, and the nodes that its rows and columns stand for."""

    titles: list[TextRow]
    rows: list[TextRow]
    sources: Sequence[str]
    targets: Sequence[str]
    first_column: int
    is_labelled: bool = True


class MatrixEntry(NamedTuple):
    """A matrix's entry, with its row and column from 0. In a pattern matrix it has no text."""

    row: int
    column: int
    cell: Node


def _is_entry(cell: str) -> bool:
    return cell.lower() in _TRUTH or is_number(cell.rstrip("% "))


def find_grid(table: TextTable, known: Collection[str]) -> Grid | None:
    """Return the square matrix in the table, or None. `known` is in the order of the values."""
    rows = list(table.rows)
    while rows and rows[-1].width == 1 and rows[-1].text(0) not in known:
        if _is_entry(rows[-1].text(0)):
            break
        rows.pop()  # This row is a footer.
    for grid in _grids(rows, known):
        size = len(grid.rows)
        first = grid.first_column
        if not size or any(row.width > first + size for row in grid.rows):
            continue
        if not len(set(grid.sources)) == len(grid.targets) == size:
            continue
        if set(grid.sources) != set(grid.targets) or not any(n in known for n in grid.sources):
            continue
        if not all(_is_title(row, size, known) for row in grid.titles):
            continue
        above = grid.titles[-1].width if grid.titles and table.separator != " " else 0
        if above >= max(size, 2) and not grid.is_labelled:
            # The header has other names, so taking the rows in the values' order would be a guess.
            continue
        if sum(not _is_entry(cell) for cell in grid.rows[0].cells[first:]) > 1:
            continue  # The first row is the header of an edge list.
        if 2 * sum(map(_has_entries, grid.rows)) >= size:
            return grid._replace(titles=grid.titles + table.rows[len(rows) :])
    return None


def _is_title(row: TextRow, size: int, known: Collection[str]) -> bool:
    """Whether a row above the matrix can be a title, rather than part of a larger table."""
    is_data = _is_entry(row.text(0)) or row.text(0) in known or row.width > size
    return not (is_data and _has_entries(row)) and sum(cell in known for cell in row.cells) < 2


def is_surely_grid(table: TextTable, grid: Grid) -> bool:
    """Whether the table can't be an edge list: it has labels on two sides, or only 0s and 1s."""
    has_both = grid.first_column and len(table.rows) > len(grid.titles) + len(grid.rows)
    header = table.rows[len(grid.titles)]
    is_named = not is_number(header.text(0)) and not _is_default(header.cells[-len(grid.rows) :])
    if has_both and is_named:
        return True
    entries = {cell for row in grid.rows for cell in row.cells[grid.first_column :]}
    return len(grid.rows) > 2 and entries <= {"0", "1"}


def _is_default(headings: Sequence[str]) -> bool:
    """Whether these are the headings that pandas, R or MATLAB give to columns that have none."""
    forms = (("", 0), ("V", 1), ("X", 1), ("Var", 1))
    return any(
        all(each == f"{stem}{i}" for i, each in enumerate(headings, first)) for stem, first in forms
    )


def _has_entries(row: TextRow) -> bool:
    return row.width > 1 and all(map(_is_entry, set(row.cells[1:])))


def _grids(rows: list[TextRow], known: Collection[str]) -> Iterator[Grid]:
    """Yield each way to read the last rows as a matrix, with or without row and column labels."""
    if not rows:
        return
    width = max(row.width for row in rows[-2:])
    for size in dict.fromkeys((len(known), width - 1, width, len(rows) - 1)):
        if not 0 < size <= len(rows):
            continue
        above = rows[: len(rows) - size]
        body = rows[len(rows) - size :]
        if any(len(row.cells) < size for row in body):
            continue
        labels = [as_known(row.text(0), known) for row in body]
        is_plain = 2 * sum(_is_entry(row.text(0)) for row in body) > size
        if above:
            heading = [as_known(cell, known) for cell in above[-1].cells[: above[-1].width]]
            if size == len(known) and not set(known) <= set(heading):
                yield from _with_default_labels(above, body, known)
            if len(heading) in (size, size + 1) and all(len(row.cells) > size for row in body):
                yield Grid(above[:-1], body, labels, heading[-size:], 1)
            if is_plain:
                yield Grid(above[:-1], body, heading, heading, 0)
        is_framed = size > 2 and sorted(body[0].cells[1:size]) == sorted(set(labels[1:]))
        if is_plain and size == len(known) and not (is_framed and not is_number(labels[0])):
            yield Grid(above, body, list(known), list(known), 0, is_labelled=False)
        if all(len(row.cells) > size for row in body):
            yield Grid(above, body, labels, labels, 1)


def _with_default_labels(
    above: list[TextRow], body: list[TextRow], known: Collection[str]
) -> Iterator[Grid]:
    """Yield the matrix, if its only labels are the numbering that pandas or R has added."""
    size = len(body)
    heading = above[-1].cells
    first = len(body[0].cells) - size
    index = [row.text(0) for row in body]
    is_bare = first == 0 or (first == 1 and is_numbering(index) and index == sorted(index, key=int))
    if is_bare and size <= len(heading) <= size + first and _is_default(heading[-size:]):
        names = numbered(size, known) or []
        yield Grid(above[:-1], body, names, names, first, is_labelled=False)


def why_no_grid(table: TextTable, known: Collection[str]) -> str:
    """Say why a table isn't a square matrix."""
    rows = [row for row in table.rows if row.width > 1] or table.rows
    heading = set(rows[0].cells[1:]) - {""}
    labels = {row.text(0) for row in rows[1:]}
    if "" in labels and len(labels) > 1 and heading == labels - {""}:
        return f"line {next(row.line for row in rows[1:] if not row.text(0))} has no label"
    is_labelled = not _has_entries(rows[0]) or not _is_entry(rows[0].text(0)) or not rows[0].text(0)
    if is_labelled and heading & labels and heading != labels:
        return (
            f"only its rows, or only its columns, have {some(map(repr, sorted(heading ^ labels)))}"
        )
    width = Counter(len(row.cells) for row in rows).most_common(1)[0][0]
    if odd := next((row for row in rows[1:] if len(row.cells) != width), None):
        return f"line {odd.line} has {len(odd.cells)} cells, and most have {width}"
    columns = zip(*(row.cells for row in rows))
    if len(rows) > 2 and all(sum(cell != "0" for cell in column) == 2 for column in columns):
        return "it looks like an incidence matrix B, which isn't read; save its Laplacian, B @ B.T"
    return (
        f"it has {len(rows)} row{'s' * (len(rows) > 1)} of {width} cells. A matrix is square. It "
        "has labels in its first row or its first column, "
        f"or else a row for each of the {len(known)} values"
    )


def read_grid(
    table: TextTable, grid: Grid, declared: bool | None, known: Collection[str], request: Request
) -> Sketch:
    """Read the matrix. `declared` is whether the file says that it is directed."""
    filled = (
        (source, target)
        for source, row in zip(grid.sources, grid.rows)
        for target, text in zip(grid.targets, row.cells[grid.first_column :])
        if not is_zero(_TRUTH.get(text.lower(), text))
    )
    measures = int(request.third_column in MEASURES)
    check_links(table.origin, known, filled, request.stated_direction(declared), measures)
    table.note_skipped(grid.titles, request)
    for name, row in zip(grid.sources, grid.rows):
        fields.name(Node(table.origin, row.line, 1, name))
    if not grid.is_labelled:
        request.note("the matrix has no labels, so its rows are", list(map(repr, grid.sources)))
    order = {name: i for i, name in enumerate(grid.sources)}
    entries = []
    for i, row in enumerate(grid.rows):
        for column, target in enumerate(grid.targets, grid.first_column):
            text = _TRUTH.get(row.text(column).lower(), row.text(column))
            if text != "0" and (order[target] != i or is_number(text)):
                entries.append(
                    MatrixEntry(i, order[target], Node(table.origin, row.line, column + 1, text))
                )
    sketch = read_entries(grid.sources, entries, declared, request, table.separator)
    return replace(sketch, is_labelled=grid.is_labelled)


def read_entries(
    names: Sequence[str],
    entries: Sequence[MatrixEntry],
    declared: bool | None,
    request: Request,
    separator: str = " ",
    is_sparse: bool = False,
) -> Sketch:
    """Turn a matrix's entries into links.

    Zero means no edge, except in a sparse matrix of measures, where every listed entry is an edge.
    """
    measure = request.third_column if request.third_column in MEASURES else None
    numerals = Numerals((entry.cell.text or "" for entry in entries), request, separator)
    cells = {}
    sizes = {}
    for entry in entries:
        row = entry.row
        column = entry.column
        cell = entry.cell
        if measure == "loss" and not is_sparse:
            raise cell.error(
                "in a matrix 0 is no edge, so its entries can't be losses; "
                "give 1 - loss, with --third-column delivery"
            )
        if measure and cell.text is None:
            raise cell.error(f"a pattern has no entries to be the {measure}")
        plain = numerals.plain(replace(cell, text=(cell.text or "1").rstrip("% ")))
        if (size := fields.number(plain, "an entry of an adjacency matrix")) or (
            measure and is_sparse
        ):
            cells[row, column] = cell
            sizes[row, column] = size
    others = {place: size for place, size in sizes.items() if place[0] != place[1]}
    if negative := [place for place, size in others.items() if size < 0]:
        is_laplacian = len(negative) == len(others) and all(
            sizes.get((i, i), 0) > 0 for i, _ in others
        )
        is_two_way = declared is False or all((j, i) in others for i, j in others)
        if is_laplacian and is_two_way and not measure:
            request.notes.append("the matrix is a Laplacian, so each negative entry is a link")
            cells = {place: cells[place] for place in others}
        elif request.third_column != "ignore":
            raise cells[negative[0]].error(
                "an entry of an adjacency matrix can't be negative. For a directed Laplacian or "
                "signed weights, --third-column ignore takes every entry but 0 for an edge from "
                "its row to its column"
            )
    elif not request.third_column and any(size != 1 for size in others.values()):
        request.notes.append(
            "every entry but 0 is an edge, whatever its size; --third-column gives it a meaning"
        )
    alike = others if measure else dict.fromkeys(others, 1.0)
    directed = _is_directed(alike, declared, request)
    links = [
        Link(names[i], names[j], cell, {measure: cell} if measure else {})
        for (i, j), cell in cells.items()
        if directed or i <= j or alike.get((j, i)) != alike[i, j]
    ]
    return Sketch(names, links, directed, separator, is_labelled=False)


def _is_directed(
    entries: Mapping[tuple[int, int], float], declared: bool | None, request: Request
) -> bool:
    """Whether the entries are one-way. Unless the file or the user says, symmetry decides."""
    if request.stated_direction(declared) is not None:
        return request.is_directed(declared)
    if all(entries.get((j, i)) == entry for (i, j), entry in entries.items()):
        return False
    if len({i < j for i, j in entries}) == 1:
        request.notes.append("half of the matrix is empty, so each entry is a two-way link")
        return False
    request.notes.append("the matrix isn't symmetric, so each entry is one-way, from row to column")
    return True
