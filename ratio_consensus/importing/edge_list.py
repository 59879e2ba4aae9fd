"""An edge list: a table with a link in each row."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection
from typing import NamedTuple

from ..errors import ScenarioError
from ..parsing import fields
from .adjacency_list import HINT
from .headings import end_columns, is_index, is_pair, is_quantity, is_weight, word
from .limits import check_links
from .links import Link, Sketch, in_unit_of, measure_columns
from .names import as_known
from .preamble import is_konect, note_commented_count
from .request import MEASURES, Request
from .table import HEAD, TextRow, TextTable, without_units

_DIRECTIONS = {"directed": True, "undirected": False, "mutual": False}


class Listing(NamedTuple):
    """Where the links are in a table."""

    titles: list[TextRow]
    header: TextRow | None
    rows: list[TextRow]
    ends: tuple[int, int] = (0, 1)
    #: Whether the header, the user or a line of counts has confirmed which columns hold a link's
    #: two ends.
    is_certain: bool = False


def find_listing(table: TextTable, known: Collection[str], request: Request) -> Listing:
    """Separate the title and the header from the links, and find the columns of a link's ends."""
    titles, header, rows = _parts(table, known, request)
    width = max((row.width for row in rows), default=0)
    if request.end_columns:
        if header and all(row.width > header.width for row in rows):
            titles = [*titles, header]
            header = None
        source, target = table.columns(request.end_columns, header, width, "--end-columns", 2)
        return Listing(titles, header, rows, (source, target), True)
    if header and (ends := end_columns(header.cells)):
        return Listing(titles, header, rows, ends, True)
    first = 0
    if header:
        while first < header.width - 2 and is_index(header.text(first)):
            first += 1
        first += is_pair(header.text(first + 1), header.text(first + 2))
    return Listing(titles, header, rows, (first, first + 1))


def _parts(
    table: TextTable, known: Collection[str], request: Request
) -> tuple[list[TextRow], TextRow | None, list[TextRow]]:
    """Return the title, the header and the links, told apart by the names that have values."""
    rows = table.rows
    for i, row in enumerate(rows[:HEAD]):
        is_given = request.first_row == "header" and row.width > 1
        if not is_given and all(row.text(column) in known for column in (0, 1)):
            break
        is_indexed = is_index(row.text(0)) and row.text(0) not in known
        if is_given or end_columns(row.cells) or (is_indexed and 2 < row.width >= rows[-1].width):
            body = without_units(rows[i + 1 :])
            return rows[:i], row, [each for each in body if is_given or each.cells != row.cells]
    uses = Counter(name for row in rows for name in row.cells[:2])
    start = 0
    for row in rows[: min(HEAD, len(rows) - 1)]:
        names = [as_known(cell, known) for cell in row.cells[: row.width]]
        is_used = any(name in known or uses[name] > 1 for name in names[:2] if name)
        if row.width > 1 and (is_used or sum(name in known for name in names) > 1):
            break
        start += 1
    above = rows[:start]
    body = rows[start:]
    width = max(row.width for row in body)
    if above and above[-1].width >= width and (table.separator != " " or above[-1].width == width):
        return above[:-1], above[-1], body
    for row in table.commented_headers(width):
        if end_columns(row.cells) or any(word(cell) in MEASURES for cell in row.cells[2:]):
            return above, row, body
    return above, None, body


def linked_names(listing: Listing, known: Collection[str]) -> set[str]:
    """Return the known names that the rows would link.

    The first column may be a row index, so both readings are tried, and the one that links more
    names wins.
    """

    def linked(shift: int) -> set[str]:
        pairs = (
            {as_known(row.text(i + shift), known) for i in listing.ends} for row in listing.rows
        )
        return {
            n for pair in pairs if len(pair) == 2 and all(n in known for n in pair) for n in pair
        }

    is_indexed = _is_distinct(listing.rows, listing.ends[0])
    return max(map(linked, range(1 + is_indexed)), key=len)


def _is_distinct(rows: list[TextRow], column: int) -> bool:
    return len({row.text(column) for row in rows}) == len(rows)


def read_edge_list(
    table: TextTable,
    listing: Listing,
    declared: bool | None,
    known: Collection[str],
    request: Request,
) -> Sketch:
    """Read the links. `declared` is whether the file says that it is directed."""
    rows = list(listing.rows)
    header = listing.header
    footers = []
    while rows and rows[-1].width == 1 and not any(w in known for w in rows[-1].text(0).split()):
        footers.append(rows.pop())
    table.note_skipped(listing.titles + footers, request)
    if not rows:
        raise ScenarioError(f"{table.origin}: there are no links under the header")
    listing = listing._replace(rows=rows)
    if header and not listing.is_certain:
        first, second = map(header.text, listing.ends)
        request.notes.append(
            f"line {header.line} is a header: links lead from {first!r} to {second!r}"
        )
    note_commented_count(table, len(rows), request)
    kinds = _direction_column(listing)
    columns = _measures(table, listing, kinds, request)
    if not listing.is_certain and not is_konect(table):
        _check_ends(table, listing, known, request)
    if kinds is not None:
        declared = any(_DIRECTIONS[row.text(kinds).lower()] for row in rows)
    directed = request.is_directed(declared)
    links = []
    start, end = listing.ends
    ends = ((as_known(row.text(start), known), as_known(row.text(end), known)) for row in rows)
    check_links(table.origin, known, ends, directed)
    for row in rows:
        if not all(row.text(i) for i in listing.ends):
            raise table.cell(row, 0).error(
                f"a link needs two names, and this row hasn't got them. {HINT}"
            )
        if header and row.width > header.width:
            raise table.cell(row, header.width).error(
                f"this row has {row.width} cells and the header {header.width}; "
                "if every row starts with an index, give --end-columns 2,3"
            )
        source, target = (as_known(fields.name(table.cell(row, i)), known) for i in listing.ends)
        measures = {
            measure: in_unit_of(header.text(i) if header else "", table.cell(row, i))
            for i, measure in columns.items()
        }
        links.append(Link(source, target, table.cell(row, 0), measures))
        if directed and kinds is not None and not _DIRECTIONS[row.text(kinds).lower()]:
            links.append(links[-1]._replace(source=target, target=source))
    names = dict.fromkeys(name for link in links for name in (link.source, link.target))
    return Sketch(names, links, directed, table.separator)


def _direction_column(listing: Listing) -> int | None:
    """Return the column that says of each link whether it is directed, as Gephi's `Type` does."""
    columns = range(listing.header.width if listing.header else 0)
    found = (i for i in columns if all(r.text(i).lower() in _DIRECTIONS for r in listing.rows))
    return next(found, None)


def _check_ends(
    table: TextTable, listing: Listing, known: Collection[str], request: Request
) -> None:
    """Refuse to guess the columns of a link's ends, if other columns would fit as well."""
    rows = listing.rows
    (source, target) = listing.ends
    heading = (listing.header or TextRow(0, [])).text
    if is_pair(heading(source), heading(target)):
        return

    def holds_names(column: int) -> bool:
        cells = [as_known(row.text(column), known) for row in rows if row.text(column)]
        is_varied = len(set(cells)) > 1 or len(cells) < len(rows)
        is_measured = len(heading(column)) > 1 and is_quantity(heading(column))
        return is_varied and not is_measured and 2 * sum(c in known for c in cells) > len(cells)

    def is_no_end(column: int) -> bool:
        is_measured = is_weight(heading(column)) or word(heading(column)) in MEASURES
        return is_measured or not any(as_known(row.text(column), known) in known for row in rows)

    width = max(row.width for row in rows)
    is_explained = width == target + 2 and (
        request.third_column in MEASURES or bool(request.third_column and request.layout)
    )
    may_be_index = _is_distinct(rows, source) and not is_explained and holds_names(target + 1)
    is_misplaced = width > 2 and sum(map(is_no_end, listing.ends)) == 1
    if may_be_index or is_misplaced:
        raise ScenarioError(
            f"{table.origin}: which columns are a link's ends? Give --end-columns "
            f"{source + 1},{target + 1}, or others: {source + 2},{target + 2} if column "
            f"{source + 1} is a row index. {HINT}"
        )


def _measures(
    table: TextTable, listing: Listing, kinds: int | None, request: Request
) -> dict[int, str]:
    """Return the measure that each column holds, skipping `kinds`, the column of directions."""
    rows = listing.rows
    start = min(listing.ends)
    if header := listing.header:
        columns = [i for i in range(header.width) if i not in (*listing.ends, kinds)]
        columns = [
            i for i in columns if header.text(i) and (i > start or not is_index(header.text(i)))
        ]
        # Columns to the left of the ends come last.
        columns.sort(key=lambda i: i < max(listing.ends))
        found = measure_columns(map(header.text, columns), table.origin, request)
        return {i: found[header.text(i)] for i in columns if header.text(i) in found}
    widest = max(rows, key=lambda row: row.width)
    columns = list(range(max(listing.ends) + 1, widest.width))
    if columns and request.third_column is None and not is_konect(table):
        others = f". If the first is a row index, give --end-columns 2,3. {HINT}"
        raise table.cell(widest, columns[0]).error(
            "what does the third column mean? Give --third-column loss, delivery, delay or ignore, "
            f"or put a header above it{'' if listing.is_certain else others}"
        )
    if len(columns) > 1 and (other := next((r for r in rows if r.width != widest.width), None)):
        raise table.cell(other, 0).error(
            f"this row has {other.width} cells, and line {widest.line} has {widest.width}; "
            f"an edge list has one link in each row. {HINT}"
        )
    if len(columns) > 1 and table.separator == "," and request.third_column in ("loss", "delivery"):
        whole, part = columns[:2]
        if all(row.text(whole) in ("0", "1") and row.text(part).isdigit() for row in rows):
            raise table.cell(widest, whole).error(
                "a decimal comma needs quotes, or another separator"
            )
    headings = [f"column {i + 1}" for i in columns]
    return dict(zip(columns, measure_columns(headings, table.origin, request).values()))
