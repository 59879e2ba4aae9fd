"""Rounds that follow their callers' steps, in virtual time. `Walk` checks every step's values."""

from itertools import pairwise

import pytest
from support.steps import Walk, check_steps


def numbers(walk, name):
    return [outcome.round for _, outcome in walk.steps[name]]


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


def test_random_histories():
    for seed in range(12):
        check_steps(seed)
