"""A table whose row i and column j is the edge from i to j."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from ..errors import ScenarioError
from ..scenario import fields
from ..scenario.dead_edges import some
from ..scenario.document import Node
from .links import Ends, Link, Sketch
from .names import as_known
from .numerals import Numerals, is_number
from .request import MEASURES, Request
from .table import Row, Table

_TRUTH = {"true": "1", "false": "0", "": "0", "-": "0"}


class Grid(NamedTuple):
    """Where the entries are in a table, and whom their rows and columns stand for."""

    titles: list[Row]
    rows: list[Row]
    sources: Sequence[str]
    targets: Sequence[str]
    first_column: int
    is_labelled: bool = True


def _is_entry(cell: str) -> bool:
    return cell.lower() in _TRUTH or is_number(cell.rstrip("% "))


def find_grid(table: Table, known: Collection[str]) -> Grid | None:
    """Return the square that the table holds, or None. `known` is in the order of the values."""
    rows = list(table.rows)
    while rows and rows[-1].width == 1 and rows[-1].text(0) not in known:
        if _is_entry(rows[-1].text(0)):
            break
        rows.pop()  # A footer.
    for grid in _grids(rows, known):
        size, first = len(grid.rows), grid.first_column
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
            continue  # A header of other names: the order of the values would be a guess.
        if 2 * sum(map(_has_entries, grid.rows)) >= size:
            return grid._replace(titles=grid.titles + table.rows[len(rows) :])
    return None


def _is_title(row: Row, size: int, known: Collection[str]) -> bool:
    """Whether a row above the square can be text, and no part of something larger."""
    is_data = _is_entry(row.text(0)) or row.text(0) in known or row.width > size
    return not (is_data and _has_entries(row)) and sum(cell in known for cell in row.cells) < 2


def is_surely_grid(table: Table, grid: Grid) -> bool:
    """Whether no one would write an edge list so: with labels on two sides, or all 0 and 1."""
    has_both = grid.first_column and len(table.rows) > len(grid.titles) + len(grid.rows)
    if has_both and not is_number(table.rows[len(grid.titles)].text(0)):
        return True
    entries = {cell for row in grid.rows for cell in row.cells[grid.first_column :]}
    return len(grid.rows) > 2 and entries <= {"0", "1"}


def _has_entries(row: Row) -> bool:
    return row.width > 1 and all(map(_is_entry, row.cells[1:]))


def _grids(rows: list[Row], known: Collection[str]) -> Iterator[Grid]:
    """Yield each way to cut a square from the last rows: with both labels, either, or none."""
    if not rows:
        return
    width = max(row.width for row in rows[-2:])
    for size in dict.fromkeys((len(known), width - 1, width, len(rows) - 1)):
        if not 0 < size <= len(rows):
            continue
        above, body = rows[: len(rows) - size], rows[len(rows) - size :]
        if any(len(row.cells) < size for row in body):
            continue
        labels = [as_known(row.text(0), known) for row in body]
        is_plain = 2 * sum(_is_entry(row.text(0)) for row in body) > size
        if above:
            heading = [as_known(cell, known) for cell in above[-1].cells[: above[-1].width]]
            if len(heading) in (size, size + 1) and all(len(row.cells) > size for row in body):
                yield Grid(above[:-1], body, labels, heading[-size:], 1)
            if is_plain:
                yield Grid(above[:-1], body, heading, heading, 0)
        is_framed = size > 2 and sorted(body[0].cells[1:size]) == sorted(set(labels[1:]))
        if is_plain and size == len(known) and not (is_framed and not is_number(labels[0])):
            yield Grid(above, body, list(known), list(known), 0, is_labelled=False)
        if all(len(row.cells) > size for row in body):
            yield Grid(above, body, labels, labels, 1)


def why_no_grid(table: Table, known: Collection[str]) -> str:
    """Say what keeps a table from being a square."""
    rows = [row for row in table.rows if row.width > 1] or table.rows
    heading, labels = set(rows[0].cells[1:]) - {""}, {row.text(0) for row in rows[1:]}
    is_labelled = not _has_entries(rows[0]) or not _is_entry(rows[0].text(0)) or not rows[0].text(0)
    if is_labelled and heading & labels and heading != labels:
        return (
            f"only its rows, or only its columns, have {some(map(repr, sorted(heading ^ labels)))}"
        )
    width = Counter(len(row.cells) for row in rows).most_common(1)[0][0]
    if odd := next((row for row in rows[1:] if len(row.cells) != width), None):
        return f"line {odd.line} has {len(odd.cells)} cells, and most have {width}"
    return (
        f"it has {len(rows)} rows of {width} cells. A matrix is square, with labels, "
        f"or else with a row for each of the {len(known)} values"
    )


def read_grid(table: Table, grid: Grid, request: Request) -> Sketch:
    """Read the entries. Zero, or an empty cell, is no edge."""
    if request.third_column == "loss":
        raise ScenarioError(
            f"{table.origin}: in a matrix 0 is no edge, so its entries can't be losses; "
            "give 1 - loss, with --third-column delivery"
        )
    table.note_skipped(grid.titles, request)
    first, size = grid.first_column, len(grid.rows)
    cells = (cell for row in grid.rows for cell in row.cells[first:] if len(cell) > 1)
    numerals = Numerals(cells, request, table.separator)
    measure = request.third_column if request.third_column in MEASURES else None
    for name, row in zip(grid.sources, grid.rows):
        fields.name(Node(table.origin, row.line, 1, name))
    links, entries = [], {}
    for source, row in zip(grid.sources, grid.rows):
        for column, target in zip(range(first, first + size), grid.targets):
            text = _TRUTH.get(row.text(column).lower(), row.text(column))
            if text == "0" or (source == target and not is_number(text)):
                continue
            cell = Node(table.origin, row.line, column + 1, text)
            plain = numerals.plain(replace(cell, text=text.rstrip("% ")))
            if entry := fields.number(plain, "an entry of an adjacency matrix", 0):
                links.append(Link(source, target, cell, {measure: cell} if measure else {}))
                entries[source, target] = entry
    if not grid.is_labelled:
        request.note("the matrix has no labels, so its rows are", list(map(repr, grid.sources)))
    if not request.third_column and any(e != 1 for (a, b), e in entries.items() if a != b):
        request.notes.append(
            "every entry but 0 is an edge, whatever its size; --third-column gives it a meaning"
        )
    alike = entries if measure else dict.fromkeys(entries, 1.0)
    links, directed = _oriented(links, alike, grid.sources, request)
    return Sketch(grid.sources, links, directed, table.separator)


def _oriented(
    links: list[Link], entries: Mapping[Ends, float], names: Sequence[str], request: Request
) -> tuple[list[Link], bool]:
    """Return the links, each two-way one once, and whether they are one-way."""
    order = {name: i for i, name in enumerate(names)}
    if request.directed:
        return links, True
    if all(entries.get((b, a)) == entry for (a, b), entry in entries.items()):
        return [link for link in links if order[link.source] <= order[link.target]], False
    if len({order[a] < order[b] for a, b in entries if a != b}) == 1:
        request.notes.append("half of the matrix is empty, so each entry is a two-way link")
        return links, False
    request.notes.append("the matrix isn't symmetric, so each entry is one-way, from row to column")
    return links, True
