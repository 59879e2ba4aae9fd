"""`make_scenario`: a scenario from a graph and values that a program holds."""

from __future__ import annotations

import warnings
from collections.abc import Hashable, Mapping
from typing import Any

import networkx as nx
import numpy as np

from ..scenario.dead_edges import some
from ..scenario.from_keys import as_yaml
from ..scenario.model import Scenario
from ..scenario.reader import checked
from .limits import check_links
from .links import Emulated, Ends, check_tidied, tidy
from .networks import names_of, sketch_of
from .python_values import ORIGIN, error, values_by_name
from .request import Request
from .writer import scenario_text


def make_scenario(graph: Any, values: Any, **keys: Any) -> Scenario:
    """Return the scenario of a networkx graph or an adjacency matrix, or raise `ScenarioError`.

    `values` is a mapping by node, a view such as `graph.degree`, a pandas Series or DataFrame with
    the nodes as its index, or an array in the order of the nodes. `keys` are the other keys of a
    scenario file.

    >>> import networkx as nx
    >>> from ratio_consensus import make_scenario, simulate
    >>> scenario = make_scenario(nx.path_graph(3), [0, 30, 90], tolerance=0.01, mixing="tree")
    >>> simulate(scenario).agents["0"].value
    40.0
    """
    if taken := sorted(keys.keys() & {"agents", "edges"}):
        raise error(f"{taken[0]} come from the graph and the values, so they can't be a key")
    is_labelled = isinstance(graph, nx.Graph) or hasattr(graph, "columns")
    if isinstance(graph, nx.Graph):
        check_links(ORIGIN, graph, graph.edges(), graph.is_directed())
    else:
        graph = _from_matrix(graph)
    names = names_of({node: node for node in graph}, ORIGIN)
    given = values_by_name(values, names.values(), is_labelled)
    if not is_labelled and set(given) != set(names.values()):
        if len(given) != len(names):
            raise error(f"the matrix has {len(names)} rows, for {len(given)} names")
        names = dict(zip(names, given))
    hint = ". Rows are matched by their index; values.to_numpy() takes them in order"
    for odd, cause in (
        ({name for name in names.values() if given.get(name) is None}, "these nodes have no value"),
        (set(given) - set(names.values()), "these have a value but are not in the graph"),
    ):
        if odd:
            advice = hint if hasattr(values, "to_numpy") else ""
            raise error(f"{cause}: {some(map(repr, sorted(odd)))}{advice}")
    edges = edges_of(graph, names, ORIGIN)
    directed = graph.is_directed()
    wish = keys.pop("directed", None)
    is_one_way = directed and any(edges.get(ends[::-1]) != each for ends, each in edges.items())
    if is_one_way and wish is not None and not wish:
        raise error("directed is False, but the graph's edges aren't the same both ways")
    texts = {key: as_yaml(item, ORIGIN) for key, item in keys.items() if item is not None}
    agents = {name: as_yaml(given[name], ORIGIN) for name in names.values()}
    return checked(scenario_text(texts, agents, edges, directed), ORIGIN)


def edges_of(graph: Any, names: Mapping[Hashable, str], origin: str) -> dict[Ends, Emulated]:
    """Return the edges of a networkx graph, with the loss and delay that their attributes give."""
    request = Request(decimal="point")
    edges = tidy(sketch_of(graph, names, origin, request), request)
    check_tidied(origin, len(names), edges)
    return edges


def _from_matrix(matrix: Any) -> Any:
    """Return the graph in which row i and column j is the edge from i to j."""
    try:
        entries = np.asarray(matrix.toarray() if hasattr(matrix, "toarray") else matrix)
    except ValueError:
        entries = np.empty(0)
    if entries.ndim != 2 or len(entries) != entries.shape[1] or entries.dtype.kind not in "biuf":
        raise error("the graph must be a networkx graph, or a square matrix of numbers")
    if not (np.isfinite(entries) & (entries >= 0)).all():
        raise error(
            "an entry of an adjacency matrix can't be negative, NaN or infinite. "
            "For a Laplacian, give `matrix < 0`"
        )
    check_links(ORIGIN, range(len(entries)), zip(*map(np.ndarray.tolist, entries.nonzero())), None)
    labels = list(map(str, range(len(entries))))
    if hasattr(matrix, "columns"):  # A data frame has labels of its own.
        labels = list(names_of(dict(enumerate(matrix.index)), ORIGIN).values())
        if list(map(str, matrix.index)) != list(map(str, matrix.columns)):
            raise error("the matrix must have the same labels on its rows and columns, in order")
    graph = nx.Graph() if ((entries > 0) == (entries.T > 0)).all() else nx.DiGraph()
    has_shares = ((entries > 0) & (entries < 1)).any()
    if graph.is_directed() and has_shares and np.allclose(entries.sum(axis=0), 1, atol=0.02):
        warnings.warn(
            f"{ORIGIN}: entry (i, j) is read as the edge from i to j. But the columns sum to 1, as "
            "in a mixing matrix, whose entry (i, j) is the edge from j to i. If it is one, give "
            "`matrix.T > 0`, and otherwise `matrix > 0`",
            RuntimeWarning,
            stacklevel=3,
        )
    graph.add_nodes_from(labels)
    graph.add_edges_from((labels[i], labels[j]) for i, j in zip(*entries.nonzero()))
    return graph
