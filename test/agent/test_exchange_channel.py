"""Exchanges and updates on the simulator's shared channel: backing off, and finding a pace."""

from collections import Counter, defaultdict
from functools import partial
from itertools import combinations

import pytest
from support.exchanges import Network, both_ways, counting, flat_out, idle

from ratio_consensus.neighbours.pace import Pace
from ratio_consensus.wire.fragments import LONGEST
from ratio_consensus.wire.packets import DATA_PER_PIECE, LONGEST_PACKET


def ring(count, **keys):
    """Return a channel of 20 Mbit/s, on which each robot has four neighbours."""
    names = [f"r{i:02}" for i in range(count)]
    pairs = [(names[i], names[i - step]) for i in range(count) for step in (1, 2)]
    return Network(both_ways(pairs), megabits=20, **keys)


def all_to_all(count, **keys):
    names = [f"r{i:02}" for i in range(count)]
    return Network(both_ways(list(combinations(names, 2))), megabits=20, **keys)


@pytest.mark.parametrize(
    ("setting", "value", "seconds"), [("share", 0.1, 5), ("loss", 1.0, 3), ("loss", 0.1, 10)]
)
def test_thirty_robots_on_one_channel_back_off_and_recover(setting, value, seconds):
    network, done = ring(30), Counter()
    for name in network.names:
        network.start(name, partial(flat_out, 0, done, pause=0.5))
    faulty = network.channel if setting == "share" else network
    network.at(10, setattr, faulty, setting, value)
    network.at(10 + seconds, setattr, faulty, setting, getattr(faulty, setting))
    network.run_until(20)
    done.clear()
    network.run_until(25)
    worst = max(network.channel.load(start, start + 3) for start in range(10, 22))
    assert worst <= 1.5 * network.channel.load(5, 10) < 0.6
    assert min(done[name] for name in network.names) >= 8


def test_updates_that_would_overfill_a_channel_are_thinned_and_stay_fresh():
    network = ring(30)
    robots = [network.start(name, idle) for name in network.names]
    for _ in range(400):  # At 50 Hz they would take eight times the air that there is.
        network.run_until(network.now + 0.02)
        for robot in robots:
            robot.send(0)
    assert network.channel.load(5, 8) < 1.1
    assert all(len(robot.latest(max_age=1)) == 4 for robot in robots)


@pytest.mark.parametrize(("loss", "overhead"), [(0, 1.2), (0.1, 1.35)])
def test_long_data_on_a_channel_is_sent_little_more_than_once(loss, overhead):
    network = ring(10, loss=loss)
    for name in network.names:
        network.start(name, partial(counting, 2, [], tag="x" * 100_000))
    network.run()
    sizes = [size for _, _, size in network.packets]
    assert sum(sizes) < overhead * LONGEST / DATA_PER_PIECE * 2 * 100_000 * len(network.edges)
    assert not loss or sum(size > LONGEST_PACKET for size in sizes) < len(sizes) / 100


@pytest.mark.parametrize(
    ("count", "least_served"),
    [(10, 1.0), *(pytest.param(*x, marks=pytest.mark.slow) for x in ((14, 0.95), (20, 0.75)))],
)
def test_exchanges_with_too_short_a_time_out_still_bring_each_neighbours_data(count, least_served):
    network, seconds_served, waits = all_to_all(count), defaultdict(set), []

    def program(robot):
        yield 0.1 * network.random.random()
        robot.open()
        while True:
            began = network.now
            for name in (yield from robot.exchange(1.0, timeout=0.1)):
                seconds_served[name, robot.name].add(int(network.now))
            waits.append(network.now - began)
            yield 0.002

    for name in network.names:
        network.start(name, program)
    network.run_until(10)
    served = [second in seconds_served[edge] for edge in network.edges for second in range(4, 10)]
    assert sum(served) >= least_served * len(served)
    assert max(waits) < 0.2001
    assert sum("the channel seems full" in line for line in network.log) == count


@pytest.mark.parametrize("blackout", [0, pytest.param(5, marks=pytest.mark.slow)])
def test_twenty_robots_that_all_send_to_all_at_10_hz_have_data_under_two_seconds_old(blackout):
    network, lacking = all_to_all(20), []

    def program(robot):
        yield 0.1 * network.random.random()
        robot.open()
        while True:
            robot.send(1.0)
            if len(robot.latest(max_age=2)) < 19:
                lacking.append(network.now)
            yield 0.1

    for name in network.names:
        network.start(name, program)
    if blackout:
        network.at(5, setattr, network, "is_blacked_out", True)
        network.at(5 + blackout, setattr, network, "is_blacked_out", False)
    network.run_until(22 if blackout else 8)
    assert max(lacking) < (10 + blackout if blackout else 2)


def test_data_that_was_held_back_reaches_a_neighbour_that_still_waits_for_it(monkeypatch):
    monkeypatch.setattr(Pace, "note", lambda pace, *_: setattr(pace, "gap", 1.0))
    network, results = Network(both_ways(["ab"])), []
    network.start("a", partial(counting, 10, [], timeout=0.1))
    network.start("b", partial(counting, 10, results, pause=1))
    network.run(limit=60)
    assert results == [(number, {"a": "a"}) for number in range(1, 11)]
