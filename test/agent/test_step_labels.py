"""Sessions of steps with a label, and the warning that a process gets without one."""

import math

import pytest
from support.released import FloodingMachine
from support.steps import Stage, check_labels


def trial(stage, names, value, session="", timeout=1):
    """Have some robots take one step in a session, and close it."""
    stage.open(*names, session=session).step(names, value, timeout).run(4).close(*names).run(2.1)
    stage.ended.clear()
    return stage


def is_over(stage, name):
    return [each.is_session_over for each in stage.ended[name]] == [True]


def ahead(stage, name):
    return "".join(sorted(stage.robots[name].machine.session_order.ahead))


@pytest.mark.parametrize("timeout", [0.05, 1, math.inf])
def test_a_late_robot_is_told_that_its_session_is_over_and_joins_the_next(timeout):
    stage = trial(Stage(3), "01", 1, "first")
    stage.open("0", "1", session="second").step("01", 2, timeout)
    assert is_over(stage.open("2", session="first").step("2", 1, timeout).run(1), "2")
    stage.close("2").run(0.1).open("2", session="second").step("2", 5, timeout).run(1)
    assert [stage.results(name) for name in "012"] == [[(1, 3)]] * 3
    assert not [line for line in stage.notices["0"] if "disagrees" in line]


def test_two_late_robots_take_no_step_by_themselves():
    stage = trial(Stage(4), "01", 1, "first").open("2", "3", session="first").step("23", 1, 0.05)
    stage.run(0.5).open("0", "1", session="second").run(1.2)
    assert is_over(stage, "2") and is_over(stage, "3")


def test_a_robot_that_leaves_early_stops_only_those_that_need_it():
    stage = Stage(3).open(session="first").step("012", 1, 1).run(2)
    stage.close("0").run(2.1).open("0", session="second").run(2).ended.clear()
    assert stage.step("1", 2, 2).run(1).step("2", 2, 2).run(2).results("1") == [(2, 2)]
    stage.ended.clear()
    assert is_over(stage.step("1", 3, 1).run(2), "1")
    assert is_over(stage.step("2", 3).run(1), "2")


def test_a_result_on_its_way_beats_the_news_that_another_has_left():
    stage = Stage(3).open("0", "1", session="first").step("01", 1, 1).run(4)
    stage.close("0").run(2.1).open("0", session="second").run(1)
    stage.delays["1"] = 0.03
    assert stage.open("2", session="first").step("2", 1, 1).run(1).results("2") == [(1, 1)]


def test_a_loop_that_is_run_again_waits_for_the_robot_that_is_still_in_its_last_trial():
    stage = trial(trial(trial(Stage(2), "01", 1, "a"), "01", 1, "b"), "1", 1, "c")
    stage.open("0", session="c").open("1", session="a").step("01", 1, 1).run(3)
    assert is_over(stage, "0")
    assert [each.is_session_over for each in stage.ended["1"]] == [False]


@pytest.mark.parametrize("timeout", [0.05, 1])
def test_robots_that_restart_together_rejoin_one_that_computes(timeout):
    stage = Stage(3).open(session="run")
    for _ in range(3):
        stage.step("012", 1, timeout).run(1)
    stage.kill("0").kill("1").cut("01", "2").ended.clear()
    stage.open("0", "1", session="run").step("01", 7, timeout).run(0.6).heal().run(3)
    assert stage.results("0") == stage.results("1") == [(3, 1)]
    assert stage.step("012", 4, timeout).run(1).results("2") == [(4, 4)]


def test_a_label_keeps_out_an_agent_with_none_and_the_log_says_why():
    stage = Stage(3).open("0", "1", session="run")
    stage.machines["2"] = FloodingMachine
    assert stage.open("2").step("012", 1, 1).run(5).ended["0"][0].outcome.members == ("0", "1")
    assert any("on session (none against 'run')" in line for line in stage.notices["0"])


def test_with_no_label_only_the_process_that_missed_a_session_learns_of_it():
    stage = trial(Stage(3), "01", 1).open().step("012", 2, 1).run(3)
    assert [ahead(stage, name) for name in "012"] == ["", "", "01"]
    stage.close(*"012").run(2.1).open().step("012", 3, 1).run(3)
    assert [ahead(stage, name) for name in "012"] == [""] * 3


def test_with_no_label_a_session_that_all_had_apart_or_a_restart_is_no_miss():
    stage = trial(trial(Stage(3), "01", 1), "2", 1).open().step("012", 2, 1).run(3)
    assert [ahead(stage, name) for name in "012"] == [""] * 3
    assert ahead(stage.kill("2").open("2").run(3), "2") == ""


@pytest.mark.parametrize(("quorum", "lines"), [(2, 1), (1, 0)])
def test_an_agent_with_no_votes_is_logged_once_if_the_quorum_is_a_majority(quorum, lines):
    stage = Stage(3, quorum=quorum)
    stage.machines["2"] = FloodingMachine
    stage.open().step("012", 1).run(3).step("012", 2).run(3)
    for name in "01":
        assert sum("agent '2' gives no votes" in x for x in stage.notices[name]) == lines


@pytest.mark.parametrize("seed", range(6))
def test_labelled_trials_never_mix_and_a_late_robot_catches_up(seed):
    check_labels(seed)
