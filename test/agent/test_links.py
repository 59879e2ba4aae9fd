"""What an agent measures of its links, how it picks them, and what its heartbeats carry."""

import random
import string

import pytest
from support.traces import Bench

from ratio_consensus.agent.open.failure_detector import FailureDetector
from ratio_consensus.agent.open.link_clock import LinkClock
from ratio_consensus.agent.open.messages import NOWHERE, Beat
from ratio_consensus.agent.open.timing import Timing


def clock_after(round_trips):
    """Return a clock that has had a heartbeat each second, with these round trips."""
    clock = LinkClock(0, 0)
    for second, trip in enumerate(round_trips):
        clock.take_heartbeat(second + trip / 2, second, second + trip)
    return clock


def test_one_slow_heartbeat_is_doubted_and_two_are_believed():
    assert clock_after([0.01] * 5 + [2]).round_trip == pytest.approx(0.01)
    assert clock_after([0.01] * 5 + [2, 2]).round_trip == pytest.approx(2)


def test_one_lucky_heartbeat_lowers_the_round_trip_only_a_little():
    assert 0.3 < clock_after([0.8] * 5 + [0.2]).round_trip < 0.5


def test_a_rare_heartbeat_replaces_the_round_trip():
    clock = clock_after([0.8] * 5)
    clock.take_heartbeat(10.1, 10, 10.2)
    assert clock.round_trip < 0.22


def test_two_quick_messages_show_that_a_jam_is_over():
    clock = clock_after([0.002] * 3 + [3] * 3)
    clock.take_stamp(9, 9.001)
    clock.take_stamp(9.1, 9.101)
    assert clock.round_trip < 0.1


@pytest.mark.parametrize("has_echo", [True, False])
@pytest.mark.parametrize("drift", [-1e-4, 1e-4])
def test_the_offset_follows_clocks_that_drift(has_echo, drift):
    clock = LinkClock(0, 0)
    for second in range(1, 3600):
        clock.take_heartbeat(second * (1 + drift), second - 0.001 if has_echo else None, second)
    assert clock.offset == pytest.approx(-drift * 3600, abs=0.002)
    # With a way back, a time that crosses the link is never taken for later than it was.
    assert not has_echo or clock.offset <= -drift * 3599 - 0.0009


def test_the_offset_is_a_bound_again_after_a_clock_has_jumped():
    clock = clock_after([0.2] * 3)
    clock.take_heartbeat(1000.1, 5, 5.2)
    assert 1000.1 + clock.offset == pytest.approx(5)


def link_after(numbers):
    beat = Beat(NOWHERE, "b", 0, 0, 1, 0, 0, 0, 0, False, False, False)
    link = FailureDetector(beat, 1, Timing(2, 0.02), 0)
    for number in numbers:
        link.count(number, 0)
    return link


@pytest.mark.parametrize("loss", [0.1, 0.5, 0.9])
def test_delivery_is_measured_from_gaps_in_the_numbers(loss):
    draw = random.Random(0)
    arrivals = [[n for n in range(1, 1000) if draw.random() >= loss] for _ in range(30)]
    measured = [link_after(each).delivery for each in arrivals]
    assert sum(measured) / 30 == pytest.approx(1 - loss, abs=0.04)
    assert link_after(arrivals[0]).patience > link_after(range(1, 1000)).patience == 2.5


def test_a_message_that_was_overtaken_isnt_lost():
    assert link_after([1, 2, 4, 3, 5, 3]).delivery == 1


def test_an_outage_counts_as_one_loss_or_none_if_it_ended_the_link():
    link = link_after([*range(1, 21), *range(50, 55)])
    assert link.delivery == pytest.approx(24 / 25)
    link = link_after(range(1, 21))
    link.is_alive = False
    link.count(50, 0)
    assert link.delivery == 1


def test_a_new_link_beats_quickly_until_it_is_answered_and_then_once_a_second():
    fleet = Bench("ab")
    fleet.drops = lambda sent: sent.time < 0.2
    fleet.run(0.4)
    assert all(link.is_mutual for _, _, link in fleet.processes["a"].machine.links)
    assert len(fleet.processes["a"].machine.links.alive("agent_b")) == 1
    fleet.run(2).sent.clear()
    assert len(fleet.run(10).beats("a", "b")) == 10


def test_a_call_is_repeated_quickly_at_first():
    fleet = Bench("ab", names="a").run(0.6)
    assert len(fleet.beats("a", "b")) >= 4


def test_a_neighbour_that_last_heard_a_twin_of_this_agent_still_hears_this_one():
    link, own, twin = link_after([]), 7, 8
    for number, heard in enumerate([own, twin, 0], start=1):
        link.take(link.beat._replace(hears=heard), number, own, 0)
        assert link.is_mutual == bool(heard)


def test_heartbeats_echo_each_twin_in_turn():
    fleet = Bench("ab").run(5)
    fleet.start("a", label="twin", neighbours=["b"])
    fleet.run(5).sent.clear()
    echoed = {each.body.hears for each in fleet.run(4).of_rounds(Beat) if each.source == "b"}
    assert echoed == {fleet.processes[label].machine.incarnation for label in ("a", "twin")}


def test_robots_that_start_together_beat_at_different_moments():
    fleet = Bench("ab bc cd de ef").run(5)
    moments = {round(fleet.beats(*link)[-1] % 1, 2) for link in ("ab", "bc", "cd", "de", "ef")}
    assert len(moments) == 5


def test_a_heartbeat_is_answered_at_once_if_its_sender_asks():
    fleet = Bench("ab").run(5)
    envelope = [e for by, e in fleet.envelopes if by == "agent_b" and isinstance(e.body, Beat)][-1]
    fleet.sent.clear()
    probe = envelope._replace(number=10**6, body=envelope.body._replace(probes=True))
    fleet.tell("a", "receive", "agent_b", probe)
    assert fleet.run(0.001).beats("a", "b")


def test_a_goodbye_crosses_the_fleet_at_once():
    fleet = Bench("ab bc cd de ef fg").run(15)
    fleet.stop("a")
    assert fleet.run(0.3).members("g") == "bcdefg"
    assert fleet.run(1).said("g", "'a' has left")


def test_a_record_that_was_lost_is_sent_again():
    fleet = Bench("ab bc cd", names="abc").run(10)
    fleet.drops = lambda x: x.source + x.target == "ba" and isinstance(x.body, Beat) and x.time < 12
    fleet.boot("d").run(8)
    assert fleet.processes["a"].machine.snapshot(fleet.now).group == {f"agent_{x}" for x in "abcd"}


def links_of(fleet):
    return sum(len(fleet.presences[name].hears) for name in fleet.processes) / len(fleet.processes)


@pytest.mark.parametrize("trouble", ["delay", "loss", "deaths"])
def test_trouble_adds_no_links(trouble):
    fleet = Bench(names=string.ascii_lowercase[:16]).run(12)
    before = links_of(fleet)
    for name in list(fleet.processes)[: 5 if trouble == "deaths" else None]:
        if trouble == "deaths":
            fleet.kill(name)
        fleet.delays[name] = 1.5 * (trouble == "delay")
        fleet.losses[name] = 0.4 * (trouble == "loss")
    assert max(links_of(fleet.run(2)) for _ in range(10)) < before + 2


def test_where_some_are_out_of_range_an_agent_keeps_more_links():
    names = string.ascii_lowercase[:16]
    fleet, draw = Bench(names=names), random.Random(0)
    fleet.cut(*(a + b for a in names for b in names if a < b and draw.random() < 0.3))
    assert links_of(fleet.run(20)) > 5.5


def test_calls_spread_ever_faster_while_only_some_answer():
    fleet = Bench(names="a")
    fleet.start("b", neighbours="a")
    fleet.run(1).tell("a", "see", [f"agent_{i}" for i in range(16)])
    called = [len({each.target for each in fleet.run(2.6).sent}) for _ in range(3)]
    assert called[0] <= 10 < 16 < called[-1]


def test_an_agent_that_hears_nobody_keeps_few_calls_open_but_soon_tries_everyone():
    fleet = Bench(names="a").run(1)
    fleet.tell("a", "see", [f"agent_{i}" for i in range(14)])
    assert len({each.target for each in fleet.run(15).sent}) == 14
    fleet.sent.clear()
    assert len({each.target for each in fleet.run(1).sent}) <= 5


@pytest.mark.slow
def test_a_trial_link_is_kept_while_it_is_the_one_link_that_holds_the_group_together():
    names = string.ascii_lowercase[:20]
    fleet = Bench(names=names)
    # b and r are far apart on both rings, so neither picks the other.
    fleet.cut(*(a + b for a in names[:10] for b in names[10:] if a + b != "br"))
    while names not in fleet.run(1).counted("a"):
        assert fleet.now < 120
    fleet.rounds.clear()
    assert set(fleet.run(15).counted("a")) == {names}


def test_on_views_records_cross_the_fleet_at_once():
    fleet = Bench("ab bc cd de ef fg gh", names="abcdefg", mixing="uniform").run(10)
    group = fleet.boot("h").run(0.4).processes["a"].machine.snapshot(fleet.now).group
    assert "agent_h" in group


def test_records_go_round_on_a_link_with_no_way_back():
    fleet = Bench()
    for name, out, back in ("abd", "bca", "cdb", "dac"):
        fleet.boot(name, out_neighbours=[out], in_neighbours=[back])
    fleet.losses["a"] = 0.6
    assert fleet.run(40).members("c") == "abcd"


def test_an_agents_own_record_is_repeated_on_a_link_with_no_way_back():
    fleet = Bench()
    for name, out, back in ("abd", "bca", "cdb", "dac"):
        fleet.boot(name, out_neighbours=[out], in_neighbours=[back])
    fleet.drops = lambda sent: sent.source == "a" and sent.time < 8
    assert fleet.run(20).members("c") == "abcd"


def test_a_call_ends_silently_if_it_was_never_answered():
    fleet = Bench("ab", names="a").run(5)
    fleet.tell("a", "set_neighbours", [])
    fleet.sent.clear()
    assert not fleet.run(3).sent
