"""A graph that no scenario can hold is counted and refused, before its links are worked on."""

from itertools import combinations, permutations

import networkx as nx
import numpy as np
import pytest
from support.imports import importer

from ratio_consensus import ScenarioError, make_scenario
from ratio_consensus.importing import from_files, from_python, graph_table, limits
from ratio_consensus.parsing import document

NODES = range(1, 11)
VALUES = "".join(f"{node},{node}.5\n" for node in NODES)
PAIRS, ARROWS = list(combinations(NODES, 2)), list(permutations(NODES, 2))


def lines(rows):
    return "".join(" ".join(map(str, row)) + "\n" for row in rows)


MATRIX = lines([int(i != j) for j in NODES] for i in NODES)
BANNER = "%%MatrixMarket matrix"
#: Each links all ten nodes: by 45 two-way edges, or by 90 one-way ones.
GRAPHS = {
    "matrix": (MATRIX, {}, 45),
    "one-way matrix": (MATRIX, {"directed": True}, 90),
    "edge list": (lines(ARROWS), {}, 45),
    "networkx": (lines([*pair, "{}"] for pair in ARROWS), {}, 45),
    "lists": (lines([i, *NODES] for i in NODES), {"layout": "lists"}, 45),
    "METIS": ("10 45\n" + lines([j for j in NODES if j != i] for i in NODES), {}, 45),
    "Pajek": ("*Vertices 10\n*Edges\n" + lines(PAIRS), {}, 45),
    "Pajek lists": ("*Vertices 10\n*Arcslist\n" + lines([i, *NODES] for i in NODES), {}, 90),
    "Pajek matrix": ("*Vertices 10\n*Matrix\n" + MATRIX, {}, 90),
    "sparse": (f"{BANNER} coordinate pattern general\n10 10 90\n" + lines(ARROWS), {}, 90),
    "dense": (f"{BANNER} array real symmetric\n10 10\n" + "1\n" * 55, {}, 45),
}


def leave_room(monkeypatch, edges):
    monkeypatch.setattr(limits, "MAX_NODES", 2 * len(NODES) + 3 * edges)


def places_made(monkeypatch):
    """Return a list that gets the file's name whenever a cell is given its place in a file."""
    places, make = [], document.Node.__init__

    def noting(node, origin, *rest, **keys):
        places.append(origin)
        make(node, origin, *rest, **keys)

    monkeypatch.setattr(document.Node, "__init__", noting)
    return places


@pytest.mark.parametrize("kind", GRAPHS)
def test_each_format_is_counted_exactly_and_first(tmp_path, monkeypatch, kind):
    graph, options, edges = GRAPHS[kind]
    imported = importer(tmp_path, graph, VALUES)
    leave_room(monkeypatch, edges)
    assert len(imported(**options).scenario.edges) == 90
    leave_room(monkeypatch, edges - 1)
    monkeypatch.delattr(from_files, "tidy")
    monkeypatch.delattr(nx.MultiDiGraph, "add_edge")
    places = places_made(monkeypatch)
    with pytest.raises(ScenarioError, match=f"it has {edges} edges, .* holds about {edges - 1} "):
        imported(**options)
    assert places.count(str(tmp_path / "graph")) <= 4  # Those of the headings, and none of a link.


@pytest.mark.parametrize("header", ["", "from to\n", "10 45\n"])
def test_an_edge_list_is_counted_before_its_layout_is_sought(tmp_path, monkeypatch, header):
    leave_room(monkeypatch, 44)
    monkeypatch.delattr(graph_table, "without_counts")
    with pytest.raises(ScenarioError, match="it has 45 edges"):
        importer(tmp_path)(header + lines(PAIRS), VALUES)


def test_zeros_and_nodes_with_no_value_take_no_room(tmp_path, monkeypatch):
    imported, ring = importer(tmp_path), nx.to_numpy_array(nx.cycle_graph(10))
    leave_room(monkeypatch, 10)
    assert len(imported(lines([f"{x:.3e}" for x in r] for r in ring), VALUES).scenario.edges) == 20
    assert len(imported(lines(PAIRS), "1,5\n2,6\n3,7\n").scenario.edges) == 6


def test_the_count_is_that_of_the_scenario_reader(tmp_path, monkeypatch):
    """Edges with a loss take more room. Only the few keys at the top aren't counted."""
    rows = [(a, b, 0.5 if a < 4 else "") for a, b in PAIRS]
    graph = "from,to,loss\n" + lines(rows).replace(" ", ",")
    imported = importer(tmp_path, graph, VALUES)
    entries = document.parse(imported().scenario.text, "test").size - 7
    monkeypatch.setattr(limits, "MAX_NODES", entries)
    imported()
    monkeypatch.setattr(limits, "MAX_NODES", entries - 1)
    with pytest.raises(ScenarioError, match="it has 45 edges"):
        imported()


@pytest.mark.parametrize("graph", [np.ones((10, 10)), nx.complete_graph(10)], ids=type)
def test_make_scenario_counts_first_too(monkeypatch, graph):
    leave_room(monkeypatch, 44)
    monkeypatch.delattr(from_python, "tidy")
    with pytest.raises(ScenarioError, match="it has 45 edges"):
        make_scenario(graph, list(NODES), tolerance=1)


@pytest.mark.parametrize(
    "graph",
    [
        "*Vertices 2000000\n*Edges\n1 2\n",
        f"{BANNER} coordinate pattern general\n2000000 2000000 1\n1 2\n",
    ],
)
def test_a_short_file_that_declares_millions_of_nodes(tmp_path, graph):
    with pytest.raises(ScenarioError, match=r"2,000,000 nodes, .* at most 400,000 agents"):
        importer(tmp_path)(graph, VALUES)


@pytest.mark.slow
def test_a_dense_matrix_of_1400_rows(tmp_path):
    values = "".join(f"n{i},{i}\n" for i in range(1400))
    with pytest.raises(ScenarioError, match=r"979,300 edges, and a scenario of 1,400 agents holds"):
        importer(tmp_path)(("1," * 1399 + "1\n") * 1400, values)


def test_aliases_are_blamed_only_where_there_are_some(monkeypatch):
    monkeypatch.setattr(document, "MAX_NODES", 3)
    with pytest.raises(ScenarioError, match=r"^test:1:8: past the limit of 3 entries"):
        document.parse("[1, 2, 3]", "test")
