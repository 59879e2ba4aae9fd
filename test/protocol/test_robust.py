"""`robust` under random faults, in its hard cases, and against its iteration targets."""

from statistics import mean

import pytest
from support.faults import check_run
from support.scenarios import PAPER, assert_right, build, ring

from ratio_consensus import simulate
from ratio_consensus.protocol import robust
from ratio_consensus.protocol.factory import make_core
from ratio_consensus.protocol.robust import RobustCore
from ratio_consensus.protocol.tree import TreeCore


@pytest.mark.parametrize("first", range(0, 200, 50))
def test_random_faults(first):
    for seed in range(first, first + 50):
        check_run(seed)


class WithoutMassInFlight(RobustCore):
    def _enter(self, epoch):
        super()._enter(epoch)
        self.noted = self.mass

    def _snapshot(self, heard):
        return self.noted


class OneHopShort(RobustCore):
    def settle(self):
        super().settle()
        near_the_end = self._depth >= max(0, self.config.diameter - 1)
        if near_the_end and self._extremes.pins_down(self.config.rules.tolerance):
            self.decide(self._extremes)


class Impatient(TreeCore):
    def _has_subtree(self):
        return (self._route.children <= self._latest.keys() and self.mass[0] > 0) or self._final


@pytest.mark.parametrize("broken", [WithoutMassInFlight, OneHopShort, Impatient])
def test_the_fault_test_catches_a_broken_protocol(broken):
    def core_for(config, value, weight):
        applies = config.rules.tree == issubclass(broken, TreeCore)
        return (broken if applies else make_core)(config, value, weight)

    with pytest.raises(AssertionError, match=r"outside the|disagree"):
        for seed in range(200):
            check_run(seed, core_for)


def unbalanced(count):
    edges = [(i, i + 1) for i in range(count - 1)] + [(i, 0) for i in range(1, count)]
    return {**ring(count), "directed": True, "edges": edges}


def weighted(weights):
    pairs = zip(PAPER["agents"].items(), weights)
    return {name: {"value": value, "weight": weight} for (name, value), weight in pairs}


LOSSY = {"max_delay": 3, "loss": 0.3, "duplicate": 0.1}
CUT_OFF = {**LOSSY, "outages": [{"agent": 2, "from": 5, "until": 5005}]}
NEAR_FIVE_MILLION = {name: 5e6 + value / 7 for name, value in PAPER["agents"].items()}
HARD_CASES = {
    "cut off": {"network": CUT_OFF},
    "unbalanced": unbalanced(60),
    "large values": {"agents": NEAR_FIVE_MILLION, "network": LOSSY},
    "large values, cut off": {"agents": NEAR_FIVE_MILLION, "network": CUT_OFF},
    "finest tolerance": {"tolerance": 6e-11, "network": LOSSY},
    "spread weights": {"agents": weighted([1e-3, 1e3, 1, 0, 1e-3, 10]), "network": LOSSY},
    "tiny weights": {"agents": weighted([1e-90, 2e-90, 0, 3e-90, 1e-91, 0]), "network": LOSSY},
    "one weight": {"agents": weighted([0, 0, 0, 0, 7, 0]), "network": LOSSY},
}


@pytest.mark.parametrize("mixing", ["uniform", "tree"])
@pytest.mark.parametrize("case", HARD_CASES)
def test_hard_cases(case, mixing):
    scenario = build({**PAPER, "tolerance": 1e-3, **HARD_CASES[case]}, mixing=mixing)
    result = simulate(scenario)
    assert_right(result, scenario)
    first_stop = min(agent.stop_iteration for agent in result.agents.values())
    assert 5005 < first_stop < 5500 if "cut off" in case else first_stop < 1000


@pytest.mark.slow
def test_a_weight_below_the_floor_is_not_split(monkeypatch):
    agents = {i: {"value": 100 * i, "weight": 1 / (i + 3)} for i in range(100)}
    scenario = build(
        {**PAPER, **unbalanced(100)}, agents=agents, tolerance=1e-6, max_iterations=1000
    )
    assert_right(simulate(scenario), scenario)
    monkeypatch.setattr(robust, "FLOOR", 0)
    assert not simulate(scenario).converged


@pytest.mark.parametrize(
    ("changes", "runs", "most"),
    [
        ({}, 200, 40),
        ({"network": {"max_delay": 3, "loss": 0.3}}, 200, 50),
        ({"mixing": "tree", "tolerance": 1e-6}, 100, 27),
        ({"mixing": "tree", "tolerance": 1e-6, **ring(20)}, 30, 75),
    ],
)
@pytest.mark.slow
def test_mean_iterations(changes, runs, most):
    scenario = build(PAPER, **changes)
    results = [simulate(scenario, seed) for seed in range(runs)]
    for result in results:
        assert_right(result, scenario)
    assert mean(max(a.stop_iteration for a in r.agents.values()) for r in results) <= most


def test_only_the_centre_of_a_tree_holds_weight():
    agents = simulate(build(PAPER, mixing="tree")).agents.values()
    assert [(a.ratio, a.denominator) for a in agents if a.ratio is not None] == [(250, 6)]
