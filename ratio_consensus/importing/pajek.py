"""Pajek's .net files.

networkx's reader is not used: it misreads a file that has both arcs and edges, or lists of them.
"""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from itertools import chain, pairwise, product
from typing import NamedTuple, TypeVar

import networkx as nx

from ..errors import ScenarioError
from ..parsing import fields
from ..parsing.document import MAX_NODES, Node
from .limits import check_agents, check_links
from .links import GraphFile
from .networks import graph_file
from .numerals import is_zero
from .request import MEASURES, Request

T = TypeVar("T")
_START = re.compile(r"^[ \t]*\*vertices\b", re.IGNORECASE | re.MULTILINE)
_CELL = re.compile(r'"([^"]*)"|(\S+)')
_LINKS = ("*arcs", "*edges", "*arcslist", "*edgeslist", "*matrix")
#: In a project file, each of these sections has a `*Vertices` line of its own.
_EXTRAS = ("*partition", "*vector", "*permutation", "*cluster", "*hierarchy")


class _Section(NamedTuple):
    kind: str
    heading: list[Node]
    #: The lines under the heading, by their numbers.
    lines: dict[int, str]

    def rows(self) -> Iterator[list[Node]]:
        """Yield the cells of each line, with their places."""
        return (_cells(self.heading[0].origin, *each) for each in self.lines.items())


def read_pajek(text: str, origin: str, request: Request) -> GraphFile | None:
    """Read the text, if it has a `*Vertices` line. Arcs are one-way, and edges two-way."""
    if not _START.search(text):
        return None
    if len(text.split()) > MAX_NODES:
        raise ScenarioError(f"{origin}: past the limit of {MAX_NODES:,} entries")
    sections = _sections(text, origin)
    vertices, *others = [each for each in sections if each.kind == "*vertices"]
    if others or len(vertices.heading) < 2:
        place = (others[0] if others else vertices).heading[0]
        raise place.error("expected one network, and the count of its vertices")
    size, *first_mode = (fields.integer(c, "a count") for c in vertices.heading[1:3])
    check_agents(origin, size)
    is_directed = any(each.lines for each in sections if each.kind.startswith(("*arcs", "*matrix")))
    numbers = [str(i + 1) for i in range(size)]
    links = chain(*(_unchecked_links(each, numbers, sum(first_mode)) for each in sections))
    check_links(origin, numbers, links, is_directed and not request.undirected)
    graph = nx.MultiDiGraph() if is_directed else nx.MultiGraph()
    graph.add_nodes_from(range(1, size + 1))
    listed = list(vertices.rows())
    # Some tools number the vertices from 0.
    lowest = 0 if any(row[0].text == "0" for row in listed) else 1

    def vertex(cell: Node) -> int:
        return fields.integer(cell, "a vertex", lowest, lowest + size - 1) + 1 - lowest

    for row in listed:
        graph.nodes[vertex(row[0])].update(id=row[0].text, label=row[min(1, len(row) - 1)].text)
    for section in sections:
        if section.kind == "*matrix":
            graph.add_edges_from(_matrix(section, size, sum(first_mode)))
        for source, *rest in section.rows() if section.kind in _LINKS[:4] else ():
            is_list = section.kind.endswith("list")
            texts = [cell.text for cell in rest[1:]]
            if not rest and not is_list:
                raise source.error("a link needs two vertices")
            data = {key: item for key, item in pairwise(texts) if key in MEASURES}
            data.update(zip(["weight"], texts))
            for target in rest if is_list else rest[:1]:
                ends = vertex(source), vertex(target)
                is_twofold = is_directed and section.kind.startswith("*edges")
                for each in (ends, ends[::-1]) if is_twofold else (ends,):
                    graph.add_edge(*each, **({} if is_list else data))
    has_labels = lowest == 0 or any(len(row) > 1 for row in listed)
    return graph_file(graph, origin, ("label", "id") if has_labels else (), is_directed)


def _cells(origin: str, number: int, line: str) -> list[Node]:
    found = enumerate(_CELL.finditer(line), 1)
    return [Node(origin, number, i, cell[2] or cell[1]) for i, cell in found]


def _sections(text: str, origin: str) -> list[_Section]:
    sections = [_Section("", [], {})]
    for number, line in enumerate(map(str.strip, text.split("\n")), 1):
        if line.startswith("*"):
            kind = line.split()[0].lower()
            cells = _cells(origin, number, line)
            if kind not in ("*network", "*vertices", *_LINKS, *_EXTRAS):
                raise cells[0].error(f"Pajek's section {kind[:40]!r} isn't read; take it out")
            has_network = any(each.kind == "*vertices" for each in sections)
            if kind != "*vertices" or not has_network or sections[-1].kind not in _EXTRAS:
                sections.append(_Section(kind, cells, {}))
        elif line and not line.startswith(("%", "#")):
            sections[-1].lines[number] = line
    return sections


def _unchecked_links(
    section: _Section, numbers: list[str], first_mode: int
) -> Iterator[tuple[str, str]]:
    """Return the ends of a section's links as bare words, to count them."""
    rows = map(str.split, section.lines.values() if section.kind in _LINKS else ())
    if section.kind == "*matrix":
        entries = zip(_places(numbers, first_mode), chain.from_iterable(rows))
        return (ends for ends, entry in entries if not is_zero(entry))
    last = None if section.kind.endswith("list") else 2
    return ((cells[0], target) for cells in rows for target in cells[1:last])


def _places(vertices: Sequence[T], first_mode: int) -> Iterator[tuple[T, T]]:
    """Return the two vertices of each entry of a matrix, row by row.

    In a two-mode (bipartite) network, the rows are one kind of vertex and the columns the other.
    """
    return product(vertices[: first_mode or None], vertices[first_mode:])


def _matrix(section: _Section, size: int, first_mode: int) -> Iterator[tuple[int, int, object]]:
    """Yield the arcs. The links of a two-mode network are two-way."""
    cells = [cell for row in section.rows() for cell in row]
    if len(cells) != (first_mode or size) * (size - first_mode):
        raise section.heading[0].error(f"{len(cells)} entries don't fit {size} vertices")
    for (source, target), cell in zip(_places(range(1, size + 1), first_mode), cells):
        if fields.number(cell, "an entry"):
            yield source, target, {"weight": cell.text}
            if first_mode:
                yield target, source, {"weight": cell.text}
