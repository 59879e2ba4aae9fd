"""What a driver may ask of either kind of state machine."""

import pytest

from ratio_consensus.agent.fixed.machine import FixedMachine
from ratio_consensus.agent.local_settings import spec_from_settings
from ratio_consensus.agent.machine import Hints, Notice
from ratio_consensus.agent.open.machine import OpenMachine
from ratio_consensus.agent.open.reports import OpenOutcome


def start(membership, **more):
    given = {"name": "a", "value": 0, "tolerance": 1, "neighbours": [], "interval": 1}
    spec = spec_from_settings({**given, "membership": membership, **more}, "test")
    return (OpenMachine if spec.pace.is_open else FixedMachine)(spec, 1, 100.0)


def run(machine, until):
    work = []
    while machine.due < until:
        machine.advance(machine.due)
        work += machine.take_work()
    return work


@pytest.mark.parametrize("membership", ["fixed", "open"])
def test_a_snapshot_has_the_input_the_counts_and_the_hints(membership):
    machine = start(membership)
    assert (machine.snapshot(100).input, machine.snapshot(100).input_at) == (None, None)
    assert machine.offer((7.0,), 100, age=2.5)
    assert not machine.offer((1.0, 2.0), 100)
    for _ in range(5):
        machine.drop("a link", "it is cut short")
    machine.explain(Hints(input_problem="the sensor is unplugged"))
    notices = [work.text for work in run(machine, 101) if isinstance(work, Notice)]
    state = machine.snapshot(101)
    assert (state.input, state.input_at) == ((7,), 97.5)
    counts = {"dropped messages": 5, "rejected inputs": 1, "input age in seconds": "3.5"}
    assert state.agent.details.items() >= counts.items()
    assert "the sensor is unplugged" in state.agent.text
    assert sum("cut short" in text for text in notices) == 3


@pytest.mark.parametrize(("age", "is_counted"), [(0, True), (21, False)])
def test_an_input_is_as_old_as_its_driver_says(age, is_counted):
    machine = start("open", quorum=1, max_age=20)
    machine.offer((7.0,), 100, age)
    values = {work.result.value for work in run(machine, 110) if isinstance(work, OpenOutcome)}
    assert values == ({7} if is_counted else set())
