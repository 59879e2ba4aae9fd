"""Adjacency lists, which have a node's neighbours in each row: networkx's and METIS's."""

from __future__ import annotations

import re
from collections.abc import Collection

import networkx as nx

from ..parsing import fields
from .limits import PLAIN_EDGE_ENTRIES, check_agents, check_edges, check_links
from .links import GraphFile, Link, Sketch, measure_columns
from .names import as_known
from .networks import graph_file
from .request import Request
from .table import TextTable

HINT = "If each row is a node and its neighbours, give --layout lists"
_METIS_COUNTS = re.compile(r"\s*(\d{1,9})\s+(\d{1,9})(?:\s+([01]{1,3})(?:\s+(\d))?)?\s*", re.ASCII)


def read_adjacency_list(
    table: TextTable, declared: bool | None, known: Collection[str], request: Request
) -> Sketch:
    """Read a table whose rows each start with a node."""
    measure_columns((), table.origin, request)
    directed = request.is_directed(declared)
    ends = ((row.text(0), target) for row in table.rows for target in row.cells[1:])
    check_links(table.origin, known, ends, directed)
    names: dict[str, None] = {}
    links = []
    for row in table.rows:
        cells = [table.cell(row, i) for i in range(row.width) if not i or row.text(i)]
        source, *targets = (as_known(fields.name(cell), known) for cell in cells)
        names.update(dict.fromkeys((source, *targets)))
        links += [Link(source, target, cells[0], {}) for target in targets]
    return Sketch(names, links, directed)


def read_metis(text: str, origin: str, request: Request) -> GraphFile | None:
    """Read the text if it is in METIS's format: a line of counts, then a line for each node."""
    first, *lines = [line for line in text.lstrip().split("\n") if not line.startswith("%")] or [""]
    if request.layout or request.first_row or not (counts := _METIS_COUNTS.fullmatch(first)):
        return None
    size = int(counts[1])
    count = int(counts[2])
    has_sizes, has_loads, has_weights = map(int, (counts[3] or "").zfill(3))
    start = has_sizes + has_loads * int(counts[4] or 1)
    if any(line.strip() for line in lines[size:]) or size > len(lines) + 1:
        return None
    if sum(len(line.split()[start:]) for line in lines) != 2 * count * (1 + has_weights):
        return None
    check_agents(origin, size)
    check_edges(origin, size, count, count * PLAIN_EDGE_ENTRIES)
    arcs = {}
    for node, line in enumerate(lines, 1):
        cells = line.split()[start:]
        for i in range(0, len(cells), 1 + has_weights):
            arcs[str(node), cells[i]] = dict(zip(["weight"] * has_weights, cells[i + 1 : i + 2]))
    if not 0 < len(arcs) == 2 * count or any(a == b or (b, a) not in arcs for a, b in arcs):
        return None
    request.notes.append(
        f"{origin} is in METIS's format; if it is an edge list, give --layout edges"
    )
    graph = nx.Graph()
    graph.add_nodes_from(map(str, range(1, size + 1)))
    graph.add_edges_from((*ends, data) for ends, data in arcs.items())
    return graph_file(graph, origin, (), declared=False)
