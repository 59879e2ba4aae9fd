"""Pajek's .net files.

networkx's reader is not used: it misreads a file that has both arcs and edges, or lists of them.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import networkx as nx

from ..scenario import fields
from ..scenario.document import MAX_NODES, Node
from .links import GraphFile
from .networks import graph_file
from .request import MEASURES, Request

_START = re.compile(r"^[ \t]*\*vertices\b", re.IGNORECASE | re.MULTILINE)
_CELL = re.compile(r'"([^"]*)"|(\S+)')
_LINKS = ("*arcs", "*edges", "*arcslist", "*edgeslist", "*matrix")
#: In a project file, each has a `*Vertices` line of its own.
_EXTRAS = ("*partition", "*vector", "*permutation", "*cluster", "*hierarchy")


class _Section(NamedTuple):
    kind: str
    heading: list[Node]
    rows: list[list[Node]]


def read_pajek(text: str, origin: str, _: Request) -> GraphFile | None:
    """Read the text, if it has a `*Vertices` line. Arcs are one-way, and edges two-way."""
    if not _START.search(text):
        return None
    sections = _sections(text, origin)
    vertices, *others = [each for each in sections if each.kind == "*vertices"]
    if others or len(vertices.heading) < 2:
        place = (others[0] if others else vertices).heading[0]
        raise place.error("expected one network, and the count of its vertices")
    size, *first_mode = (fields.integer(c, "a count", 0, MAX_NODES) for c in vertices.heading[1:3])
    is_directed = any(each.rows for each in sections if each.kind.startswith(("*arcs", "*matrix")))
    graph = nx.MultiDiGraph() if is_directed else nx.MultiGraph()
    graph.add_nodes_from(range(1, size + 1))
    lowest = 0 if any(row[0].text == "0" for row in vertices.rows) else 1  # As some tools write.

    def vertex(cell: Node) -> int:
        return fields.integer(cell, "a vertex", lowest, lowest + size - 1) + 1 - lowest

    for row in vertices.rows:
        graph.nodes[vertex(row[0])].update(id=row[0].text, label=row[min(1, len(row) - 1)].text)
    for section in sections:
        if section.kind == "*matrix":
            graph.add_edges_from(_matrix(section, size, sum(first_mode)))
        for source, *rest in section.rows if section.kind in _LINKS[:4] else ():
            is_list, texts = section.kind.endswith("list"), [cell.text for cell in rest[1:]]
            if not rest and not is_list:
                raise source.error("a link needs two vertices")
            data = {key: item for key, item in pairwise(texts) if key in MEASURES}
            data.update(zip(["weight"], texts))
            for target in rest if is_list else rest[:1]:
                ends = vertex(source), vertex(target)
                is_twofold = is_directed and section.kind.startswith("*edges")
                for each in (ends, ends[::-1]) if is_twofold else (ends,):
                    graph.add_edge(*each, **({} if is_list else data))
    has_labels = lowest == 0 or any(len(row) > 1 for row in vertices.rows)
    return graph_file(graph, origin, ("label", "id") if has_labels else (), is_directed)


def _sections(text: str, origin: str) -> list[_Section]:
    sections = [_Section("", [], [])]
    for number, line in enumerate(map(str.strip, text.split("\n")), 1):
        found = enumerate(_CELL.finditer(line), 1)
        cells = [Node(origin, number, i, cell[2] or cell[1]) for i, cell in found]
        if line.startswith("*"):
            kind = line.split()[0].lower()
            if kind not in ("*network", "*vertices", *_LINKS, *_EXTRAS):
                raise cells[0].error(f"Pajek's section {kind[:40]!r} isn't read; take it out")
            has_network = any(each.kind == "*vertices" for each in sections)
            if kind != "*vertices" or not has_network or sections[-1].kind not in _EXTRAS:
                sections.append(_Section(kind, cells, []))
        elif cells and not line.startswith(("%", "#")):
            sections[-1].rows.append(cells)
    return sections


def _matrix(section: _Section, size: int, first_mode: int) -> Iterator[tuple[int, int, object]]:
    """Yield the arcs. In a two-mode network the rows are one mode, and its links are two-way."""
    cells, width = [cell for row in section.rows for cell in row], size - first_mode
    if len(cells) != (first_mode or size) * width:
        raise section.heading[0].error(f"{len(cells)} entries don't fit {size} vertices")
    for i, cell in enumerate(cells):
        if fields.number(cell, "an entry"):
            source, target = i // width + 1, i % width + 1 + first_mode
            yield source, target, {"weight": cell.text}
            if first_mode:
                yield target, source, {"weight": cell.text}
