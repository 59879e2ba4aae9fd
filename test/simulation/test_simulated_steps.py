"""`simulate_steps`: a vote under kills and splits, as a user tests it."""

from concurrent.futures import ThreadPoolExecutor

import networkx as nx
import numpy as np
import pytest

from ratio_consensus import RatioConsensusError, load_scenario, simulate_steps
from ratio_consensus.live import Lockstep

FIVE = nx.complete_graph("abcde")


def descend(fleet, own):
    x = np.zeros(2)
    for _ in range(5):
        x = fleet.step(x - 0.5 * (x - own)).value
        fleet.sleep(0.01)
    assert fleet.now() >= 0.05
    return fleet.name, x.tolist()


def test_a_program_gives_the_same_bits_as_on_robots(namespace):
    values = {"a": np.array([0.1, 1]), "b": np.array([0.2, 2]), "c": np.array([0.7, 6])}

    def run(name):
        keys = {"transport": "udp", "fleet_interface": "lo", "namespace": namespace}
        with Lockstep(name=name, members=values, **keys) as fleet:
            return descend(fleet, values[name])

    network = {"loss": 0.2, "max_delay": 2}
    simulated = simulate_steps(descend, nx.path_graph("abc"), values=values, network=network)
    with ThreadPoolExecutor(3) as pool:
        assert simulated == dict(zip(values, pool.map(run, values)))
    assert simulated["c"][1] == pytest.approx((1 - 0.5**5) * np.array([1 / 3, 3]))


def voting(fleet, choice):
    decided = {}
    while fleet.now() < 20:
        try:
            done = fleet.step(choice, timeout=1)
            decided[done.number] = (done.value, done.members, fleet.now())
        except TimeoutError:
            pass
        fleet.sleep(0.5)
    return decided


@pytest.mark.parametrize("seed", range(3))
def test_with_a_majority_quorum_a_split_gives_no_step_two_results(seed):
    def connected(sender, receiver, time):
        return not 5 < time < 12 or (sender in "ab") == (receiver in "ab")

    results = simulate_steps(
        voting,
        FIVE,
        seed,
        values=[1, 1, 2, 2, 1],
        network={"loss": 0.05},
        events=[{"at": 15, "kill": "e"}],
        connected=connected,
        quorum=3,
        statistic="mode",
    )
    assert results.pop("e") is None
    seen = {}
    for decided in results.values():
        for number, (value, members, _) in decided.items():
            assert seen.setdefault(number, (value, members)) == (value, members)
    assert {(1, tuple("abcde")), (2, tuple("cde")), (1, tuple("abcd"))} <= set(seen.values())
    assert not any(6 < time < 12 for *_, time in results["a"].values())


def test_one_seed_gives_one_result():
    def run(seed):
        return simulate_steps(voting, nx.path_graph(2), seed, values=[1, 2], network={"loss": 0.2})

    assert run(1) == run(1) != run(2)


def test_an_agent_that_restarts_is_counted_again_with_its_new_value():
    events = [{"at": 3, "stop": "c"}, {"at": 4, "set": {"c": 9}}, {"at": 6, "start": "c"}]
    results = simulate_steps(voting, nx.cycle_graph("abc"), values=[1, 2, 3], events=events)
    assert list(dict.fromkeys(value for value, *_ in results["a"].values())) == [2, 1.5, 4]


def test_a_scenario_gives_the_values_the_weights_and_the_channel():
    scenario = load_scenario("churn").replace(
        agents={"a": {"value": 1, "weight": 3}, "b": 5}, events=None, edges=None
    )
    results = simulate_steps(lambda fleet, x: fleet.step(x).value, scenario, network={"channel": 1})
    assert results == {"a": 2, "b": 2}
    assert results.load.mean > 0


def retrying(fleet, _):
    while True:
        try:
            return fleet.step(1, timeout=1)
        except TimeoutError:
            pass


@pytest.mark.parametrize("program", [lambda fleet, _: fleet.step(1), retrying])
def test_steps_that_can_never_end_are_an_error(program):
    with pytest.raises(
        RatioConsensusError, match=r"every program waits for another: in 'a', .*'b'"
    ):
        simulate_steps(program, nx.path_graph("ab"), events=[{"at": 0, "kill": "b"}])


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"quorum": 6}, "above the number of members"),
        ({"statistic": "middle"}, "statistic"),
        ({"members": ["a"]}, "the graph gives each agent's members"),
        ({"values": [1]}, "simulate_steps: there are 1 values"),
    ],
)
def test_bad_arguments_are_refused(keys, cause):
    with pytest.raises(RatioConsensusError, match=cause):
        simulate_steps(voting, FIVE, **keys)
