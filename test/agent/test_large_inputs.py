"""An exact result needs no tolerance, so the default one doesn't limit the size of an input."""

from fractions import Fraction

import pytest
from support.released import ReleasedMachine
from support.scenarios import build
from support.testbed import Testbed

from ratio_consensus import ScenarioError
from ratio_consensus.agent.local_settings import spec_from_settings
from ratio_consensus.agent.open.machine import OpenMachine
from ratio_consensus.agent.open.reports import OpenOutcome
from ratio_consensus.result import headline
from ratio_consensus.scenario.settings import input_problem
from ratio_consensus.simulation.play import Play

OPEN = {"membership": "open", "value": 0}


class Fleet(Testbed):
    """The agent `old`, if there is one, is a released one, and makes its group run on views."""

    def __init__(self, inputs, **settings):
        super().__init__(0, self._take)
        self.results = {}
        for name, value in inputs.items():
            process = self.start(spec_from_settings({**OPEN, "name": name, **settings}, "test"))
            self.call(process, process.machine.offer, (value,))
        self.run_until(10)

    def make_machine(self, spec, number):
        return (ReleasedMachine if "old" in spec.name else OpenMachine)(spec, number, self.now)

    def _take(self, process, report):
        if isinstance(report, OpenOutcome):
            self.results[report.agent] = (set(report.members), report.result.value)


@pytest.mark.parametrize("large", [2e11, 1.7e18, -1e100])
@pytest.mark.parametrize("third", ["d", "a_old", "z_old"])
def test_timed_rounds_count_a_large_input(large, third):
    inputs = {"b": large, "c": large / 3, third: 1.0}
    mean = float(sum(map(Fraction, inputs.values())) / 3)
    wanted = (set(inputs), pytest.approx(mean, rel=1e-15))
    assert Fleet(inputs).results == dict.fromkeys(inputs, wanted)


def test_a_tolerance_that_was_given_is_kept():
    fleet = Fleet({"b": 2e11, "c": 1.0, "d": 3.0}, tolerance=0.01)
    assert fleet.results["b"] == ({"c", "d"}, 2)


def test_only_an_exact_result_takes_any_size_and_the_digest_is_the_same():
    def robot(**values):
        return spec_from_settings({"name": "a", **values}, "test", is_robot=True)

    assert input_problem(robot().settings, (2e11,)) is None
    assert "beyond the limit" in input_problem(robot().settings, (2e100,))
    assert robot().fleet == robot(tolerance=0.01).fleet
    for inexact in ({"mixing": "uniform"}, {"membership": "fixed", "neighbours": "b"}):
        assert "can't resolve" in input_problem(robot(**inexact).settings, (2e11,))


@pytest.mark.parametrize("large", [1e11, 2e11, 2e18])
def test_a_scenario_with_large_values_passes_the_observer(large):
    agents, live = {"agents": {"a": large, "b": 1, "c": 0}}, {"membership": "open"}
    results = list(Play(build(agents, live=live), 0).results(4))
    assert {each.status for each in results} == {"converged"}
    assert results[-1].agents["a"].value == (large + 1) / 3
    assert "certified" not in headline(results[-1], 0.01)
    with pytest.raises(ScenarioError, match="can't resolve"):
        build(agents, live=live, tolerance=0.001)


@pytest.mark.ros
def test_a_step_takes_a_large_value(namespace):
    from ratio_consensus.live import Lockstep

    with Lockstep(name="a", members=["a"], namespace=namespace) as alone:
        assert alone.step(2e11).value == 2e11
