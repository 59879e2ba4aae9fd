"""`make_scenario`: a scenario from a graph and values that a program holds."""

from __future__ import annotations

import json
from collections.abc import Iterable, Mapping
from typing import Any

import networkx as nx
import numpy as np

from ..errors import ScenarioError
from ..scenario.dead_edges import some
from ..scenario.model import Scenario
from .links import tidy
from .networks import names_of, sketch_of
from .request import Request
from .writer import checked, scenario_text

_ORIGIN = "make_scenario"


def make_scenario(graph: Any, values: Any, **keys: Any) -> Scenario:
    """Return the scenario of a networkx graph or an adjacency matrix, or raise `ScenarioError`.

    `values` is a mapping by node, or an array in the order of the nodes. `keys` are the other keys
    of a scenario file.

    >>> import networkx as nx
    >>> from ratio_consensus import make_scenario, simulate
    >>> scenario = make_scenario(nx.path_graph(3), [0, 30, 90], tolerance=0.01, mixing="tree")
    >>> simulate(scenario).agents["0"].value
    40.0
    """
    if taken := sorted(keys.keys() & {"agents", "edges"}):
        raise _error(f"{taken[0]} come from the graph and the values, so they can't be a key")
    given = _by_name(values) if hasattr(values, "items") else None
    if not isinstance(graph, nx.Graph):
        graph = _from_matrix(graph, given)
    names = names_of({node: node for node in graph}, _ORIGIN)
    if given is None:
        listed = _listed(values)
        if not isinstance(listed, list) or len(listed) != len(names):
            raise _error(f"values must be a mapping, or hold one for each of {len(names)} nodes")
        given = dict(zip(names.values(), listed))
    for odd, cause in (
        (set(names.values()) - set(given), "these nodes have no value"),
        (set(given) - set(names.values()), "these have a value but are not in the graph"),
    ):
        if odd:
            raise _error(f"{cause}: {some(map(repr, sorted(odd)))}")
    request = Request(decimal="point")
    sketch = sketch_of(graph, names, _ORIGIN, request)
    edges, directed = tidy(sketch, request), sketch.directed
    wish = keys.pop("directed", None)
    is_one_way = directed and any(edges.get(ends[::-1]) != each for ends, each in edges.items())
    if is_one_way and wish is not None and not wish:
        raise _error("directed is False, but the graph's edges aren't the same both ways")
    texts = {key: _as_json(item) for key, item in keys.items() if item is not None}
    agents = {name: _as_json(given[name]) for name in names.values()}
    return checked(scenario_text(texts, agents, edges, directed), _ORIGIN)


def _error(cause: str) -> ScenarioError:
    return ScenarioError(f"{_ORIGIN}: {cause}")


def _by_name(values: Any) -> dict[str, Any]:
    pairs = list(values.items())
    names = names_of({i: key for i, (key, _) in enumerate(pairs)}, _ORIGIN)
    return {names[i]: item for i, (_, item) in enumerate(pairs)}


def _listed(item: Any) -> Any:
    """Return an array, or any other ordered collection, as a list."""
    if hasattr(item, "to_numpy"):
        item = item.to_numpy()
    if hasattr(item, "tolist"):
        return item.tolist()
    is_ordered = isinstance(item, Iterable) and not isinstance(item, str | bytes | set | frozenset)
    return list(item) if is_ordered else item


def _as_json(item: Any) -> str:
    def plain(other: Any) -> Any:
        if isinstance(other, Mapping):
            return dict(other)
        return str(other) if (listed := _listed(other)) is other else listed

    try:
        return json.dumps(item, default=plain, ensure_ascii=False)
    except (TypeError, ValueError, RecursionError) as error:
        raise _error(f"{str(item)[:40]} can't be part of a scenario: {error}") from None


def _from_matrix(matrix: Any, given: Mapping[str, Any] | None) -> Any:
    """Return the graph in which row i and column j is the edge from i to j."""
    labels = None if given is None else list(given)
    if hasattr(matrix, "columns"):  # A data frame has labels of its own.
        labels = list(map(str, matrix.index))
        if labels != list(map(str, matrix.columns)):
            raise _error("the matrix must have the same labels on its rows and columns, in order")
    try:
        entries = np.asarray(matrix.toarray() if hasattr(matrix, "toarray") else matrix)
    except ValueError:
        entries = np.empty(0)
    if entries.ndim != 2 or len(entries) != entries.shape[1] or entries.dtype.kind not in "biuf":
        raise _error("the graph must be a networkx graph, or a square matrix of numbers")
    if not (np.isfinite(entries) & (entries >= 0)).all():
        raise _error("an entry of an adjacency matrix can't be negative, NaN or infinite")
    numbers = [str(i) for i in range(len(entries))]
    if labels is None or (set(labels) == set(numbers) and not hasattr(matrix, "columns")):
        labels = numbers
    if not len(labels) == len(set(labels)) == len(entries):
        raise _error(f"the matrix has {len(entries)} rows, for {len(set(labels))} names")
    graph = nx.Graph() if ((entries > 0) == (entries.T > 0)).all() else nx.DiGraph()
    graph.add_nodes_from(labels)
    graph.add_edges_from((labels[i], labels[j]) for i, j in zip(*entries.nonzero()))
    return graph
