"""Sessions with labels, and the warning for a process that has missed a session with none."""

import math
import os
from functools import partial
from random import Random

import pytest
from support.exchanges import Network, both_ways

PAIR, LINE, TRIANGLE = (both_ways(each) for each in (["ab"], ["ab", "bc"], ["ab", "bc", "ca"]))
OVER = "over"


def trials(labels, results, robot, timeout=1.0, set_up=lambda *_: 0.0, count=5, pause=0.0):
    """Take a session for each label. Note, by trial, each exchange's result, or `OVER`."""
    for trial, label in enumerate(labels):
        yield set_up(robot.name, trial)
        robot.open(label)
        found = results.setdefault((robot.name, trial), [])
        while robot.machine.number < count and not robot.machine.ended_by:
            got = yield from robot.exchange((label, trial), timeout)
            found.append(OVER if robot.machine.ended_by else got)
            yield pause
        while caution := robot.machine.take_caution():
            robot.network.log.append(f"{robot.name} is warned: {caution}")
        yield from robot.close(is_normal=not robot.machine.ended_by)


def late(*when):
    return lambda name, trial: 4.0 * ((name, trial) in when)


def play(edges, labels, seed=0, loss=0.0, **keys):
    network, results = Network(edges, seed, loss), {}
    for name in network.names:
        network.start(name, partial(trials, labels, results, **keys))
    return network.run(limit=300), results


def test_a_robot_whose_session_is_over_is_told_and_takes_part_in_the_next():
    _, results = play(TRIANGLE, "wxyz", set_up=late(("c", 1)), pause=0.4)
    assert results["c", 1] == [OVER]
    assert results["a", 1][-1] == {"b": ("x", 1)}
    assert results["c", 3] == [{"a": ("z", 3), "b": ("z", 3)}] * 5


def test_two_late_robots_do_not_take_a_finished_session_by_themselves():
    _, results = play(TRIANGLE, "wxyz", set_up=late(("b", 1), ("c", 1)), pause=0.4)
    assert results["b", 1] == results["c", 1] == [OVER]


def test_labels_may_be_used_again():
    _, results = play(TRIANGLE, "xyzxyzxyz", set_up=late(("c", 4)), pause=0.4)
    assert [key for key, found in results.items() if OVER in found] == [("c", 4)]
    assert results["c", 8] == [{"a": ("z", 8), "b": ("z", 8)}] * 5


def test_a_robot_that_is_ahead_of_a_slow_one_is_not_told_that_its_session_is_over():
    network, results = Network(PAIR), {}
    network.start("a", partial(trials, "xyxy", results, timeout=math.inf, count=1))
    network.start("b", partial(trials, "xyxy", results, timeout=math.inf, count=1, pause=3))
    network.run()
    assert [results["a", trial] for trial in range(4)] == [
        [{"b": (label, trial)}] for trial, label in enumerate("xyxy")
    ]


def test_of_two_robots_that_have_left_each_others_labels_only_the_one_behind_is_told():
    network, results = Network(PAIR), {}

    def program(labels, robot):
        yield from trials(labels, {}, robot, timeout=0.1, count=20)
        yield 40 - network.now
        yield from trials("z" if robot.name == "b" else "x", results, robot)

    network.start("a", partial(program, "xyz"))
    network.start("b", partial(program, "xy"))
    network.run()
    assert results == {("a", 0): [{}] * 5, ("b", 0): [OVER]}


@pytest.mark.parametrize("label", ["x", "z"], ids=["used before", "new"])
def test_a_script_that_is_run_again_stays_for_a_robot_that_is_still_in_its_last_trial(label):
    network, results = Network(PAIR), {}

    def slow(robot):
        for each, pause in (("x", 0), ("y", 15)):
            yield from trials(each, {}, robot, math.inf, count=1, pause=pause)
        yield from trials(label, results, robot, math.inf, count=1)

    network.start("b", slow)
    network.start("a", partial(trials, "xy", {}, timeout=math.inf, count=1))
    network.at(3, network.start, "a", partial(trials, label, results, count=3))
    network.run(limit=60)
    assert results == {("a", 0): [{}] * 3, ("b", 0): [{"a": (label, 0)}]}


def test_a_robot_that_is_told_that_the_session_is_over_passes_that_on():
    network, results = Network(LINE), {}
    network.start("a", partial(trials, "xy", {}, count=9, pause=0.5))
    for name, time in (("b", 7), ("c", 7.1)):
        network.at(time, network.start, name, partial(trials, "x", results))
    network.run_until(20)
    assert results == {("b", 0): [OVER], ("c", 0): [OVER]}


@pytest.mark.parametrize("seed", range(int(os.environ.get("RATIO_CONSENSUS_HISTORIES", 20))))
def test_no_value_crosses_between_labels_and_no_robot_hangs(seed):
    random = Random(seed)
    edges = random.choice([PAIR, LINE, TRIANGLE, {("a", "b"), ("b", "c"), ("c", "a")}])
    _, results = play(
        edges,
        labels=random.sample(range(100), 6),
        seed=seed,
        loss=random.choice([0, 0.2]),
        timeout=random.choice([0.1, 1, math.inf]),
        set_up=lambda *_: random.choice([0, 0, 1, 2, 4]),
    )
    for (_, trial), found in results.items():
        assert all(got == OVER or {each for _, each in got.values()} <= {trial} for got in found)


@pytest.mark.parametrize("edges", [TRIANGLE, LINE], ids=["triangle", "line"])
def test_robots_that_restart_their_loop_together_catch_up_and_rejoin(edges):
    network, before, after = Network(edges), {}, {}
    program = partial(trials, "xyz", timeout=math.inf, count=20, pause=0.2)
    robots = [network.start(name, partial(program, before)) for name in "abc"]
    while len(before.get(("a", 2), ())) < 10:
        network.run_until(network.now + 0.1)
    for robot in robots[1:]:
        robot.kill()
        network.start(robot.name, partial(program, after))
    network.run(limit=100)
    assert after["b", 0] == after["b", 1] == [OVER]
    assert all("b" in got for got in before["a", 2])
    assert after["b", 2][-1] == {"a": ("z", 2), "c": ("z", 2)}


def test_a_session_that_is_under_way_goes_on_without_a_robot_that_has_left_it():
    network, results = Network(LINE), {}

    def failing(robot):
        robot.open("x")
        yield from robot.exchange(0)
        yield from robot.close(is_normal=False)
        yield from trials("y", results, robot, math.inf)

    for name in "ab":
        network.start(name, partial(trials, "xy", results, timeout=math.inf))
    network.start("c", failing)
    network.run(limit=30)
    assert results["b", 0][-1] == {"a": ("x", 0)}
    assert results["b", 1][-1] == {"a": ("y", 1), "c": ("y", 0)}
    assert "b: 'c' has left this session, so it is left out" in network.log


@pytest.mark.parametrize(("other", "is_released"), [("y", False), ("", False), ("", True)])
def test_robots_that_know_nothing_of_each_others_labels_share_nothing_and_end(other, is_released):
    network, results = Network(PAIR), []

    def program(label, robot):
        robot.open(label)
        for _ in range(5):
            robot.send(0)
            results.extend([(yield from robot.exchange(0, timeout=1)), robot.latest()])
        yield from robot.close()

    network.start("a", partial(program, "x"))
    network.start("b", partial(program, other), is_released)
    network.run(limit=30)
    assert results == [{}] * 20
    assert any(line.startswith("a: 'b' has opened its link with another") for line in network.log)


def test_with_no_label_only_the_process_that_missed_a_session_is_warned():
    network, _ = play(TRIANGLE, [""] * 4, set_up=late(("c", 1)), pause=0.4)
    warned = [line for line in network.log if " is warned: " in line]
    assert [line[0] for line in warned] == ["c", "c"]
    assert "'a' has had 1 session(s) without this robot" in min(warned)
    assert any(line.startswith("a: this agent has had 1 session(s)") for line in network.log)


def test_with_no_label_trials_that_stay_together_get_no_warning():
    network, _ = play(TRIANGLE, [""] * 4, loss=0.2, timeout=math.inf, set_up=late(("c", 1)))
    assert not any("session(s)" in line for line in network.log)
