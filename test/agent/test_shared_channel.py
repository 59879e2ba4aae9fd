"""Fleets on one Wi-Fi channel, and fleets that move, with limits on traffic as well as service.

The benchmark groups `channel` and `served` play the same cases for longer, and with more seeds.
"""

import random

import pytest
from support import motion
from support.channel import CASES, RadioFleet, play

from ratio_consensus.agent.open.membership_log import SHORT_OF_AIR, TOO_SLOW

SMALL = ["slow-6", "slow-6-any-age", "slow-leader-6", "two-slow-12", "long-values-slow-8"]
LARGE = ["death-20", "leader-30", "crash-loop-30", "lossy-30", "weak-20", "long-values-8"]
OUTAGES = ["busy-30", "blackout-30"]


@pytest.mark.parametrize(
    "name", [*SMALL, *(pytest.param(each, marks=pytest.mark.slow) for each in LARGE + OUTAGES)]
)
def test_a_fault_costs_the_others_few_results_and_little_air(name):
    case = CASES[name]
    _, score = play(case, seed=11, warm_up=16, seconds=case.grace + 12)
    # With long values, a new leader's first result can miss its second: a twelfth of this run.
    assert score.served >= case.wanted - (case.hits_leader and case.size > 16) / 12
    # A crash loop needs a wave in most rounds, whatever the usual traffic is.
    assert score.worst <= max(3 * score.steady, case.restarts * 0.015 * case.count)
    if case.size == 1:
        assert score.steady < 0.006 * case.count


@pytest.mark.slow
def test_thirty_robots_that_are_switched_on_together_are_soon_all_counted():
    fleet = RadioFleet(30).run(8)
    assert fleet.seconds_until_all_are_counted() < 5
    assert fleet.channel.load(0, 5) < 0.6


@pytest.mark.slow
def test_the_queue_of_one_wave_doesnt_cause_the_next():
    fleet = RadioFleet(100, interval=2, timeout=4, max_age=0).run(32)
    assert fleet.channel.load(28, 32) < 0.4


def test_every_log_names_a_slow_robot_and_none_blames_a_sensor():
    fleet, _ = play(CASES["slow-6"], seed=1, warm_up=10, seconds=20)
    (slow,) = fleet.victims
    assert fleet.said(f"agent {slow!r} {TOO_SLOW}") == set(fleet.names)
    assert fleet.said("a round trip takes 2.0")
    assert not fleet.said("no fresh input")
    assert len([time for time, _ in fleet.results[slow] if time > 15]) > 10


def test_with_too_little_air_results_come_less_often_and_come_back_by_themselves():
    fleet = RadioFleet(8, max_age=0).run(10)
    assert not fleet.said(SHORT_OF_AIR)
    fleet.channel.share = 0.025  # The heartbeats alone would need more than this.
    fleet.run(50)
    whole = [time for time, result in fleet.results["r0"] if len(result.members) == 8]
    assert 3 <= len([time for time in whole if time > 30]) < 30
    assert fleet.said(SHORT_OF_AIR) == set(fleet.names)
    fleet.channel.share = 1
    fleet.run(25)
    assert fleet.served(set(fleet.names), 70, 83) == 1
    assert fleet.said("the network has cleared") == set(fleet.names)


def test_inputs_that_expire_in_a_jam_arent_blamed_on_the_sensors():
    fleet = RadioFleet(8).run(10)
    fleet.channel.share = 0.015
    assert fleet.run(20).said(SHORT_OF_AIR)
    assert not fleet.said("no fresh input")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "most_messages"),
    [("moving-30", 29), ("moving-30-unnamed", 32), ("moving-30-lossy", 45)],
)
def test_a_fleet_that_moves_is_served_with_few_messages(name, most_messages):
    score = motion.trial(name, seed=11, seconds=26).score()
    assert score.served >= motion.CASES[name][2]
    assert score.messages <= most_messages


@pytest.mark.slow
def test_a_long_lossy_chain_has_one_result_in_each_round():
    trial = motion.Trial(motion.chain(random.Random(0), 55, 31, loss=0.2), seed=11)
    score = trial.score(since=25)  # Such a chain can take 20 s to become one group.
    assert score.doubled < 0.01
    assert score.served >= 0.9
