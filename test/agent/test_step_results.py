"""With a majority quorum, whole agents give one result for each step, and a majority goes on."""

import pytest
from support.released import FloodingMachine
from support.steps import check_splits, met

from ratio_consensus.agent.open.messages import TableDecision


def roles(stage):
    """Return the leader's name, and the others'."""
    leader = stage.leader()
    return leader, [name for name in stage.names if name != leader]


def lose_decisions_of(stage, name):
    stage.is_lost = lambda sender, _, body: sender == name and isinstance(body, TableDecision)


@pytest.mark.parametrize("quorum", [1, 2])
def test_a_leader_that_is_cut_off_with_its_result_has_the_others_result(quorum):
    """That takes a majority quorum. With a smaller one, the two sides differ."""
    stage = met(3, quorum=quorum)
    leader, others = roles(stage)
    lose_decisions_of(stage, leader)
    stage.step(leader, 4, 1).step(others, 1, 1).run(0.02).cut([leader], others).run(4)
    assert stage.results(leader) == [(3, 2)]
    assert [stage.results(name) for name in others] == [[(3, 2 if quorum == 2 else 1)]] * 2


def test_a_leader_that_is_cut_off_before_anyone_endorses_gets_the_others_result_later():
    stage = met(3)
    leader, others = roles(stage)
    stage.step(others, 1, 1).run(0.02).cut([leader], others).step(leader, 4, 1).run(5)
    assert (stage.results(leader), stage.results(others[0])) == ([], [(3, 1)])
    stage.heal().step(others, 1).run(3).step(leader, 4, 1).run(1)
    assert stage.results(leader) == [(3, 1)]


def test_robots_that_gave_no_time_out_wait_for_one_that_may_have_the_result():
    stage = met(3)
    leader, others = roles(stage)
    lose_decisions_of(stage, leader)
    stage.step(leader, 4).step(others, 1).run(0.02).cut([leader], others)
    for name in others:
        stage.call(stage.robots[name], stage.robots[name].machine.cancel_step, 2)
    stage.step(others, 0, 0.5).run(4)
    assert [(x.outcome, x.missing) for x in stage.ended[others[0]]] == [(None, (leader,))]
    stage.is_lost = lambda *_: False
    stage.heal().step(others, 0).run(4)
    assert [stage.results(name) for name in stage.names] == [[(3, 2)]] * 3


def test_a_promise_for_an_older_ballot_does_not_let_a_leader_propose():
    stage = met(3)
    old, others = roles(stage)
    stage.step(others[0], 1, 0.5).run(0.1).cut([old], others)
    stage.is_lost = lambda _, __, body: isinstance(body, TableDecision)
    stage.step(others[1], 1, 0.5).run(2)
    decider, witness = sorted(others, key=stage.results, reverse=True)
    stage.cut([decider], [witness])
    for _ in range(8):  # Each try raises the ballot.
        stage.step(old, 4, 0.1).run(0.3)
    stage.heal().cut([decider], [old, witness]).step(old, 4, 5).run(5)
    assert stage.results(old) == stage.results(decider) == [(3, 1)]


def test_endorsements_go_up_a_line_together():
    stage = met(7, "01 12 23 34 45 56", quorum=7).step("0123456", 0).run(0.01)
    while not all(map(stage.results, stage.names)):
        stage.run(0.001)
    senders = []
    stage.is_lost = lambda sender, _, body: senders.extend(
        [sender] * any(row.vote.endorsed.leader for row in getattr(body, "rows", ()))
    )
    assert stage.step(stage.names, 1, 1).run(1).results("0")[-1] == (4, 1)
    assert len(senders) == len({*senders})


def test_a_robot_that_restarts_within_a_step_can_give_it_a_second_result():
    """This is the limit that docs/reference/steps.md states."""
    stage = met(3)
    leader, (witness, absent) = roles(stage)
    lose_decisions_of(stage, leader)
    stage.cut([absent], [leader, witness]).step([leader, witness], 1, 0.3).run(0.5)
    stage.kill(witness).heal().cut([leader], [witness, absent])
    stage.open(witness).step(witness, 0).run(1).step(absent, 0, 10).run(3)
    stage.step(witness, 0, 1).run(4)
    assert (stage.results(leader), stage.results(absent)) == ([(3, 1)], [(3, 0)])


@pytest.mark.parametrize("timeout", [0.05, 1])
def test_a_proposal_is_endorsed_with_no_wave(timeout):
    stage, waves = met(4, quorum=3), []
    stage.is_lost = lambda _, __, body: getattr(body, "is_wave", False) and waves.append(body)
    leader, others = roles(stage)
    stage.step(others, 1, timeout + 0.1).run(0.02).step(leader, 1, timeout).run(1)
    assert stage.results(leader) == [(3, 1)]
    assert not [wave for wave in waves if wave.round == 3]


def test_a_value_counts_although_its_robot_misses_a_wave():
    stage = met(4, quorum=3)
    leader, (gone, other, _) = roles(stage)
    stage.step(gone, 4, 1).run(0.1).kill(gone).step([leader, other], 1, 1).run(2)
    assert stage.results(other) == [(3, 2)]


def test_a_row_that_endorses_a_long_value_does_not_carry_it_again():
    stage, carried = met(3), []
    stage.is_lost = lambda _, __, body: carried.extend(getattr(body, "rows", ()))
    assert stage.step("012", 1, 1).run(1).results("0") == [(3, 1)]
    endorsing = [row for row in carried if row.vote.endorsed.leader]
    assert {row.value for row in endorsing} == {()}


@pytest.mark.parametrize(
    "seed", [*range(4), *(pytest.param(x, marks=pytest.mark.slow) for x in range(4, 16))]
)
def test_splits_and_stalls(seed):
    check_splits(seed)


def test_splits_and_stalls_give_agents_of_wire_layout_3_two_results():
    with pytest.raises(AssertionError, match="a step has two results"):
        for seed in range(10):
            check_splits(seed, FloodingMachine)
