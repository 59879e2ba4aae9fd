"""The agreement on a step's result, under every order of messages among three robots."""

from pathlib import Path

import pytest
from support.orders import Exploration, Proposal, Robot, check_orders, leader_orders
from support.step_rules import AGREEMENT, STEP_RULES

from ratio_consensus.protocol import agreement
from ratio_consensus.protocol.agreement import NO_BALLOT, Move, Vote, is_majority


def has_two_results(**changes):
    orders = [(0, 1), *reversed(leader_orders(3))]
    return any(Exploration(leaders, **changes).finds_two_results() for leaders in orders)


@pytest.mark.parametrize(
    "leaders",
    [(0, 1), (0, 0), *(pytest.param(x, marks=pytest.mark.slow) for x in leader_orders(3))],
    ids=str,
)
def test_no_order_of_messages_gives_two_results(leaders):
    check_orders(leaders)


def test_the_rule_of_wire_layout_3_gives_two_results():
    def decide_with_a_quorum(ballot, proposed, votes, members, all_patient):
        return Move.DECIDE if is_majority(len(votes), members) else Move.WAIT

    assert has_two_results(rule=decide_with_a_quorum)


@pytest.mark.parametrize(
    ("text", "replacement"),
    [(text, replacement) for file, text, replacement, _ in STEP_RULES if file == AGREEMENT],
)
def test_without_any_one_rule_some_order_gives_two_results(text, replacement):
    source, changed = Path(agreement.__file__).read_text(), {"__name__": agreement.__name__}
    assert text in source
    exec(source.replace(text, replacement, 1), changed)
    assert has_two_results(rule=changed["next_move"], following=changed["Vote"].following)


@pytest.mark.parametrize("field", Vote._fields)
def test_a_restart_that_forgets_any_part_of_a_vote_can_give_two_results(field):
    def forget(robot):
        vote = robot.vote._replace(**{field: getattr(Vote(), field)})
        return Robot(vote, Proposal() if field == "endorsed" else robot.proposal)

    assert has_two_results(restart=forget)


def test_a_restart_before_the_robot_has_voted_is_safe():
    """So is one after which it joins a later step: to this step, that robot is only silent."""

    def restart(robot):
        return Robot() if robot.vote.promised == NO_BALLOT else robot

    for leaders in leader_orders(2):
        assert not Exploration(leaders, restart=restart).finds_two_results()
