"""A table with a link in each row."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection
from typing import NamedTuple

from ..errors import ScenarioError
from ..scenario import fields
from .links import Link, Sketch, in_unit_of, measure_columns
from .names import as_known
from .request import MEASURES, Request
from .table import HEAD, Row, Table, without_units, word


def _headings(*stems: str) -> frozenset[str]:
    nouns = ("", "node", "bus", "id", "nodeid", "agent", "name")
    return frozenset(each for s in stems for noun in nouns for each in (s + noun, noun + s))


_SOURCES = _headings("from", "source", "src", "sender", "tx", "start", "origin") | {"fbus"}
_TARGETS = _headings("to", "target", "dst", "dest", "destination", "receiver", "rx", "end") | {
    "tbus"
}


class Listing(NamedTuple):
    """Where the links are in a table."""

    titles: list[Row]
    header: Row | None
    rows: list[Row]
    ends: tuple[int, int] = (0, 1)
    #: Whether the header names the two ends.
    is_certain: bool = False


def find_listing(table: Table, known: Collection[str]) -> Listing:
    """Tell the title and the header from the links, by the names that have values."""
    rows = table.rows
    for i, row in enumerate(rows[:HEAD]):
        if all(row.text(column) in known for column in (0, 1)):
            break
        if ends := _end_columns(row):
            body = [each for each in without_units(rows[i + 1 :]) if each.cells != row.cells]
            return Listing(rows[:i], row, body, ends, True)
    uses = Counter(name for row in rows for name in row.cells[:2])
    start = 0
    for row in rows[: min(HEAD, len(rows) - 1)]:
        names = [as_known(row.text(column), known) for column in (0, 1)]
        if row.width > 1 and any(name in known or uses[name] > 1 for name in names if name):
            break
        start += 1
    above, body = rows[:start], rows[start:]
    width = max(row.width for row in body)
    if above and above[-1].width >= width and (table.separator != " " or above[-1].width == width):
        return Listing(above[:-1], above[-1], body)
    for row in table.commented_headers(width):
        if (ends := _end_columns(row)) or any(word(cell) in MEASURES for cell in row.cells[2:]):
            return Listing(above, row, body, ends or (0, 1), bool(ends))
    return Listing(above, None, body)


def _end_columns(row: Row) -> tuple[int, int] | None:
    words = [word(cell) for cell in row.cells]
    sources, targets = ([i for i, w in enumerate(words) if w in k] for k in (_SOURCES, _TARGETS))
    return (sources[0], targets[0]) if sources and targets else None


def linked_names(listing: Listing, known: Collection[str]) -> set[str]:
    """Return the known names that the rows would join to another known name."""
    pairs = ({as_known(row.text(i), known) for i in listing.ends} for row in listing.rows)
    return {n for pair in pairs if len(pair) == 2 and all(n in known for n in pair) for n in pair}


def read_edge_list(
    table: Table, listing: Listing, known: Collection[str], request: Request
) -> Sketch:
    """Read the links."""
    rows, header, footers = list(listing.rows), listing.header, []
    while rows and rows[-1].width == 1 and not any(w in known for w in rows[-1].text(0).split()):
        footers.append(rows.pop())
    table.note_skipped(listing.titles + footers, request)
    if not rows:
        raise ScenarioError(f"{table.origin}: there are no links under the header")
    if header and not listing.is_certain:
        first, second = map(header.text, listing.ends)
        request.notes.append(
            f"line {header.line} is a header: links lead from {first!r} to {second!r}"
        )
    columns = _measures(table, listing, rows, request)
    links = []
    for row in rows:
        if not all(row.text(i) for i in listing.ends):
            raise table.cell(row, 0).error("a link needs two names, and this row hasn't got them")
        if header and row.width > header.width:
            raise table.cell(row, header.width).error(
                f"this row has {row.width} cells and the header {header.width}"
            )
        source, target = (as_known(fields.name(table.cell(row, i)), known) for i in listing.ends)
        measures = {
            measure: in_unit_of(header.text(i) if header else "", table.cell(row, i))
            for i, measure in columns.items()
        }
        links.append(Link(source, target, table.cell(row, 0), measures))
    names = dict.fromkeys(name for link in links for name in (link.source, link.target))
    return Sketch(names, links, request.directed, table.separator)


def _measures(table: Table, listing: Listing, rows: list[Row], request: Request) -> dict[int, str]:
    """Return the measure that each column holds."""
    if header := listing.header:
        columns = [i for i in range(header.width) if i not in listing.ends and header.text(i)]
        columns.sort(key=lambda i: i < max(listing.ends))  # An index on the left comes last.
        found = measure_columns(map(header.text, columns), table.origin, request)
        return {i: found[header.text(i)] for i in columns if header.text(i) in found}
    widest = max(rows, key=lambda row: row.width)
    if widest.width > 2 and request.third_column is None:
        raise table.cell(widest, 2).error(
            "what does the third column mean? Give --third-column loss, delivery, delay or ignore, "
            "or put a header above it"
        )
    if widest.width > 3 and (other := next((r for r in rows if r.width != widest.width), None)):
        raise table.cell(other, 0).error(
            f"this row has {other.width} cells, and line {widest.line} has {widest.width}; "
            "an edge list has one link in each row"
        )
    is_split = all(row.text(2) in ("0", "1") and row.text(3).isdigit() for row in rows)
    if is_split and table.separator == "," and request.third_column in ("loss", "delivery"):
        raise table.cell(widest, 2).error("a decimal comma needs quotes, or another separator")
    headings = [f"column {i + 1}" for i in range(2, widest.width)]
    return dict(enumerate(measure_columns(headings, table.origin, request).values(), 2))
