"""Steps on one shared Wi-Fi channel, and beside agents of wire layout 3."""

import pytest
from support.released import FloodingMachine
from support.steps import RadioWalk, Stage, Walk, check_mixed_steps

slow = pytest.mark.slow


@pytest.mark.parametrize("fault", ["death", "slow robot", "busy channel"])
@pytest.mark.parametrize(
    ("count", "quorum", "size"),
    [(6, 4, 300), pytest.param(20, 2, 1, marks=slow), pytest.param(20, 11, 1, marks=slow)],
)
def test_a_fault_on_a_shared_channel_costs_neither_steps_nor_air(count, quorum, size, fault):
    walk = RadioWalk(count, timeout=1, quorum=quorum)
    walk.size, walk.think, walk.may_differ = size, lambda *_: 0.5, 2 * quorum <= count
    victim = walk.boot().run(10).leader()
    if fault == "death":
        walk.kill(victim)
    elif fault == "slow robot":
        walk.delays[victim] = 1
    else:
        walk.channel.share = 0.1
    walk.run(3).channel.share = 1
    others = [name for name in walk.run(13).names if name != victim]
    assert walk.rate(others, 18, 26) > 1
    assert walk.channel.load(18, 26) < 1.3 * walk.channel.load(5, 10) < 0.65


def test_values_that_fill_the_channel_only_make_steps_slower():
    walk = RadioWalk(8, quorum=5)
    walk.size = 1000
    assert walk.boot().run(30).rate(walk.names, 10, 30) > 0.5
    assert walk.channel.load(10, 30) < 1.1


@pytest.mark.parametrize("timeout", [float("inf"), 2])
@pytest.mark.parametrize("released", ["0", "1", "2", "01", "12"])
def test_released_agents_share_steps_with_values_and_age(released, timeout):
    stage = Stage(3)
    stage.machines = dict.fromkeys(released, FloodingMachine)
    stage.open().step("012", 0).run(4).ended.clear()
    stage.step("0", 1, timeout).run(0.5).step("1", 2, timeout).step("2", 6, timeout).run(1)
    for name in stage.names:
        (outcome,) = [each.outcome for each in stage.ended[name]]
        assert (outcome.result.value, outcome.values) == (3, {"0": (1,), "1": (2,), "2": (6,)})
        assert 0.5 <= outcome.age < 0.6


@pytest.mark.parametrize("released", ["0", "12"])
@pytest.mark.parametrize("victim", "0123")
def test_a_fleet_with_released_agents_goes_on_after_a_death_and_a_restart(victim, released):
    walk = Walk(4, timeout=0.5)
    walk.machines, walk.think = dict.fromkeys(released, FloodingMachine), lambda *_: 0.1
    others = tuple("0123".replace(victim, ""))
    walk.boot().run(3).kill(victim).run(3)
    assert [walk.steps[name][-1][1].members for name in others] == [others] * 3
    walk.boot(victim).run(4)
    assert [len(walk.steps[name][-1][1].members) for name in walk.names] == [4] * 4


@pytest.mark.parametrize("released", "012")
def test_below_the_quorum_beside_a_released_agent_a_step_times_out_on_time(released):
    stage, (new, absent) = Stage(3, quorum=3), "012".replace(released, "")
    stage.machines = {released: FloodingMachine}
    stage.open().step("012", 0).run(4).kill(absent).ended.clear()
    stage.step([released, new], 1, 1).run(1.5)
    assert [each.missing for each in stage.ended[new]] == [(absent,)]


def test_random_fleets_with_released_agents():
    for seed in range(6):
        check_mixed_steps(seed)
