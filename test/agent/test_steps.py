"""Rounds that follow their callers' steps, in virtual time. `Walk` checks every step's values."""

import math
from itertools import pairwise

import pytest
from support.steps import Stage, Walk, check_steps, met

from ratio_consensus.agent.ids import agent_id
from ratio_consensus.agent.open.messages import TableDecision


def numbers(walk, name):
    return [outcome.round for _, outcome in walk.steps[name]]


def tree_of(stage, name):
    return stage.robots[name].machine._on_tables._tree


def waits(walk, name, since=0):
    times = [time for time, _ in walk.steps[name]]
    return [later - earlier for earlier, later in pairwise(times) if later > since]


@pytest.mark.parametrize("loss", [0, 0.2, 0.4])
@pytest.mark.parametrize("seed", range(3))
def test_every_robot_gets_every_step_and_the_last_too(loss, seed):
    walk = Walk(6, loss=loss, seed=seed, last=40)
    walk.think = lambda *_: 0.1 * walk.draw.random() ** 4
    walk.boot().run(40)
    assert not walk.robots
    for name in walk.names:
        assert numbers(walk, name) == list(range(1, 41))
        assert all(len(outcome.members) == 6 for _, outcome in walk.steps[name])


def test_a_step_ends_as_soon_as_all_have_come():
    walk = Walk(6, timeout=2).boot().run(3)
    assert max(waits(walk, "0", since=1.5)) < 0.02


def test_with_no_time_out_a_step_waits_for_all_and_says_for_whom():
    walk = Walk(3).boot("0", "1").run(30)
    assert not walk.steps
    assert walk.notices["0"][-1] == "no result: round 1 is waiting for agent '2'"
    assert numbers(walk.boot("2").run(1), "0")[:2] == [1, 2]


@pytest.mark.parametrize("victim", "0123")
def test_a_dead_robot_costs_the_wait_once_and_is_counted_again_when_back(victim):
    walk = Walk(4, timeout=0.5)
    walk.think = lambda *_: 0.02
    walk.boot().run(2).kill(victim)
    other = "1" if victim == "0" else "0"
    long = [wait for wait in waits(walk.run(5), other, since=2) if wait > 0.2]
    assert len(long) == 1
    assert 0.45 < long[0] < 0.85
    assert victim not in walk.steps[other][-1][1].members
    newest, _ = numbers(walk, other)[-1], walk.steps.pop(victim)
    first, second, *_ = [outcome for _, outcome in walk.boot(victim).run(2).steps[victim]]
    assert first.round >= newest
    assert (second.round, victim in second.members) == (first.round + 1, True)


@pytest.mark.parametrize("late", "012")
def test_a_late_robot_relays_gets_the_newest_step_and_is_counted_from_the_next(late):
    walk = Walk(3, timeout=0.3)
    walk.think = lambda name, step: 2 if (name, step) == (late, 50) else 0.005
    walk.boot("0", "2", neighbours="1").boot("1", neighbours="").run(6)
    outcomes = [outcome for _, outcome in walk.steps[late]]
    assert outcomes[48].round == 49
    assert outcomes[49].round > 100
    assert (outcomes[50].round, len(outcomes[50].members)) == (outcomes[49].round + 1, 3)


def test_below_the_quorum_a_step_times_out_names_the_missing_and_can_be_tried_again():
    walk = Walk(4, timeout=1, quorum=3).boot("0", "1").run(2.5)
    assert [(each.number, each.missing) for each in walk.timeouts["0"]] == [(1, ("2", "3"))] * 2
    first = walk.boot("2").run(2).steps["0"][0][1]
    assert (first.round, first.members) == (1, ("0", "1", "2"))


def test_robots_with_other_members_share_no_steps_and_say_so():
    walk = Walk(3, timeout=1).boot("0")
    walk.names = walk.names[:2]
    assert not walk.boot("1").run(5).steps
    assert any("members ('0', '1' against '0', '1', '2')" in text for text in walk.notices["0"])


@pytest.mark.parametrize("quorum", [1, 2])
@pytest.mark.parametrize("timeout", [math.inf, 5])
@pytest.mark.parametrize("idle", "012")
def test_a_robot_that_sits_out_is_neither_counted_nor_waited_for(idle, timeout, quorum):
    stage, others = met(3, quorum=quorum), "012".replace(idle, "")
    assert not stage.step(others, 4, timeout).run(1).ended
    stage.step(idle, None, timeout).run(0.05)
    for name in stage.names:
        assert stage.results(name) == [(3, 4)]
        assert stage.ended[name][0].outcome.members == tuple(others)
    assert stage.step(others, 1, timeout).run(1).step(idle, 4).run(1).results(idle)[1] == (4, 2)


@pytest.mark.parametrize("idle", "012")
def test_a_robot_can_sit_out_its_first_step_and_learns_the_shape(idle):
    stage = Stage(3).open().step(idle, None).run(1).step("012".replace(idle, ""), (1.0, 2.0))
    assert list(stage.run(4).results(idle)[0][1]) == [1, 2]


@pytest.mark.parametrize("givers", ["", "0"])
def test_a_step_that_too_many_sit_out_ends_with_a_cause(givers):
    stage = Stage(3).open().step(givers, 1).step("012".replace(givers, ""), None).run(4)
    for name in stage.names:
        (ended,) = stage.ended[name]
        assert (ended.number, ended.outcome, bool(ended.cause)) == (1, None, True)
    assert stage.step("012", 5).run(4).results("2") == [(2, 5)]


def test_a_relay_whose_first_value_has_other_keys_mixes_it_with_nobodys():
    stage = Stage(3, quorum=1).open("1", neighbours=["0", "2"]).open("0", "2", neighbours=["1"])
    stage.step("02", (1.0, 2.0), keys="a b").run(3).step("1", (5.0, 6.0), 1, keys="x y").run(5)
    assert [each.outcome.values for each in stage.ended["1"]] == [{"1": (5, 6)}]


@pytest.mark.parametrize("is_dead", [False, True])
@pytest.mark.parametrize("timeout", [0, 0.05, 1])
@pytest.mark.parametrize("slow", "0123")
def test_even_a_short_time_out_names_only_the_slow_robot(slow, timeout, is_dead):
    stage, others = met(4, quorum=4), "0123".replace(slow, "")
    if is_dead:
        stage.kill(slow)
    for name in others:
        stage.step(name, 1, timeout).run(0.01)
    stage.run(timeout + 0.5)
    assert [[each.missing for each in stage.ended[name]] for name in others] == [[(slow,)]] * 3


def test_a_robot_that_has_timed_out_is_not_blamed_with_the_slow_one():
    stage = met(3, quorum=3).step("0", 1, 0.05).run(1).step("1", 1, 0.05).run(1)
    assert [each.missing for each in stage.ended["1"]] == [("2",)]
    stage.step("2", 1, 0.05).run(1)  # Now nobody else can be named.
    assert [each.missing for each in stage.ended["2"]] == [("0", "1")]


def test_robots_that_are_cut_off_after_their_calls_are_named():
    stage = met(3, "01 12").step("02", 1, 1).run(0.001).cut("1", "02", both_ways=False)
    assert [each.missing for each in stage.step("1", 1, 1).run(4).ended["1"]] == [("0", "2")]


def test_a_call_whose_result_never_comes_times_out_late_and_gets_it_next_time():
    stage, name = met(3, "01 12"), "0"
    stage.is_lost = lambda _, target, body: target == name and isinstance(body, TableDecision)
    assert not stage.step("012", 1, 0.5).run(2).ended[name]
    assert [each.outcome for each in stage.run(1).ended[name]] == [None]
    stage.is_lost = lambda *_: False
    assert stage.step(name, 7, 2).run(2).results(name) == [(3, 1)]


@pytest.mark.parametrize("first", "01")
def test_a_value_is_taken_back_as_its_call_times_out(first):
    stage, second = met(2), "01".replace(first, "")
    stage.step(first, -1, 0.5)
    while not stage.ended[first]:
        stage.run(0.0005)
    stage.step(second, 1).run(0.5).step(first, 3).run(0.5)
    assert stage.results(second) == [(3, 2)]


@pytest.mark.parametrize("leaving", "012")
def test_a_robot_that_has_said_goodbye_is_not_waited_for(leaving):
    stage, others = met(3, "01 12 20"), "012".replace(leaving, "")
    stage.close(leaving).run(1).step(others, 1, 5).run(0.1)
    assert stage.results(others[0]) == [(3, 1)]


@pytest.mark.parametrize("late", "012")
def test_a_late_robot_gets_back_in_when_the_time_out_is_short(late):
    walk = Walk(3, timeout=0.05)
    walk.think = lambda name, step: 1 if (name, step) == (late, 30) else 0.07
    assert [len(outcome.members) for _, outcome in walk.boot().run(6).steps[late][-5:]] == [3] * 5


def test_a_late_robot_on_a_longer_link_gets_back_in_while_the_others_run_flat_out():
    walk = Walk(3, timeout=0.3, quorum=1)
    walk.think = lambda name, step: 4 if (name, step) == ("2", 5) else 0.001
    walk.delays["2"] = 0.007
    walk.boot("0", "2", neighbours="1").boot("1", neighbours="").run(5.5)
    assert [len(outcome.members) for _, outcome in walk.steps["2"][5:8]] == [3] * 3


def test_a_robot_stays_until_its_neighbour_has_the_last_step():
    stage = met(2)
    other = "01".replace(leader := stage.leader(), "")
    stage.is_lost = lambda _, __, body: isinstance(body, TableDecision)
    stage.step("01", 1).run(0.1).close(leader).run(0.5).is_lost = lambda *_: False
    assert stage.run(1).results(other) == [(3, 1)]
    assert leader not in stage.robots


def test_a_step_with_no_time_out_takes_one_message_each_way_for_each_robot():
    walk = Walk(6, quorum=4).boot().run(3)
    walk.sent.clear()
    before = len(walk.steps["0"])
    steps = len(walk.run(1).steps["0"]) - before
    assert (walk.sent["Rows"] + walk.sent["TableDecision"]) / steps < 2 * 5 + 0.5


def test_a_long_wait_costs_few_messages_and_every_log_names_its_cause():
    stage = met(4).step("012", 1).run(10)
    ballot = tree_of(stage, "0").ballot
    stage.sent.clear()
    assert stage.run(20).sent["Rows"] < 20 * 2 * 4
    assert tree_of(stage, "0").ballot == ballot
    assert {stage.notices[name][-1] for name in "012"} == {
        "no result: round 3 is waiting for agent '3'"
    }


def looped():
    """Return robots whose leader has died, its name, and two that are each other's parent."""
    stage = met(3, "01 12 20")
    first, second = "012".replace(leader := stage.leader(), "")
    for name, parent in ((first, second), (second, first)):
        del stage.robots[name].machine._on_tables.progress[agent_id(leader)]
        tree_of(stage, name).offer(agent_id(parent), 0.0)
    return stage.kill(leader), leader, first, second


def test_a_step_that_times_out_in_a_loop_of_parents_succeeds_at_the_next_try():
    stage, _, first, second = looped()
    assert stage.step([first, second], 1, 0.5).run(3).results(first) == []
    assert stage.step([first, second], 1, 0.5).run(1).results(first) == [(3, 1)]


def test_a_robot_that_died_after_its_call_is_named_in_a_long_wait():
    stage = met(3)
    first, second = "012".replace(leader := stage.leader(), "")
    stage.step(first, 1).run(0.1).kill(first).step(leader, 1).run(5).step(second, 1).run(10)
    assert stage.notices[second][-1] == f"no result: round 3 is waiting for agent '{first}'"


def test_callers_that_try_again_at_once_do_not_use_up_the_budget():
    walk = Walk(5, timeout=0.05, quorum=5).boot(*"0123").run(10)
    assert max(robot.machine.budget.exceeded_at for robot in walk.robots.values()) < 5
    assert walk.boot("4").run(2).steps["4"]


def test_a_leader_gives_up_once_for_each_call():
    stage = met(3, quorum=3)
    first, _ = "012".replace(stage.leader(), "")
    stage.step(first, 1, 0.5).run(0.1).kill(first).run(10).sent.clear()
    assert stage.run(10).sent["Rows"] < 25


def test_a_relay_whose_caller_is_away_adds_no_wait():
    stage = met(3, "01 12").step("02", 1, 0.1).run(1).step("02", 1, 0.1)
    while len(stage.ended["0"]) < 2 or len(stage.ended["2"]) < 2:
        stage.run(0.001)
    assert len(stage.step("02", 1, 0.1).run(0.015).results("0")) == 3


def test_a_robot_that_was_frozen_past_its_time_out_gets_the_result():
    stage = met(3)
    frozen, other = "012".replace(leader := stage.leader(), "")
    stage.step(frozen, 1, 0.5).run(0.1).robots[frozen].paused_until = stage.now + 4
    assert stage.step([leader, other], 1, 0.5).run(6).results(frozen) == [(3, 1)]


def test_a_robot_that_has_lost_its_name_times_out_on_time():
    stage = met(3).open("0").run(5).step("0", 1, 0.5).run(0.55)
    assert [each.outcome for each in stage.ended["0"]] == [None]


def test_a_robot_that_has_missed_a_step_is_waited_for_in_the_next():
    stage = met(3)
    absent, other = "012".replace(leader := stage.leader(), "")
    stage.cut(absent, [leader, other]).step([leader, other], 1, 0.3).run(1).step(absent, 1, 5)
    assert stage.heal().run(1).results(absent) == [(3, 1)]
    stage.step([leader, other], 2, 5).run(1).step(absent, 5, 5).run(1)
    assert stage.results(absent)[1] == (4, 3)


def test_a_robot_that_is_late_twice_costs_the_wait_once_each_time():
    walk = Walk(3, timeout=0.3)
    walk.think = lambda name, step: (
        1.5 if name == "2" and len(walk.steps[name]) in (10, 30) else 0.05
    )
    assert sum(wait > 0.2 for wait in waits(walk.boot().run(8), "0")) == 2


def test_a_step_with_no_time_out_waits_for_one_that_was_left_out_before():
    stage = met(3, quorum=1).step("01", 1, 0.2).run(1).step("01", 2).run(5)
    assert stage.results("0") == [(3, 1)]
    assert stage.step("2", 0).run(1).step("2", 5).run(1).results("0") == [(3, 1), (4, 3)]


def test_a_robot_is_counted_although_its_relay_dies_during_a_step():
    stage = met(4, "01 12 23 30")
    leader = stage.leader()
    far = str((int(leader) + 2) % 4)
    relay = tree_of(stage, far).parent.removeprefix("agent_")
    near = [name for name in stage.names if name not in (far, relay)]
    stage.kill(relay).step(near, 1, 1).run(0.9).step(far, 4, 1).run(1)
    assert stage.results(leader) == [(3, 2)]


@pytest.mark.parametrize("name", "012")
def test_a_robot_closes_at_once_if_all_have_the_last_step(name):
    assert name not in met(3, "01 12 20").close(name).run(0.1).robots


def test_two_groups_that_have_each_gone_on_become_one_again():
    walk = Walk(4, timeout=0.3)
    walk.think, walk.may_differ = lambda name, _: 0.05 if name in "01" else 0.08, True
    for name, near in (("0", ["1"]), ("1", ["0", "2"]), ("2", ["1", "3"]), ("3", ["2"])):
        walk.boot(name, neighbours=near)
    walk.run(2).cut("01", "23").run(4)
    assert [walk.steps[name][-1][1].members for name in "02"] == [("0", "1"), ("2", "3")]
    assert len(walk.heal().run(4).steps["0"][-1][1].members) == 4


def test_with_a_small_quorum_a_minority_waits_a_moment_for_the_rest():
    stage = met(3, quorum=1)
    alone, other = "012".replace(leader := stage.leader(), "")
    if tree_of(stage, other).parent == agent_id(alone):  # It would hold a row of the other's.
        alone, other = other, alone
    stage.cut(alone, [leader, other]).step(alone, 4, 0.3).step([leader, other], 1, 0.3)
    assert stage.run(1.5).heal().run(2).results(alone) == [(3, 1)]


def test_random_histories():
    for seed in range(12):
        check_steps(seed)
