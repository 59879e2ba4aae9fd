"""A networkx graph as a sketch."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from typing import Any

from ..errors import ScenarioError
from ..scenario import fields
from ..scenario.document import Node
from .links import Link, Sketch, in_unit_of, measure_columns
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


def sketch_of(graph: Any, names: Mapping[Hashable, str], origin: str, request: Request) -> Sketch:
    """Read the edges of any class of graph. Its `weight` counts as its third column."""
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
