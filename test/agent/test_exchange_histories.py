"""Seeded random histories of exchanges: loss, copies, reordering, slow robots and restarts.

RATIO_CONSENSUS_HISTORIES sets how many of each kind are played.
"""

import math
import os
from collections import defaultdict
from functools import partial
from random import Random

import pytest
from support.exchanges import Network

#: The last two have a pairing that only one side made, which is rare.
SEEDS = [*range(int(os.environ.get("RATIO_CONSENSUS_HISTORIES", 10))), 157, 375]


def random_network(random):
    """Return a strongly connected network in which some edges are one-way."""
    names = list("abcde"[: random.randint(2, 5)])
    edges = set(zip(names, names[1:] + names[:1]))
    edges |= {(a, b) for a in names for b in names if a != b and random.random() < 0.4}
    return names, Network(
        edges,
        seed=random.random(),
        loss=random.choice([0, 0.1, 0.3]),
        duplicate=random.choice([0, 0.3]),
        jitter=random.choice([0, 0.02, 0.5]),
    )


@pytest.mark.parametrize("seed", SEEDS)
def test_each_exchange_has_all_its_data_and_none_of_another_exchange_or_session(seed):
    random = Random(seed)
    names, network = random_network(random)
    counts = [{name: random.choice([1, 7, 8, 8]) for name in names} for _ in range(3)]

    def data(name, trial, number):
        own = Random(f"{seed}{name}{trial}{number}")
        return name, trial, number, own.randbytes(own.choice([0, 0, 0, 900, 9000]))

    def program(robot):
        for trial, count in enumerate(counts):
            yield random.choice([0, 0, 1])
            robot.open()
            for number in range(1, count[robot.name] + 1):
                robot.send(trial)
                got = yield from robot.exchange(data(robot.name, trial, number))
                givers = [name for name in robot.ins if count[name] >= number]
                assert list(got.items()) == [(name, data(name, trial, number)) for name in givers]
                assert set(robot.latest().values()) <= {trial}
                yield random.choice([0, 0, 0, 0.3])
            yield random.choice([0, 0, 2])
            yield from robot.close()

    for name in names:
        network.start(name, program, is_released=seed % 3 == 2 and random.random() < 0.5)
    network.run()


@pytest.mark.parametrize("timeout", [math.inf, 0.5])
@pytest.mark.parametrize("seed", SEEDS)
def test_robots_that_restart_are_taken_back_at_the_fleets_exchange(seed, timeout):
    random = Random(seed)
    names, network = random_network(random)
    heard, running, ending = defaultdict(dict), {}, []

    def program(life, robot):
        robot.open(label="" if seed % 2 else "one")
        numbers = [0]
        while not ending:
            got = yield from robot.exchange((life, numbers[-1] + 1), timeout)
            numbers.append(robot.machine.number)
            assert numbers[-1] > numbers[-2]
            for name, (their_life, number) in got.items():
                # A robot learns that it has skipped ahead only when that exchange returns.
                assert number == numbers[-1] or (their_life and number < numbers[-1])
                assert given.setdefault((name, their_life, numbers[-1]), number) == number
                assert their_life >= heard[robot].get(name, (0, 0))[0]
                heard[robot][name] = their_life, network.now
            yield 0.05
        yield from robot.close()

    given, lives = {}, dict.fromkeys(names, 0)
    for name in names:
        running[name] = network.start(name, partial(program, 0))
    for _ in range(4):
        network.run_until(network.now + random.choice([0.01, 0.3, 5]))
        victims = random.sample(names, random.choice([1, 1, 2]))
        for name in victims:
            running[name].kill()
        network.run_until(network.now + random.choice([0, 0.1, 3]))
        for name in victims:
            lives[name] += 1
            running[name] = network.start(name, partial(program, lives[name]))
    restarted_at = network.now

    def is_whole():
        latest = [(name, heard[each].get(name)) for each in running.values() for name in each.ins]
        return all(got and got[0] == lives[name] and got[1] > restarted_at for name, got in latest)

    while not is_whole():
        assert network.now < restarted_at + 120, network.log[-8:]
        network.run_until(network.now + 1)
    ending.append(True)
    network.run()
