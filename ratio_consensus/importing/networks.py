"""The names and links of a networkx graph, whether a program or a file gave it."""

from __future__ import annotations

from collections.abc import Collection, Hashable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from ..errors import ScenarioError
from ..parsing import fields
from ..parsing.document import Node
from .links import GraphFile, Link, Sketch, in_unit_of, measure_columns
from .names import as_known, row_names
from .request import Request


def names_of(labels: Mapping[Any, object], origin: str) -> dict[Hashable, str]:
    """Return each node's label as a name."""
    names: dict[Hashable, str] = {}
    taken = set()
    for node, label in labels.items():
        name = names[node] = fields.name(Node(origin, 0, 0, str(label)))
        if name in taken:
            raise ScenarioError(f"{origin}: two nodes have the name {name!r}")
        taken.add(name)
    return names


def graph_file(graph: Any, origin: str, naming: Sequence[str], declared: bool | None) -> GraphFile:
    """Return the `GraphFile` of a file that was parsed into `graph`.

    `declared` is whether the file says that it is directed. Nodes are named by the attribute in
    `naming` that matches the values best. A node without that attribute is named by its id. If
    `naming` is empty, nodes are identified only by position.
    """
    choices = [
        {node: str(data.get(key, node)).strip() for node, data in graph.nodes(data=True)}
        for key in naming
    ]

    def read(known: Collection[str], request: Request) -> Sketch:
        if choices:
            labels = max(choices, key=lambda each: len(set(each.values()).intersection(known)))
            labels = {node: as_known(name, known) for node, name in labels.items()}
        else:
            labels = dict(zip(graph, row_names(len(graph), known, origin, request)))
        sketch = sketch_of(graph, names_of(labels, origin), origin, request)
        return replace(sketch, directed=request.is_directed(declared), is_labelled=bool(naming))

    return GraphFile(
        {name for each in choices for name in each.values()} or set(map(str, graph)), read
    )


def sketch_of(graph: Any, names: Mapping[Hashable, str], origin: str, request: Request) -> Sketch:
    """Read the edges of any networkx graph. `--third-column` refers to their `weight`."""
    defaults = graph.graph.get("edge_default") or {}
    edges = [(a, b, {**defaults, **data}) for a, b, data in graph.edges(data=True)]
    keys = {str(key): key for _, _, data in edges for key in data if key != "id"}
    if request.third_column and request.third_column != "ignore":
        keys = dict(sorted(keys.items(), key=lambda item: item[0] not in ("weight", "value")))
    found = measure_columns(keys, origin, request)
    links = []
    for a, b, data in edges:
        place = f"{origin}: the edge {names[a]!r} -> {names[b]!r}"
        measures = {
            measure: in_unit_of(key, Node(place, 0, 0, str(data[keys[key]]).strip()))
            for key, measure in found.items()
            if data.get(keys[key]) is not None
        }
        links.append(Link(names[a], names[b], Node(origin, 0, 0), measures))
    return Sketch(list(names.values()), links, graph.is_directed())
