"""Scenarios from networkx and numpy, traces, and the example that uses both."""

import sys
from fractions import Fraction

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from support.processes import ROOT
from support.scenarios import PAPER, assert_promise, build

from ratio_consensus import ScenarioError, make_scenario, simulate

GRAPH = nx.Graph([tuple(map(int, edge)) for edge in PAPER["edges"]])
KEYS = {"tolerance": np.float32(1), "network": {"max_delay": np.int64(3)}}


def test_it_is_the_scenario_of_the_file():
    expected = simulate(build(PAPER), 4).agents
    by_node = {node: 100 * (node - 1) for node in sorted(GRAPH)}
    for graph, values in (
        (GRAPH, by_node),
        (GRAPH.to_directed(), np.array([by_node[node] for node in GRAPH])),
        (nx.MultiGraph([*GRAPH.edges, (1, 2), (3, 3)]), PAPER["agents"]),
        (nx.to_numpy_array(GRAPH, sorted(GRAPH)), by_node),
    ):
        assert simulate(make_scenario(graph, values, **KEYS), 4).agents == expected


def test_a_matrix_leads_from_row_to_column():
    values = np.arange(6.0).reshape(3, 2)
    scenario = make_scenario(np.roll(np.eye(3, dtype=bool), 1, axis=1), values, tolerance=1e-6)
    assert list(scenario.edges) == [("0", "1"), ("1", "2"), ("2", "0")]
    assert_promise(simulate(scenario).agents.values(), [(list(row), 1) for row in values], 1e-6)


def test_weights_tuples_and_edge_attributes():
    graph = nx.grid_2d_graph(1, 3)
    graph.edges[(0, 0), (0, 1)].update(delivery=np.float64(0.7), delay=2, weight=9)
    values = {(0, 0): {"value": Fraction(1, 4), "weight": 3}, (0, 1): 2, (0, 2): np.int8(5)}
    scenario = make_scenario(graph, values, tolerance=0.1, network={"loss": 0.1, "max_delay": 4})
    given, other = (scenario.edges["(0, 1)", name] for name in ("(0, 0)", "(0, 2)"))
    assert (given.loss, given.min_delay, given.max_delay) == (0.3, 2, 2)
    assert (other.loss, other.min_delay, other.max_delay) == (0.1, 0, 4)
    assert scenario.agents["(0, 0)"] == ((0.25,), 3)


def inputs(graph, values):
    agents = make_scenario(graph, values, tolerance=0.01).agents
    return {name: (*given.value, given.weight) for name, given in agents.items()}


@pytest.mark.parametrize("kind", [nx.Graph, nx.DiGraph, nx.MultiGraph, nx.MultiDiGraph])
def test_views_of_a_graph_are_values_by_node(kind):
    graph = kind(nx.Graph([(2, 0), (0, 1)]))
    loads = {0: 5, 1: 6, 2: 7}
    nx.set_node_attributes(graph, loads, "load")
    for view in (graph.nodes(data="load"), loads.items()):
        assert inputs(graph, view) == {"0": (5, 1), "1": (6, 1), "2": (7, 1)}
    each = 2 if graph.is_directed() else 1
    assert inputs(graph, graph.degree) == {"0": (2 * each, 1), "1": (each, 1), "2": (each, 1)}


def test_pairs_that_have_one_reading():
    assert inputs(nx.path_graph("ab"), zip("ba", [5, 6])) == {"a": (6, 1), "b": (5, 1)}
    assert inputs(nx.path_graph(2), [(1, [5, 6]), (0, [7, 8])]) == {"0": (7, 8, 1), "1": (5, 6, 1)}
    for points in ([(3, 5), (1, 6)], [[0, 5], [1, 6]]):
        assert inputs(nx.path_graph(2), points) == {"0": (*points[0], 1), "1": (1, 6, 1)}


@pytest.mark.parametrize("graph", [nx.path_graph(3), nx.to_numpy_array(nx.path_graph(3))])
def test_a_data_frame_has_a_row_for_each_node(graph):
    frame = pd.DataFrame(np.arange(9.0).reshape(3, 3) ** 2, index=[2, 0, 1])
    assert inputs(graph, frame) == {str(i): (*frame.loc[i], 1) for i in range(3)}
    assert inputs(graph, frame[1]) == {str(i): (frame[1][i], 1) for i in range(3)}
    assert inputs(graph, frame[[0, 1]].T) == inputs(graph, frame[[0, 1]])
    frame.columns = ["x", "Weight", "y"]
    for columns in (["x", "y"], "x"):
        scenario = make_scenario(graph, frame[[*columns, "Weight"]], tolerance=1e-6)
        mean = np.average(frame[columns], axis=0, weights=frame["Weight"])
        assert simulate(scenario).agents[0].value == pytest.approx(mean.tolist(), abs=1e-6)


@pytest.mark.parametrize(
    ("graph", "values", "keys", "cause"),
    [
        (nx.path_graph(3), [1, 2], {}, "one for each of 3 nodes"),
        (nx.path_graph(3), {1, 2, 3}, {}, "one for each of 3 nodes"),
        (nx.path_graph(3), {0: 1, 1: 2}, {}, "no value: '2'"),
        (nx.path_graph(2), {0: 1, 1: 2, 5: 3}, {}, "not in the graph: '5'"),
        (nx.path_graph(2), [1, np.nan], {}, "NaN"),
        (nx.path_graph(2), [1, None], {}, "no value: '1'"),
        (nx.path_graph(2), [1, 2], {"protocl": "paper"}, "did you mean 'protocol'"),
        (nx.path_graph(2), [1, 2], {"edges": []}, "come from the graph"),
        (nx.Graph([(1, "1")]), [1, 2], {}, "two nodes have the name '1'"),
        (nx.DiGraph([(0, 1)]), [1, 2], {}, "'1' can't reach '0'"),
        (nx.cycle_graph(3, nx.DiGraph), [1, 2, 3], {"directed": False}, "both ways"),
        (nx.Graph(), [], {}, "no agents"),
        (np.ones((2, 3)), [1, 2], {}, "square matrix"),
        ([[1, -1], [-1, 1]], [1, 2], {}, "negative.*Laplacian"),
        (nx.path_graph(2), nx.path_graph(2).nodes(data="load"), {}, "no value: '0', '1'"),
        (nx.path_graph(3), list(nx.path_graph(3).degree), {}, r"dict\(values\) for the first"),
        (nx.path_graph(2), enumerate([5, 6]), {}, "pairs of a node and its value, or vectors"),
        (nx.path_graph(2), pd.DataFrame({"node": [1, 0], "x": [5, 6]}), {}, "set_index"),
        (nx.path_graph(2), pd.DataFrame({"x": [5, 6]}).reset_index(), {}, "'index' holds names"),
        (nx.path_graph(2), pd.DataFrame({"x": [5, 6], "room": ["a", "b"]}), {}, "'room' holds"),
        (nx.path_graph(2), pd.DataFrame({"x": [5, 6], "weight_kg": [1, 2]}), {}, "is the weight"),
        (nx.path_graph(2), pd.DataFrame({"weight": [5, 6]}), {}, "a column of values"),
        (nx.path_graph(2), pd.DataFrame(np.eye(2), ["a", "b"]), {}, "matched by their index"),
        (nx.path_graph(2), pd.Series([5, 6], [0, 0]), {}, "two nodes have the name '0'"),
        (np.ones((2, 2)), {"a": 1, "b": 2, "c": 3}, {}, "2 rows, for 3 names"),
    ],
)
def test_a_mistake_gets_its_cause(graph, values, keys, cause):
    with pytest.raises(ScenarioError, match=f"^make_scenario: .*{cause}"):
        make_scenario(graph, values, tolerance=1, **keys)


def test_a_trace_follows_the_matrix_powers():
    values = np.array([[0.0, 5], [30, 1], [90, 3]])
    scenario = make_scenario(nx.path_graph(3), values, tolerance=1e-3, protocol="paper")
    result = simulate(scenario, trace=True)
    assert result == simulate(scenario)
    assert simulate(scenario).trace is None
    mixing = np.array([[1 / 2, 1 / 3, 0], [1 / 2, 1 / 3, 1 / 2], [0, 1 / 3, 1 / 2]])
    for i, (name, agent) in enumerate(result.agents.items()):
        ratio, lower, upper = result.trace[name]
        powers = [np.linalg.matrix_power(mixing, k)[i] for k in range(agent.stop_iteration + 1)]
        assert ratio == pytest.approx(np.array([row @ values / row.sum() for row in powers]))
        assert np.isnan(lower[0]).all()
        assert not (lower > [40, 3]).any()
        assert not (upper < [40, 3]).any()
        assert (lower[-1].tolist(), upper[-1].tolist()) == (agent.lower, agent.upper)


def test_a_run_with_no_result_has_its_trace():
    result = simulate(build(PAPER, max_iterations=4), trace=True)
    assert not result.converged
    assert result.trace["2"].ratio.shape == (5,)
    assert result.trace["2"].ratio[0] == 100


def test_the_sweep(processes, tmp_path):
    pytest.importorskip("matplotlib")
    child = processes.start(sys.executable, ROOT / "examples" / "delay_sweep.py").finish()
    stops = {name: list(map(float, rest)) for name, *rest in map(str.split, child.out.splitlines())}
    assert list(stops) == ["paper", "robust"]
    assert all(len(means) == 7 and means[0] < means[3] < means[6] for means in stops.values())
    assert (tmp_path / "delay_sweep.png").read_bytes().startswith(b"\x89PNG")
