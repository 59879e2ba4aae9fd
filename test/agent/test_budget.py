"""The limit on what an agent sends. The random histories check it too, after every message."""

import string

from support.traces import Bench

from ratio_consensus.agent.open.budget import Budget
from ratio_consensus.agent.open.membership_log import SHORT_OF_AIR
from ratio_consensus.agent.open.messages import Beat, Rows, TableDecision
from ratio_consensus.agent.open.rounds.sizes import frames_of
from ratio_consensus.agent.open.timing import Timing
from ratio_consensus.wire.cdr import unpack_bytes
from ratio_consensus.wire.fragments import PIECE_BYTES
from ratio_consensus.wire.links import pack_envelope


def budget():
    return Budget(Timing(timeout=2, period=0.02), now=0)


def spend_all(budget, now, frames=1, is_repeat=False):
    """Return how many such messages go before one is refused."""
    return next(sent for sent in range(10_000) if not budget.spend(frames, is_repeat, now))


def test_a_share_comes_each_heartbeat_and_each_round_and_three_can_be_saved():
    account = budget()
    assert [spend_all(account, now) for now in (0, 1, 100)] == [24, 24, 72]
    account.begin_round(1, 100)
    assert spend_all(account, 100) == 24


def test_repeats_leave_a_share_for_news():
    account = budget()
    assert spend_all(account, 100, is_repeat=True) == 48
    assert spend_all(account, 100) == 24


def test_rounds_that_come_early_earn_nothing():
    account, sent = budget(), 0
    for tick in range(100):
        account.begin_round(1, tick / 10)
        sent += spend_all(account, tick / 10)
    assert sent <= 24 * (1 + 10 + 11)


def test_the_longest_message_may_go_over_each_link_in_a_round_and_again_after_a_timeout():
    account = budget()
    assert spend_all(account, 0, frames=500) == 8
    account.begin_round(0, 0)
    assert spend_all(account, 0, frames=500) == 8
    assert spend_all(account, 2, frames=500) == 8


def test_lost_pieces_are_paid_for():
    account = budget()
    assert account.spend(11, False, 0)
    assert sum(account.spend_on_piece(0) for _ in range(1000)) == 7 * 10


def test_no_message_is_longer_than_the_frames_that_were_paid_for():
    fleet = Bench(names="abcdef", value=[1.5] * 200, weight=2)
    fleet.start("é" * 90, value=[1.5] * 200)
    for _, envelope in fleet.run(4).envelopes:
        body = envelope.body
        pieces = len(unpack_bytes(pack_envelope(envelope))) / PIECE_BYTES
        if isinstance(body, Rows):
            assert pieces <= frames_of(body.rows, marks=len(body.has))
        elif isinstance(body, TableDecision):
            assert pieces <= frames_of(decision=body)


def test_an_agent_whose_messages_all_vanish_keeps_to_its_budget():
    fleet = Bench("ab ac ad ae af ag ah", period=0.001, timeout=20, interval=10)
    fleet.losses["a"] = 0.8
    fleet.run(60).sent.clear()
    assert len([x for x in fleet.run(20).sent if x.source == "a"]) <= 24 * (3 + 2 + 3)


def test_a_hub_that_many_robots_name_has_a_budget_for_them_all():
    fleet = Bench(names="a")
    for name in string.ascii_lowercase[1:]:
        fleet.start(name, neighbours="a")
    fleet.losses["a"] = 0.1
    fleet.run(15).between_rounds().notices.clear()
    assert [len(members) for members in fleet.run(10).counted("z")] == [26] * 10
    assert not fleet.said("a", SHORT_OF_AIR)


def test_agents_that_pick_a_robot_dont_raise_its_budget():
    fleet = Bench(names=string.ascii_lowercase[:12])
    for name in "bcdefghijkl":
        fleet.cut(*(name + other for other in "bcdefghijkl" if other > name))
    assert len(fleet.run(25).presences["a"].hears) == 11
    assert spend_all(fleet.processes["a"].machine.budget, fleet.now + 100) == 72


def test_the_log_says_when_the_budget_holds_news_back():
    fleet = Bench("ab").run(10)
    assert not fleet.said("a", SHORT_OF_AIR)
    spend_all(fleet.processes["a"].machine.budget, fleet.now)
    assert fleet.run(1).said("a", SHORT_OF_AIR) == 1
    assert fleet.run(8).said("a", "the network has cleared") == 1


def test_calls_that_go_unanswered_share_a_fixed_rate():
    fleet = Bench(" ".join("a" + other for other in string.ascii_lowercase[1:]), names="a")
    assert len(fleet.run(1).of_rounds(Beat)) <= 25 + 8
    fleet.sent.clear()
    assert 50 <= len(fleet.run(10).of_rounds(Beat)) <= 80
    assert len({sent.target for sent in fleet.sent}) == 25
