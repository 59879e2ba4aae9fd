"""`simulate_program`, as a researcher uses it."""

import runpy
import sys
import threading
import traceback
from fractions import Fraction
from functools import partial

import networkx as nx
import numpy as np
import pytest
from support.processes import ROOT

from ratio_consensus import (
    RatioConsensusError,
    load_scenario,
    make_scenario,
    simulate,
    simulate_program,
)

push_sum = runpy.run_path(str(ROOT / "examples" / "push_sum.py"))["push_sum"]
FAULTS = {"max_delay": 4, "loss": 0.3, "duplicate": 0.2}


def line(count=3, events=None, **keys):
    if events:
        keys.update(live={"interval": 1}, events=events)
    return make_scenario(nx.path_graph(count), range(count), tolerance=1, **keys)


@pytest.fixture(autouse=True)
def no_thread_is_left():
    before = set(threading.enumerate())
    yield
    for thread in set(threading.enumerate()) - before:
        thread.join(30)
        assert not thread.is_alive()


@pytest.mark.parametrize("seed", range(4))
def test_push_sum_in_fractions_is_exact_whatever_is_lost(seed):
    graph = nx.cycle_graph(6, nx.DiGraph)
    graph.add_edges_from(nx.gnp_random_graph(6, 0.3, seed, directed=True).edges)

    def program(link, value):
        mass = np.array([Fraction(value), Fraction(1)])
        for _ in range(15):
            mass /= 1 + len(link.out_neighbours)
            got = link.exchange([str(each) for each in mass])
            mass += sum(np.array([Fraction(each) for each in pair]) for pair in got.values())
        return mass[0] / mass[1]

    masses = np.array([[Fraction(node**2), Fraction(1)] for node in graph])
    for _ in range(15):
        shares = [masses[node] / (1 + graph.out_degree[node]) for node in graph]
        masses = [shares[node] + sum(shares[each] for each in graph.pred[node]) for node in graph]
    outages = [{"agent": 2, "from": 5, "until": 150}]
    network = {**FAULTS, "outages": outages}
    scenario = make_scenario(graph, [node**2 for node in graph], tolerance=1, network=network)
    expected = {str(node): mass[0] / mass[1] for node, mass in enumerate(masses)}
    assert simulate_program(program, scenario, seed) == expected
    floats = simulate_program(partial(push_sum, exchanges=15), scenario, seed)
    assert all(floats[name] == pytest.approx(float(expected[name]), 1e-13) for name in expected)


def test_the_example_has_the_ratios_of_the_papers_protocol():
    paper = load_scenario("paper")
    traces = simulate(paper.replace(network={"max_delay": 0}, tolerance=1e-9), trace=True).trace
    for count in (1, 7, 40):
        for name, (ratio,) in simulate_program(partial(push_sum, exchanges=count), paper).items():
            assert ratio == pytest.approx(traces[name].ratio[count], 1e-13)


def test_the_examples_run(processes, tmp_path):
    pytest.importorskip("matplotlib")
    sums = processes.start(sys.executable, ROOT / "examples" / "push_sum.py").finish().out
    assert np.allclose(np.loadtxt(sums.splitlines(), usecols=(1, 2)), [[4, 3]] * 5)
    drawn = processes.start(sys.executable, ROOT / "examples" / "rendezvous.py").finish().out
    spreads = [float(line.split()[5]) for line in drawn.splitlines()]
    assert spreads[0] < 0.001 < spreads[1] < 0.1 < spreads[2] < 2
    assert "a delay of 0.6 s" in (tmp_path / "rendezvous.svg").read_text()


def test_one_seed_gives_one_result():
    def program(link, value):
        seen = []
        for _ in range(20):
            link.send(link.now())
            seen.append((link.exchange(value, timeout=0.05), link.latest(0.1), link.now()))
        return seen

    first, again, other = (simulate_program(program, line(network=FAULTS), s) for s in (1, 1, 2))
    assert first == again != other


def test_each_neighbour_gets_its_own_data_in_the_order_of_names():
    def program(link, _):
        got = link.exchange(each={int(name): (link.name, name) for name in link.out_neighbours})
        return list(got.items())

    star = make_scenario(nx.star_graph(11), range(12), tolerance=1, network=FAULTS)
    results = simulate_program(program, star)
    assert results[0] == [(name, (name, "0")) for name in sorted(map(str, range(1, 12)))]
    assert results["7"] == [("0", ("0", "7"))]


def test_no_barrier_spans_the_fleet():
    def program(link, _):
        link.sleep(100 * (link.name == "0"))
        return [link.exchange(None) and link.now() > 100 for _ in range(4)]

    assert simulate_program(program, line(4))["3"] == [False, False, True, True]


def test_the_first_to_finish_strands_nobody():
    def program(link, value):
        return [link.exchange(number) for number in range(1 + 2 * int(value))]

    for seed in range(10):
        assert simulate_program(program, line(2, network=FAULTS), seed)["1"] == [{"0": 0}, {}, {}]


def test_an_edges_delay_is_in_periods_and_counts_in_an_age():
    def program(link, _):
        link.sleep(5)
        link.send(link.name)
        link.exchange(None)
        return round(link.now(), 2), link.latest(max_age=0.29), link.latest(max_age=0.31)

    scenario = line(2).replace(edges=[{"from": 0, "to": 1, "delay": 3}], period=0.1)
    assert simulate_program(program, scenario)["0"] == (5.3, {}, {"1": "1"})


def test_a_scenarios_random_delay_is_not_taken_for_a_full_channel(caplog):
    def program(link, _):
        while link.now() < 3:
            link.send(0)
            link.sleep(0.05)

    with caplog.at_level("INFO", "ratio_consensus"):
        simulate_program(program, nx.complete_graph(7), network={"max_delay": 10})
    assert caplog.text == ""


def watching(link, value):
    heard = []
    while link.now() < 10:
        heard.append((round(link.now()), link.exchange(value, timeout=0.5)))
        link.sleep(0.1)
    return dict(heard)


@pytest.mark.parametrize("ending", ["kill", "stop"])
def test_events_end_start_and_cut_off_agents(ending):
    events = [
        {"at": 2, ending: 0},
        {"at": 3, "set": {0: 9}},
        {"at": 4, "start": 0},
        {"at": 6, "cut": [0, 1]},
        {"at": 6, ending: 2},
        {"at": 8, "mend": [0, 1]},
    ]
    results = simulate_program(watching, line(3, events))
    assert results["2"] is None
    seen = [results["1"][second] for second in (1, 3, 5, 7, 10)]
    assert seen == [{"0": 0, "2": 2}, {"2": 2}, {"0": 9, "2": 2}, {}, {"0": 9}]


def test_in_an_open_scenario_with_no_edges_all_are_neighbours():
    scenario = load_scenario("churn").replace(events=None, edges=None)
    results = simulate_program(lambda link, _: {link.name, *link.exchange(0)}, scenario)
    assert all(heard == set(results) for heard in results.values())


def test_an_exception_names_its_agent_and_keeps_its_traceback():
    def program(link, value):
        link.exchange(value)
        return 1 / (value - 1), link.exchange(value)

    with pytest.raises(RatioConsensusError, match="agent '1' raised ZeroDivisionError") as raised:
        simulate_program(program, line())
    assert "1 / (value - 1)" in traceback.format_tb(raised.value.__cause__.__traceback__)[-1]


def exchanging(link, value):
    while True:
        link.exchange(value)


def polling(link, value):
    while link.name == "0" and not link.latest():
        pass
    link.exchange(value)


@pytest.mark.parametrize(
    ("program", "events", "cause"),
    [
        (exchanging, [{"at": 0.1, "kill": 0}], "in '1', exchange .* '0', which has been silent"),
        (exchanging, [{"at": 0.1, "cut": [0, 1]}], "in '0', exchange .* in '1', exchange"),
        (polling, None, "'0' keeps calling latest.* in '1', exchange 1 .* '0', which is running"),
    ],
    ids=["killed", "cut", "polling"],
)
def test_programs_that_all_wait_are_an_error(program, events, cause):
    with pytest.raises(RatioConsensusError, match=f"every program waits for another: {cause}"):
        simulate_program(program, line(2, events))


def test_a_long_wait_that_will_end_is_no_error():
    def program(link, value):
        link.sleep(1000 * value)
        return link.exchange(value)

    events = [{"at": 0, "cut": [0, 1]}, {"at": 2000, "mend": [0, 1]}]
    assert simulate_program(program, line(2, events)) == {"0": {"1": 1}, "1": {"0": 0}}


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda link: link.exchange(), "either data for all, or each"),
        (lambda link: link.exchange(1, each={}), "either data for all, or each"),
        (lambda link: link.exchange(each={"9": 1}), r"for \['9'\], but the out-neighbours are"),
        (lambda link: link.exchange(each=[1]), "each must be a dict"),
        (lambda link: link.exchange({1}), "type set"),
        (lambda link: link.exchange(1, timeout=-1), "timeout must be 0 or more"),
        (lambda link: link.latest(max_age=float("nan")), "max_age must be 0 or more"),
        (lambda link: link.sleep(None), "must be finite"),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_a_bad_argument_is_refused_and_takes_no_exchange(call, cause):
    def program(link, value):
        if value:
            with pytest.raises(ValueError, match=cause):
                call(link)
        return link.exchange(value), link.number

    assert simulate_program(program, line(2)) == {"0": ({"1": 1}, 1), "1": ({"0": 0}, 1)}
