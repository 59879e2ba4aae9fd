"""The hand-written graph searches against networkx, and the roster."""

import random

import networkx as nx
import pytest
from support.scenarios import random_digraph

from ratio_consensus.protocol.graph import Graph
from ratio_consensus.protocol.roster import Record, Roster, graph_of, roster_problem


@pytest.mark.parametrize("seed", range(30))
def test_diameter_and_tree(seed):
    draw = random.Random(seed)
    edges = random_digraph(draw, draw.randint(2, 40))
    reference = nx.DiGraph(edges)
    graph = Graph(reference, edges)
    assert graph.disconnection() is None
    assert graph.diameter == graph.diameter_bound == nx.diameter(reference)
    assert graph.bound_problem(graph.diameter) is None
    assert "too small" in graph.bound_problem(graph.diameter - 1)
    hops = dict(nx.shortest_path_length(reference, target=graph.centre))
    for name, (parent, children) in graph.routes.items():
        assert children == {other for other, route in graph.routes.items() if route.parent == name}
        if name != graph.centre:
            assert reference.has_edge(name, parent)
            assert hops[parent] == hops[name] - 1
    assert Graph(reversed(list(reference)), reversed(edges)).routes == graph.routes


@pytest.mark.parametrize("seed", range(30))
def test_a_disconnection_names_a_true_pair(seed):
    reference = nx.relabel_nodes(nx.gnp_random_graph(7, 0.3, seed, directed=True), "{}".format)
    problem = Graph(reference, reference.edges).disconnection()
    assert (problem is None) == nx.is_strongly_connected(reference)
    if problem:
        source, target = (word.strip("'") for word in problem.split()[-4::3])
        assert not nx.has_path(reference, source, target)


def test_a_large_graph_gets_a_bound_but_a_given_one_is_checked_exactly():
    reference = nx.relabel_nodes(nx.hypercube_graph(10).to_directed(), "{}".format)
    graph = Graph(reference, reference.edges)
    assert graph.diameter_bound == 20
    assert "diameter" not in vars(graph), "no all-pairs work"
    assert graph.bound_problem(10) is None
    assert graph.bound_problem(9) is not None


def test_the_centre_of_a_line_is_its_middle():
    reference = nx.relabel_nodes(nx.path_graph(31).to_directed(), "{}".format)
    assert Graph(reference, reference.edges).centre == "15"


def record(inputs, outputs, version=0, incarnation=0, weighted=True):
    return Record(version, incarnation, tuple(inputs), tuple(outputs), weighted)


def test_a_roster_is_complete_once_every_name_has_a_record():
    roster = Roster("a", record("c", "b"))
    assert roster.merge({"c": record("b", "a"), "stale": record("x", "x")})
    assert roster.members()[1] == ["b"]
    assert roster.merge({"b": record("a", "c")})
    assert not roster.merge({"b": record("a", "c")})
    members, lacking = roster.members()
    assert (set(members), lacking, graph_of(members).diameter) == (set("abc"), [], 2)


def test_a_restarted_agent_outbids_its_predecessor():
    roster = Roster("a", record("b", "b", incarnation=1))
    assert roster.merge({"a": record("b", "b", version=4, incarnation=9)})
    assert roster.records["a"] == record("b", "b", version=5, incarnation=1)


@pytest.mark.parametrize(
    ("members", "bound", "cause"),
    [
        ({"a": record("b", "b"), "b": record("a", "")}, None, "declared by 'a', not by 'b'"),
        ({"a": record("", "b"), "b": record("a", "")}, None, "'b' can't reach 'a'"),
        ({"a": record("b", "b"), "b": record("a", "a")}, 0, "too small"),
        ({"a": record("", "", weighted=False)}, None, "every weight is zero"),
    ],
)
def test_roster_problems(members, bound, cause):
    assert cause in roster_problem(members, graph_of(members), bound)
