"""`link.average`, against exact fractions, and under faults. The ADMM example is here too."""

import os
import runpy
from fractions import Fraction
from functools import partial
from random import Random

import networkx as nx
import numpy as np
import pytest
from support.processes import ROOT

from ratio_consensus import RatioConsensusError, load_scenario, simulate, simulate_program

FAULTS = {"max_delay": 3, "loss": 0.2, "duplicate": 0.2}
RING = nx.cycle_graph("abcde", nx.DiGraph)


def attempt(link, *arguments, **keys):
    try:
        return link.average(*arguments, **keys)
    except RatioConsensusError as error:
        return error


@pytest.mark.parametrize("tolerance", [0, 1e-3])
@pytest.mark.parametrize("seed", range(6))
def test_all_get_the_same_bits_and_the_right_average_between_exchanges(seed, tolerance):
    random = Random(seed)
    count = 1 + seed
    graph = nx.cycle_graph(count, nx.DiGraph)
    graph.add_edges_from(nx.gnp_random_graph(count, 0.3, seed, directed=True).edges)
    inputs = [[random.uniform(-100, 100) for _ in graph] for _ in range(2)]
    weights = [3, *(random.choice([0, 0.5, 1]) for _ in range(count - 1))]

    def program(link, own):
        found = []
        for number, values in enumerate(inputs, 1):
            link.sleep(link.random.random())
            found.append(link.average(values[own], tolerance, weights[own]))
            assert link.exchange(number) == dict.fromkeys(link.in_neighbours, number)
            assert (link.number, link.receive()) == (number, [])
        return found

    first, *others = simulate_program(
        program, graph, seed, values=range(count), network=FAULTS
    ).values()
    assert all(repr(other) == repr(first) for other in others)
    for found, values in zip(first, inputs):
        exact = sum(Fraction(v) * Fraction(w) for v, w in zip(values, weights)) / sum(
            map(Fraction, weights)
        )
        assert found.lower - 1e-10 <= exact <= found.upper + 1e-10
        assert abs(found.value - exact) <= (tolerance or 1e-13)
        assert found.upper - found.lower <= tolerance


def test_with_a_tolerance_it_takes_the_iterations_of_the_papers_protocol():
    scenario = load_scenario("paper").replace(network={"max_delay": 0})
    own = simulate_program(lambda link, value: link.average(value, 1), scenario)["1"]
    built_in = simulate(scenario).agents["1"]
    assert (own.value, own.lower, own.iterations) == (
        built_in.value,
        built_in.lower,
        built_in.stop_iteration,
    )


def test_the_result_has_the_form_of_the_value():
    def program(link, own):
        return link.average({"gram": np.full((2, 2), own), "count": 1, "pair": [own, 0]}).value

    found = simulate_program(program, RING, values=range(5))["c"]
    assert repr(found) == repr({"gram": np.full((2, 2), 2.0), "count": 1.0, "pair": [2.0, 0.0]})


@pytest.mark.parametrize("tolerance", [0, 0.1])
@pytest.mark.parametrize(
    "graph",
    [nx.path_graph("abc", nx.DiGraph), nx.Graph(["ab", "cd"]), nx.DiGraph(["ab", "ba", "bc"])],
    ids=["chain", "apart", "sink"],
)
def test_a_graph_that_is_not_strongly_connected_is_an_error_on_every_robot(graph, tolerance):
    for error in simulate_program(lambda link, _: attempt(link, 1, tolerance), graph).values():
        assert "isn't strongly connected: '" in str(error)


@pytest.mark.parametrize("timeout", [None, 2])
@pytest.mark.parametrize("tolerance", [0, 1e-9])
@pytest.mark.parametrize("at", [0.5, 1.002, 1.05])
def test_a_dead_member_is_named_on_every_robot(at, tolerance, timeout):
    def program(link, own):
        link.sleep(1)
        while not isinstance(found := attempt(link, own, tolerance, 1, timeout), Exception):
            assert found.value == pytest.approx(2, abs=1e-9)
        return found, link.now()

    results = simulate_program(program, RING, values=range(5), events=[{"at": at, "kill": "c"}])
    for error, time in filter(None, results.values()):
        assert isinstance(error, TimeoutError)
        assert "'d' needs 'c', which has been silent" in str(error)
        assert time < 1.5 + (timeout or 10)


def test_a_member_that_has_ended_or_never_started_is_named():
    def program(link, _):
        return link.name == "c" or str(attempt(link, 1, timeout=3))

    assert "'c', which has ended its program" in simulate_program(program, RING)["a"]
    late = simulate_program(program, RING, events=[{"at": 9, "start": "c"}])
    assert "'c', which has never answered" in late["a"]


def test_after_a_time_out_the_next_average_works():
    def program(link, own):
        link.sleep(3 * (link.name == "c"))
        return attempt(link, own, timeout=1), link.average(10 * own).value

    results = simulate_program(program, RING, values=range(5))
    assert {second for _, second in results.values()} == {20}
    assert isinstance(results["d"][0], TimeoutError)
    assert "'d' still waits for 'c'" in str(results["d"][0])


@pytest.mark.parametrize("seed", range(int(os.environ.get("RATIO_CONSENSUS_HISTORIES", 8))))
def test_a_restart_never_gives_two_results_for_one_average_and_the_fleet_goes_on(seed):
    random = Random(seed)
    graph = nx.DiGraph([*RING.edges, "ac", "ce", "db"])
    tolerance = random.choice([0, 1e-2])

    def program(link, own):
        while link.now() < 30:
            found = attempt(link, own, tolerance, timeout=15)
            if not isinstance(found, Exception):
                link.log(call=link._averager._call, value=found.value)
            link.sleep(1)

    at = random.choice([0.01, 0.05, 0.1, 1.5, 3])
    events = [
        {"at": at, "kill": "c"},
        {"at": at, "set": {"c": 12}},
        {"at": at + random.choice([0.001, 2]), "start": "c"},
    ]
    network = {"max_delay": 1, "loss": 0.1}
    rows = simulate_program(
        program, graph, seed, values=range(5), network=network, events=events
    ).log
    by_call = {}
    for row in rows:
        assert by_call.setdefault(row["call"], row["value"]) == row["value"]
        assert min(abs(row["value"] - 2), abs(row["value"] - 4)) <= tolerance
    assert {row["agent"] for row in rows if row["value"] > 3} == set(graph)


def restart_of_c(at):
    return [{"at": at, "kill": "c"}, {"at": at, "set": {"c": 9}}, {"at": at + 0.5, "start": "c"}]


def test_a_restart_costs_a_few_averages_however_many_have_been_taken():
    def program(link, own):
        errors = []
        while isinstance(found := attempt(link, own), Exception) or found.value < 3:
            errors += [str(found)] * isinstance(found, Exception)
        return errors

    results = simulate_program(program, RING, values=range(5), events=restart_of_c(0.2))
    assert all(
        1 <= len(errors) <= 3 and "'c' has restarted" in errors[0] for errors in results.values()
    )


def test_a_restart_amid_the_iterations_ends_that_average():
    def program(link, own):
        return str(attempt(link, own, 1e-9))

    events = restart_of_c(0.0505)
    results = simulate_program(program, RING, values=range(5), events=events)
    assert all("'c' has restarted" in error for error in results.values())


def test_the_values_from_before_and_after_a_restart_never_give_two_results():
    def program(link, own):
        while link.name != "c" and link.now() < 3:
            link.latest()
            link.sleep(0.1)
        return attempt(link, own, timeout=10)

    def connected(sender, receiver, time):
        return time > 1.2 or {sender, receiver} != {"b", "c"}

    graph, values = nx.DiGraph(["ac", "ca", "cb", "ba", "ab"]), dict.fromkeys("abc", 0)
    results = simulate_program(
        program, graph, values=values, events=restart_of_c(1), connected=connected
    )
    assert results["b"].value == 3
    assert "'c' has restarted" in str(results["a"])


@pytest.mark.parametrize(
    ("odd", "cause"),
    [
        ({"value": [1, 2]}, r"of shape \(2,\)"),
        ({"tolerance": 0.5}, "has the tolerance"),
        ({}, "every weight is zero"),
    ],
)
def test_robots_that_disagree_all_get_an_error(odd, cause):
    def program(link, _):
        with pytest.raises(RatioConsensusError, match=cause):
            link.average(**{"value": 1, "weight": 0, **(odd if link.name == "c" else {})})
        return link.average(1).value

    assert set(simulate_program(program, RING).values()) == {1}


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"value": np.nan}, "NaN and infinity"),
        ({"value": "1"}, "takes a real number"),
        ({"value": []}, "1 to 100,000 numbers"),
        ({"value": 1e9, "tolerance": 1e-9}, "can't resolve a tolerance"),
        ({"value": 1, "tolerance": -1}, "tolerance must be 0, or"),
        ({"value": 1, "weight": np.inf}, "weight must be 0, or"),
    ],
)
def test_a_bad_argument_is_refused_and_takes_no_average(keys, cause):
    def program(link, own):
        if link.name == "c":
            with pytest.raises(ValueError, match=cause):
                link.average(**keys)
        return link.average(own).value

    assert set(simulate_program(program, RING, values=range(5)).values()) == {2}


@pytest.mark.parametrize(("tolerance", "error"), [(0, 1e-5), (1e-2, 1e-2)])
def test_the_admm_example_finds_numpys_solution(tolerance, error):
    example = runpy.run_path(str(ROOT / "examples" / "admm.py"))
    a, b = example["A"], example["B"]
    program = partial(example["admm"], tolerance=tolerance)
    results = simulate_program(program, example["GRAPH"], values=list(zip(a, b)))
    solution = np.linalg.pinv(np.concatenate(a)) @ np.concatenate(b)
    assert all(np.linalg.norm(z - solution) < error for z in results.values())


@pytest.mark.slow
def test_the_admm_example_draws_its_plot(tmp_path, monkeypatch):
    pytest.importorskip("matplotlib")
    monkeypatch.chdir(tmp_path)
    runpy.run_path(str(ROOT / "examples" / "admm.py"))["plot"]()
    assert "bytes that robot 0 has sent" in (tmp_path / "admm.svg").read_text()
