"""A new session gets nothing of an earlier one, but a robot that restarts rejoins its own."""

import pytest
from support.released import FloodingMachine
from support.steps import Stage, Walk, check_sessions, check_sparse, met

from ratio_consensus.agent.open.messages import Beat, TableDecision


def vote_twice(stage, lingering, steps=1):
    """All vote 1 and then, in a new session, 0. One stays 2 s longer in the first session."""
    others = [name for name in stage.names if name != lingering]
    stage.open()
    for _ in range(steps):
        stage.step(stage.names, 1).run(2)
    stage.close(*others).run(0.3).open(*others).step(others, 0).run(2)
    return stage.close(lingering).run(2.1).open(lingering).step(lingering, 0).run(3)


@pytest.mark.parametrize("steps", [1, 3])
@pytest.mark.parametrize("lingering", "012")
def test_a_second_vote_never_gets_the_first_ones_result(lingering, steps):
    stage = vote_twice(Stage(3), lingering, steps)
    for name in stage.names:
        assert stage.results(name) == [*((k, 1) for k in range(1, steps + 1)), (1, 0)]


def test_agents_of_wire_layout_3_get_the_first_votes_result_again():
    stage = Stage(3)
    stage.machines = dict.fromkeys(stage.names, FloodingMachine)
    assert vote_twice(stage, "2").results("0") == [(1, 1), (1, 1)]


def test_a_new_session_that_reaches_an_old_robots_step_gets_nothing_from_it():
    """Robot 3 is of the old session, and only it has a link with robot 2."""
    stage = Stage(4).open("3", neighbours=["0", "1", "2"]).open("2", neighbours=["3"])
    stage.open("0", "1", neighbours=["3"]).step("0123", 1).run(2).close(*"012").run(0.3)
    stage.ended.clear()
    stage.open("0", neighbours=["3"]).open("1", neighbours=["0", "3"])
    stage.open("2", neighbours=["3"]).step("2", 0).step("01", 0, 1).run(2)
    assert stage.step("0", 0).run(10).results("0") == [(1, 0)]
    assert stage.results("2") == []


def straggle(steps, links):
    """Robot 2 gets no decision of the last step, while robot 0 ends and opens a new session."""
    stage = Stage(3)
    for name, near in links.items():
        stage.open(name, neighbours=near)
    for _ in range(steps - 1):
        stage.step("012", 1).run(1)
    stage.step("12", 1).run(3)
    stage.is_lost = lambda _, target, body: target == "2" and isinstance(body, TableDecision)
    stage.step("0", 1).run(0.05)
    assert len(stage.results("0")) == steps > len(stage.results("2"))
    stage.kill("0").ended.pop("0")
    stage.open("0", neighbours=["1", "2"]).step("0", 0).run(1)
    stage.is_lost = lambda *_: False
    assert len(stage.run(5).results("2")) == steps
    return stage


LINE, RING = {"0": ["1"], "1": ["2"], "2": ["1"]}, {"0": ["1"], "1": ["2"], "2": ["0"]}


@pytest.mark.parametrize("steps", [1, 2])
@pytest.mark.parametrize("links", [LINE, RING])
def test_a_robot_that_still_waits_for_the_last_result_passes_nothing_on(steps, links):
    assert straggle(steps, links).results("0") == []


def test_a_robot_that_still_waits_for_its_first_result_gives_no_value_to_the_next_session():
    stage = Stage(3).open().step("12", 1).run(3)
    stage.is_lost = lambda _, target, body: target == "2" and isinstance(body, TableDecision)
    assert stage.step("0", 1).run(0.05).results("2") == []
    stage.kill("0").kill("1").run(3).is_lost = lambda *_: False
    stage.open("0", "1").step("01", 0).run(1.5).close("2").run(0.1).open("2").step("2", 0)
    assert stage.run(5).results("0") == [(1, 1), (1, 0)]


@pytest.mark.parametrize("seed", range(4))
def test_a_robot_that_opens_last_and_loses_the_result_gets_it_again(seed):
    stage = Stage(2, seed=seed).open("0").step("0", 1).run(3)
    stage.is_lost = lambda _, __, body: isinstance(body, TableDecision)
    stage.open("1").step("1", 1).run(1).is_lost = lambda *_: False
    assert stage.run(3).results("0") == stage.results("1") == [(1, 1)]


def test_a_result_that_is_still_being_repeated_misses_the_next_session():
    stage = Stage(2, loss=0.3).open().run(20).step("0", 1).run(2)
    leader = stage.leader()
    (other,) = {*stage.names} - {leader}
    stage.is_lost = lambda sender, _, body: sender == leader and isinstance(body, TableDecision)
    stage.step("1", 1).run(1).kill(other)
    assert stage.results(leader) == [(1, 1)]
    # The new run hears that it is heard, but the leader never does.
    stage.loss, stage.is_lost = (
        0,
        lambda sender, _, body: sender == other and isinstance(body, Beat) and body.hears,
    )
    assert stage.open(other).step(other, 0).run(3).results(other) == []


def test_closing_does_not_wait_for_robots_of_the_next_session():
    stage = Stage(3).open().step("012", 1).run(2).step("012", 1).run(0.01).kill("0").kill("1")
    stage.open("0", "1").step("01", 0).run(2)
    assert "2" not in stage.close("2").run(0.1).robots


@pytest.mark.parametrize(("is_clean", "seconds"), [(False, 5), (True, 0.3)])
@pytest.mark.parametrize("victim", "012")
def test_a_robot_that_restarts_rejoins_once_the_others_call_again(victim, is_clean, seconds):
    stage = Stage(3).open().step("012", 1).run(2).step("012", 2).run(1)
    others = [name for name in stage.names if name != victim]
    (stage.close if is_clean else stage.kill)(victim).run(0.5).ended.clear()
    assert stage.open(victim).step(victim, -1).run(seconds).results(victim) == []
    assert stage.step(others, 3).run(1).results(victim) == [(2, 2)]
    stage.step(victim, 3).run(1)
    assert [stage.results(name)[-1] for name in stage.names] == [(3, 3)] * 3


@pytest.mark.parametrize("victim", "012")
def test_a_robot_that_restarts_rejoins_others_that_are_waiting_for_it(victim):
    stage = Stage(3).open().step("012", 1).run(2).kill(victim)
    stage.step("012".replace(victim, ""), 2).run(5).ended.clear()
    assert stage.open(victim).step(victim, -1).run(4).results(victim) == [(1, 1)]
    stage.step(victim, 2).run(1)
    assert [stage.results(name)[-1] for name in stage.names] == [(2, 2)] * 3


@pytest.mark.parametrize("seed", range(4))
def test_of_a_robots_two_runs_in_one_step_the_later_is_counted(seed):
    stage = Stage(3, seed=seed).open().step("01", 1).run(3)
    victim = "0" if stage.leader() == "1" else "1"
    stage.kill(victim).open(victim).step(victim, 4).run(4).step("2", 1).run(1)
    assert [stage.results(name) for name in stage.names] == [[(1, 2)]] * 3


@pytest.mark.parametrize("victim", "012")
def test_a_robot_that_restarts_rejoins_at_once_while_steps_go_on(victim):
    walk = Walk(3, timeout=0.3)
    walk.think = lambda *_: 0.05
    walk.boot().run(2).kill(victim).run(2).steps.pop(victim)
    assert len(walk.boot(victim).run(0.8).steps[victim][-1][1].members) == 3


def test_a_relay_that_restarts_relays_before_it_calls():
    stage = met(3, "01 12").kill("1").open("1", neighbours=["0", "2"]).run(1)
    assert stage.step("02", 1, 2).run(3).results("0") == [(3, 1)]


def test_a_robot_rejoins_through_a_neighbour_whose_caller_is_away():
    walk = Walk(4, timeout=0.2)
    walk.think = lambda name, step: 100 if name == "2" and step > 3 else 0.05
    for name, near in (("0", []), ("1", ["0"]), ("2", ["1"]), ("3", ["2"])):
        walk.boot(name, neighbours=near)
    walk.run(4).kill("3").run(4).boot("3", neighbours=["2"]).run(3)
    time, newest = walk.steps["3"][-1]
    assert (time > 10, newest.members) == (True, ("0", "1", "3"))


def test_loops_over_trials():
    for seed in range(12):
        check_sessions(seed)


@pytest.mark.parametrize("middle", "12")
@pytest.mark.parametrize("late", "03")
@pytest.mark.parametrize("seed", range(3))
def test_a_chain_goes_on_after_its_middle_restarts_while_the_others_wait(middle, late, seed):
    stage = met(4, "01 12 23", seed=seed)
    stage.step([name for name in "0123" if name != late], 5).run(3).kill(middle).run(1)
    stage.open(middle, neighbours=[str(int(middle) - 1), str(int(middle) + 1)])
    stage.step(middle, 0).step(late, 5).run(6).step(middle, 5).run(6)
    assert [stage.results(name)[-1] for name in "0123"] == [(3, 5)] * 4


def test_a_late_message_of_a_dead_run_doesnt_stand_for_the_new_one():
    stage = met(3, "01 12")
    leaf = "0" if stage.leader() != "0" else "2"
    old, rounds = stage.robots["1"].machine.incarnation, stage.robots[leaf].machine._on_tables
    stage.kill("1").open("1", neighbours=["0", "2"]).run(2).step("012", 1).run(3).step("1", 1).run(
        6
    )
    rounds.progress.hear("agent_1", old)
    rounds.progress["agent_1"].supply.has.add(1)
    stage.run(1.1)
    assert 1 not in rounds.progress["agent_1"].supply.has


@pytest.mark.parametrize("seed", [3, 4, 20, 27])
def test_restarts_on_sparse_graphs(seed):
    check_sparse(seed)


def test_a_robot_that_only_answers_calls_is_soon_called_in_its_next_session():
    stage = Stage(2).open("0", neighbours=["1"], session="b").open("1", neighbours=[], session="a")
    for moment in range(5):
        stage.run(3 + moment / 5).close("1").run(0.1).open("1", neighbours=[], session="a")
        assert stage.run(0.4).robots["1"].machine.links.alive("agent_0")
