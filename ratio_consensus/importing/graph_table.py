"""Telling whether a table is an edge list, an adjacency matrix or an adjacency list."""

from __future__ import annotations

from collections.abc import Collection

from ..errors import ScenarioError
from .adjacency import find_grid, is_surely_grid, read_grid, why_no_grid
from .adjacency_list import HINT, read_adjacency_list
from .edge_list import find_listing, linked_names, read_edge_list
from .limits import check_links
from .links import Sketch
from .preamble import is_konect, without_counts
from .request import Request
from .table import TextTable


def read_graph_table(
    table: TextTable,
    layout: str | None,
    declared: bool | None,
    known: Collection[str],
    request: Request,
) -> Sketch:
    """Read the table. `declared` is whether the file says that it is directed."""
    if layout == "lists":
        return read_adjacency_list(table, declared, known, request)
    _count_rows(table, declared, known, request)
    whole = table
    table = without_counts(table, known, request)
    listing = find_listing(table, known, request)
    if layout == "edges" or (not layout and (listing.is_certain or is_konect(table))):
        return read_edge_list(table, listing, declared, known, request)
    grid = find_grid(table, known)
    linked = linked_names(listing, known)
    if grid and listing.header in grid.titles and not set(known) <= set(grid.sources):
        grid = None  # This is only a part of an edge list that happens to be square.
    is_binary = all(set(row.cells) <= {"0", "1"} for row in table.rows)
    if grid and is_binary and grid.is_labelled and len(known) > 1:
        # This is a matrix of another size, whose first entries were mistaken for labels.
        grid = None
    if grid is None:
        width = max(row.width for row in table.rows[-2:])
        is_wide = width > 3 or (width == 3 <= len(table.rows) and (is_binary or len(known) == 3))
        if layout == "matrix" or (is_wide and 2 * len(linked) <= len(known)):
            raise ScenarioError(
                f"{table.origin}: as a matrix, {why_no_grid(table, known)}. "
                f"As an edge list, it hardly links the names that have values; if its ends are in "
                f"other columns, give --end-columns. {HINT}"
            )
        if table is not whole:
            # A line of counts has confirmed that the first two columns are the ends.
            listing = listing._replace(is_certain=True)
        return read_edge_list(table, listing, declared, known, request)
    if not layout and len(linked) == len(known) and not is_surely_grid(table, grid):
        if not linked <= set(grid.sources):
            return read_edge_list(table, listing, declared, known, request)
        raise ScenarioError(
            f"{table.origin}: is this an adjacency matrix or an edge list? "
            f"Give --layout matrix or --layout edges. {HINT}"
        )
    return read_grid(table, grid, declared, known, request)


def _count_rows(
    table: TextTable, declared: bool | None, known: Collection[str], request: Request
) -> None:
    """Refuse too many links before the layout is known, since finding it takes many passes.

    Only an edge list can have that many rows. The limit on a table's cells then leaves it hardly
    any room for a third column, so the first two are the ends.
    """
    ends = ((row.cells[0], row.cells[1]) for row in table.rows if len(row.cells) > 1)
    check_links(table.origin, known, ends, bool(request.stated_direction(declared)))
