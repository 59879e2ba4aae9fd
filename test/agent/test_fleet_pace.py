"""How an agent slows down in a crowd or on a busy channel, and that a fleet always comes back."""

import string
from itertools import pairwise

import pytest
from support.channel import RadioFleet
from support.recovery import check_recovery
from support.steps import RadioWalk
from support.traces import Bench

from ratio_consensus.agent.open.messages import Beat, Rows, TableDecision
from ratio_consensus.agent.open.pace import Pace
from ratio_consensus.agent.open.timing import Timing

#: Each of six is linked to four others.
MESH = "ab ac ad ae bc bd bf ce cf de df ef"


def crowd(graph, listed, seconds=20, **settings):
    """Return a small fleet whose discovery lists so many robots."""
    fleet = Bench(graph, **settings).run(3)
    for name in fleet.processes:
        fleet.tell(name, "see", [f"agent_{i}" for i in range(listed)])
    return fleet.run(seconds)


def heartbeat_of(fleet, link="ab"):
    *_, before, last = fleet.beats(*link)
    return last - before


def timeout_after(delays):
    """Return the time-out after each second, given the delays of that second's messages."""
    timing, timeouts = Timing(timeout=2, period=0.02), []
    pace = Pace(timing)
    for second, each in enumerate(delays):
        for delay in each:
            pace.note_delay(delay, second)
        pace.update(share_in_range=1, degree=4, now=second + 1)
        timeouts.append(timing.timeout)
    return timeouts


@pytest.mark.parametrize(("listed", "seconds"), [(16, 1), (48, 3), (96, 6)])
def test_a_crowd_shares_64_heartbeats_a_second(listed, seconds):
    assert heartbeat_of(crowd(MESH, listed)) == pytest.approx(seconds)


def test_a_crowd_with_few_links_beats_more_often():
    assert heartbeat_of(crowd("ab bc ca", 96)) == pytest.approx(3)


def test_a_crowd_spreads_its_heartbeats_over_the_longer_time():
    fleet = crowd(MESH, 160)
    moments = sorted(fleet.beats(*link)[-1] % 10 for link in ("ab", "ba", "ca", "da", "ea", "fb"))
    assert max(b - a for a, b in pairwise([*moments, moments[0] + 10])) < 8


def test_a_crowd_that_is_switched_on_spreads_its_first_calls():
    fleet = RadioFleet(64).run(0.3)
    assert fleet.channel.load(0, 1) < 0.2


def test_a_crowd_that_leaves_no_longer_holds_the_next_heartbeat_back():
    fleet = crowd(MESH, 800, seconds=3)
    for name in fleet.processes:
        fleet.tell(name, "see", [])
    fleet.sent.clear()
    assert {each.source for each in fleet.run(1.2).of_rounds(Beat)} == {*"abcdef"}


def test_robots_that_are_out_of_range_are_no_crowd():
    names = string.ascii_lowercase[:24]
    fleet = Bench(" ".join(a + b for a in names for b in names if a < b))
    fleet.cut(*(a + b for i, a in enumerate(names) for b in names[i + 3 :]))
    assert heartbeat_of(fleet.run(12), "lm") == pytest.approx(1)


def test_a_standing_queue_slows_an_agent_down_at_once_and_it_speeds_up_step_by_step():
    timeouts = timeout_after([[0.4, 0.5], [0.001], [], *[[0.001]] * 4])
    assert timeouts[:3] == pytest.approx([10, 7, 4.9])
    assert timeouts[-1] == 2


def test_a_burst_that_drains_is_no_standing_queue():
    assert timeout_after([[0.9, 0.5, 0.001, 0.7]] * 3) == [2] * 3


def test_no_queue_makes_the_time_out_longer_than_a_minute():
    assert timeout_after([[100]]) == [60]


def test_a_pause_that_is_fixed_in_a_jam_doesnt_outlast_it():
    fleet = RadioFleet(8).run(10)
    fleet.channel.share = 0.02
    fleet.run(12).channel.share = 1
    assert fleet.run(9).served(set(fleet.names), 25, 29) == 1
    timing = Timing(timeout=2, period=0.02)
    timing.slow_down(for_crowd=0, for_queue=60)
    assert timing.retry == pytest.approx(0.6)


def test_a_crowd_rests_after_a_round_that_has_filled_the_channel():
    fleet = crowd(MESH, 100, interval=0.1, seconds=5)
    fleet.rounds.clear()
    fleet.kill(min({*"ab"} - {fleet.leader()}))
    first, second, third, *_ = fleet.run(4).times("f")
    assert second - first > 0.8 > 0.2 > third - second


def test_a_crowd_gives_its_tree_longer_before_a_wave():
    fleet = crowd(MESH, 60)
    late = min({*"ab"} - {fleet.leader()})
    fleet.between_rounds().delays[late] = 0.4
    assert not fleet.run(0.8).waves()


def test_a_crowds_burst_counts_once_on_a_path():
    fleet = crowd(MESH, 100, seconds=3)
    fleet.delays = dict.fromkeys("abcdef", 0.1)
    assert fleet.run(30).of_rounds(TableDecision)[-1].body.reach < 0.2


def test_only_the_centre_of_the_whole_group_takes_the_lead():
    fleet = RadioFleet(40)
    ballots = set()
    fleet.passes = lambda _, __, envelope: (
        not isinstance(body := envelope.body, Rows)
        or not (body.is_wave and body.round > 2 and ballots.add((body.round, body.route.ballot)))
    )
    records = fleet.run(0.5).robots["r0"].machine._records
    records.merge = lambda _: None  # So r0 knows of nobody, and is the centre of that.
    fleet.run(14)
    assert all(ballot.leader != records.own.incarnation for _, ballot in ballots)


def test_rows_gather_while_an_answer_is_on_its_way():
    fleet = Bench("ab ax xy bc bd be bf")
    fleet.losses["a"] = 0.05  # So that rows ask for an answer.
    fleet.run(40).losses.clear()
    assert fleet.run(3).leader() == "a"
    fleet.between_rounds().delays = {"ab": 0.01, "bc": 0.022, "bd": 0.024, "be": 0.026, "bf": 0.028}
    fleet.run(0.2)
    up = [x.body for x in fleet.of_rounds(Rows) if x.source + x.target == "ba"]
    assert len([each for each in up if each.rows and not each.has]) == 2


def test_a_blackout_adds_no_links():
    fleet = RadioFleet(16).run(6)
    fleet.is_blacked_out = True
    fleet.run(40).is_blacked_out = False
    assert fleet.run(5).channel.load(46, 51) < 0.4
    assert fleet.longest_wait_for_all(46) < 3


def test_a_decision_isnt_repeated_while_it_waits_in_a_queue():
    fleet = Bench("ab bc ca")
    fleet.losses = dict.fromkeys("abc", 0.05)
    fleet.run(30).losses.clear()
    fleet.between_rounds().delays = dict.fromkeys("abc", 0.06)
    assert len(fleet.run(0.8).of_rounds(TableDecision)) <= 3


@pytest.mark.parametrize("seed", range(4))
def test_small_fleets_come_back_from_random_faults(seed):
    check_recovery(seed, most_robots=10)


@pytest.mark.slow
def test_sixty_robots_come_back_from_a_blackout():
    fleet = RadioFleet(60).run(8)
    assert fleet.seconds_until_all_are_counted() < 8
    fleet.is_blacked_out = True
    fleet.run(12).is_blacked_out = False
    assert fleet.run(17).served(set(fleet.names), 30, 35) >= 0.95


@pytest.mark.slow
def test_long_values_on_lossy_links_count_everyone_every_few_seconds():
    fleet = RadioFleet(8, size=1000)
    fleet.loss = 0.2
    assert fleet.run(25).longest_wait_for_all(5) < 3


@pytest.mark.slow
@pytest.mark.parametrize(("count", "share"), [(12, 1), (8, 0.1)])
def test_a_step_of_long_values_takes_at_most_twice_its_air_time(count, share):
    # Each follower sends 9 frames over two links, and gets all the values and their mean.
    frames = (count - 1) * (2 + count + 1) * 8000 / 986
    air_time = frames * 2 * (0.0003 + 8 * 1200 / 20e6) / share
    walk = RadioWalk(count)
    walk.size, walk.channel.share = 1000, share
    walk.boot().run(8 * air_time)
    for name in walk.names:
        times = [time for time, _ in walk.steps[name]]
        assert len(times) >= 3
        assert (times[-1] - times[0]) / (len(times) - 1) < 2 * air_time
