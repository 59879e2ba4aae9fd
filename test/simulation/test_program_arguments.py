"""What `simulate_program` takes and records, and where it must not differ from robots silently."""

import decimal
import random
import sys
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from types import SimpleNamespace

import networkx as nx
import numpy as np
import pandas as pd
import pytest

from ratio_consensus import RatioConsensusError, load_scenario, make_scenario, simulate_program

LINE = nx.path_graph("abc")
pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def heard(link, value):
    return link.exchange(value, timeout=1)


def test_a_graph_is_taken_as_it_is():
    assert simulate_program(heard, nx.Graph()) == {}
    assert simulate_program(heard, graph=nx.empty_graph("ab")) == {"a": {}, "b": {}}
    chain = simulate_program(heard, nx.path_graph(300, nx.DiGraph), values=range(300))
    assert (chain[0], chain[299]) == ({}, {"298": 298})


def test_a_scenario_of_a_graph_with_no_links_has_none():
    lost = nx.Graph([("a", "b", {"loss": 1})])
    scenario = make_scenario(lost, [1, 2], live={"membership": "open"})
    assert simulate_program(heard, scenario) == {"a": {}, "b": {}}


def test_a_mixing_matrix_is_not_reversed_silently():
    mixing = np.array([[0.5, 0, 0.3], [0.5, 0.9, 0], [0, 0.1, 0.7]])
    with pytest.warns(RuntimeWarning, match="the columns sum to 1"):
        make_scenario(mixing, [0, 1, 8], tolerance=1)
    assert ("0", "1") in make_scenario(mixing.T > 0, [0, 1, 8], tolerance=1).edges


@pytest.mark.parametrize(
    ("values", "of_b"),
    [
        ({"c": 1, "b": {"a set"}, "a": None}, "{'a set'}"),
        (np.eye(3, dtype=int), "array([0, 1, 0])"),
        (pd.Series(["z", "y", "x"], list("bac")), "'z'"),
        (LINE.degree, "2"),
        (None, "None"),
    ],
    ids=["dict", "array", "series", "view", "none"],
)
def test_values_may_be_any_data(values, of_b):
    assert simulate_program(lambda _, value: repr(value), LINE, values=values)["b"] == of_b


def test_each_start_gets_a_copy_of_its_value():
    def program(link, value):
        value.append(link.name)
        link.sleep(1)
        return value

    events = [
        {"at": 0.5, "kill": "a"},
        {"at": 2, "kill": "c"},
        {"at": 3, "set": {"c": ["new"]}},
        {"at": 4, "start": ["a", "c"]},
    ]
    results = simulate_program(program, LINE, values=[[]] * 3, events=events)
    assert results == {"a": ["a"], "b": ["b"], "c": ["new", "c"]}


def test_the_arguments_change_a_scenario_too_and_its_weights_reach_the_link():
    scenario = load_scenario("paper").replace(
        agents={"a": {"value": 1, "weight": 2.5}, "b": 2}, edges=[["a", "b"]], diameter=None
    )
    results = simulate_program(
        lambda link, value: (link.weight, value, heard(link, 0)), scenario, network={"loss": 1}
    )
    assert results == {"a": (2.5, 1, {}), "b": (1, 2, {})}


def test_range_can_follow_where_the_robots_drive():
    places = {"a": 0, "b": 0}

    def program(link, speed):
        fresh = []
        for second in range(6):
            places[link.name] = speed * second
            link.sleep(0.1)
            link.post(second, reliable=False)
            link.sleep(0.9)
            fresh += [data for _, data in link.receive()]
        return fresh

    def in_range(sender, receiver, _time):
        return abs(places[sender] - places[receiver]) < 3.5

    results = simulate_program(program, nx.Graph(["ab"]), values=[0, 1], connected=in_range)
    assert results == {"a": [0, 1, 2, 3], "b": [0, 1, 2, 3]}


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"graph": [[0, 1], [1, 0]]}, "takes a networkx graph, a Scenario"),
        ({"scenario": "paper"}, "either a scenario or a graph"),
        ({"values": [1]}, "1 values for 3 agents"),
        ({"values": {"a": 1}}, "these agents have no value: 'b', 'c'"),
        ({"values": 5}, "values must be a dict by node"),
        ({"network": {"los": 0.1}}, "simulate_program: .*'los'"),
        ({"events": [{"at": 1, "kill": "x"}]}, "simulate_program: unknown agent 'x'"),
        ({"events": {"at": 1}}, "events"),
        ({"connected": True}, "connected must be a function"),
    ],
)
def test_bad_arguments_are_refused(keys, cause):
    with pytest.raises(RatioConsensusError, match=cause):
        simulate_program(heard, **{"graph": LINE, **keys})


def test_the_log_and_the_traffic_include_killed_agents():
    def program(link, _):
        state = np.zeros(2)
        for step in range(3):
            state += 1
            link.post(bytes(500), reliable=False)
            link.log(step=np.int8(step), state=state, self=link.traffic.bytes)
            link.sleep(1)
        return link.traffic

    results = simulate_program(program, LINE, events=[{"at": 1.5, "kill": "c"}])
    table = pd.DataFrame(results.log)
    assert list(table.columns) == ["agent", "time", "step", "state", "self"]
    killed = table[table.agent == "c"]
    assert (list(killed.time), list(killed.state)) == ([0, 1], [[1, 1], [2, 2]])
    assert 1000 < killed.self.max() <= results.traffic["c"].bytes < 3000
    assert 3 < results["a"].messages <= results.traffic["a"].messages < 15


@pytest.mark.parametrize(
    ("values", "cause"), [({"time": 1}, "fills the column 'time'"), ({"x": {1}}, "holds a set")]
)
def test_a_row_that_a_file_could_not_hold_is_refused(values, cause):
    with pytest.raises(RatioConsensusError, match=cause):
        simulate_program(lambda link, _: link.log(**values), LINE)


def test_each_agent_has_random_numbers_that_follow_the_seed():
    def draws(seed):
        return list(simulate_program(lambda link, _: link.random.random(), LINE, seed).values())

    assert draws(1) == draws(1)
    assert len({*draws(1), *draws(2)}) == 6


def adding(link, _, x):
    x[0] += 1 + ord(link.name)
    link.exchange(0)


class Solver:
    def __init__(self):
        self.x = np.zeros(10_000)

    def run(self, link, _):
        link.exchange(0)
        self.x += 1


def in_a_closure():
    state = SimpleNamespace(x=np.zeros(2))
    return lambda link, value: adding(link, value, state.x)


@pytest.mark.parametrize(
    ("program", "what"),
    [
        (partial(adding, x=np.zeros(1)), "change `x`"),
        (partial(adding, x=[0.0]), "change `x`"),
        (Solver().run, r"change `self\['x'\]`"),
        (in_a_closure(), r"change `state\['x'\]`"),
        (lambda *_: np.random.rand(), "use `numpy.random`.*link.random"),
        (lambda *_: random.random(), "use `random`"),
    ],
    ids=["array", "list", "method", "closure", "numpy", "random"],
)
def test_what_agents_share_but_robots_would_not_gives_one_warning(program, what):
    with pytest.warns(RuntimeWarning, match=what) as said:
        simulate_program(program, LINE)
    assert [each.filename for each in said] == [__file__]


def test_agents_may_collect_their_results_in_one_place():
    listed, named, table = [], {}, np.zeros(3)

    def program(link, own):
        for step in range(3):
            link.exchange(0)
            listed.append(own)
            named[link.name] = table[own] = step

    with warnings.catch_warnings():
        warnings.simplefilter("error")
        simulate_program(program, LINE, values=range(3))
    assert (len(listed), list(table)) == (9, [2, 2, 2])


def test_each_program_has_a_copy_of_its_callers_context():
    def program(link, _):
        decimal.getcontext().prec += 1
        link.exchange(0)
        return decimal.getcontext().prec

    with decimal.localcontext() as context:
        context.prec = 50
        assert set(simulate_program(program, LINE).values()) == {51}


def test_exiting_with_zero_is_a_normal_end():
    def program(link, _):
        return sys.exit(0) if link.name == "a" else link.exchange(1)

    assert simulate_program(program, LINE) == {"a": None, "b": {"c": 1}, "c": {"b": 1}}
    with pytest.raises(RatioConsensusError, match="raised SystemExit"):
        simulate_program(lambda *_: sys.exit(3), LINE)


def test_a_stopped_agent_tells_its_neighbours():
    def program(link, _):
        link.sleep(2)
        return link.exchange(1)

    assert simulate_program(program, LINE, events=[{"at": 1, "stop": "c"}])["b"] == {"a": 1}


def test_a_loop_that_watches_the_time_is_no_deadlock(monkeypatch):
    monkeypatch.setattr("ratio_consensus.simulation.programs._STUCK_POLLS", 100)

    def program(link, _):
        while link.now() < 200:
            link.latest()
            link.sleep(0.1)
        return "ended"

    assert simulate_program(program, nx.empty_graph(1))[0] == "ended"


def test_a_killed_program_that_catches_everything_holds_nothing_up():
    def program(link, _):
        while link.number < 20:
            try:
                link.exchange(0, timeout=0.5)
                link.sleep(0.1)
            except BaseException:
                link.caught = True
        return link.number

    results = simulate_program(program, LINE, events=[{"at": 1, "kill": "c"}])
    assert results == {"a": 20, "b": 20, "c": None}


def test_a_call_from_a_second_thread_is_refused():
    def program(link, _):
        with ThreadPoolExecutor() as pool:
            return str(pool.submit(link.exchange, 1).exception()), link.exchange(2)

    error, got = simulate_program(program, LINE)["a"]
    assert "called from a second thread" in error
    assert got == {"b": 2}


def test_a_fleet_for_which_the_threads_do_not_suffice_is_refused(monkeypatch):
    start, started = threading.Thread.start, []

    def start_two(thread):
        if len(started) == 2:
            raise RuntimeError("can't start new thread")
        started.append(thread)
        start(thread)

    monkeypatch.setattr(threading.Thread, "start", start_two)
    with pytest.raises(RatioConsensusError, match="each of the 3 agents, but could start only 2"):
        simulate_program(heard, LINE)
    for thread in started:
        thread.join(30)
        assert not thread.is_alive()
