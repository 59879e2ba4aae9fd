"""Fleets on one simulated Wi-Fi channel, and how well their robots are served there.

The channel is the simulator's own, at 20 Mbit/s. Discovery's traffic is left out. Robots have the
default settings and a `max_age` of 5 s, and every input is the time at which it was measured.

A healthy robot is *served* in a second if within 1.5 s it gets a result that counts nine tenths of
the healthy ones, from inputs under 3 s old. More than 60 robots may take three times as long.
*Load* is the share of the channel that the fleet asks for. Every result is checked for truth and
age, and every message against its sender's budget.
"""

import math
from collections import defaultdict
from itertools import pairwise
from typing import NamedTuple

from ratio_consensus.agent.local_settings import spec_from_settings
from ratio_consensus.agent.machine import Notice
from ratio_consensus.agent.open.machine import OpenMachine
from ratio_consensus.agent.open.reports import OpenOutcome

from .ledger import Ledger
from .spending import Spending
from .testbed import Testbed

#: The channel's megabits a second.
MEGABITS = 20


def slack_of(count):
    """Return how many times as long a fleet may take over a round, and still be served."""
    return 1 if count <= 60 else 3


class RadioFleet(Testbed):
    """`count` robots that are switched on at once, each with values of `size` components."""

    def __init__(self, count, seed=0, size=1, machine=OpenMachine, **settings):
        super().__init__(seed, self._take, machine, MEGABITS)
        self._size = size
        self._spending = Spending()
        self._settings = {"membership": "open", "max_age": 5, **settings}
        self._ledger = Ledger(0.01, max_age=self._settings["max_age"])
        self.names, self.robots = [f"r{i}" for i in range(count)], {}
        self.results, self.notices = defaultdict(list), defaultdict(list)
        for name in self.names:
            self.at(self.draw.random() / 10, self.switch_on, name)

    def passes(self, machine, target, envelope):
        self._spending.note(machine, envelope, self.now)
        return True

    def switch_on(self, name):
        value = [0] * self._size if self._size > 1 else 0
        spec = spec_from_settings({"name": name, "value": value, **self._settings}, "test")
        self.robots[name] = self.start(spec)
        self._measure(self.robots[name])

    def kill(self, name):
        self.end(self.robots.pop(name), is_clean=False)

    def leader(self):
        """Return the robot that had the latest result first."""
        last = {name: self.results[name][-1] for name in self.robots if self.results[name]}
        return min(last, key=lambda name: (-last[name][1].round, last[name][0]))

    def seconds_until_all_are_counted(self):
        """Return when the last robot got its first result of the whole fleet."""
        return max(
            min([t for t, r in self.results[n] if len(r.members) == len(self.names)] or [math.inf])
            for n in self.names
        )

    def longest_wait_for_all(self, since):
        """Return the most seconds that a robot has gone without a result of the whole fleet."""
        waits = []
        for name in self.names:
            whole = [t for t, r in self.results[name] if len(r.members) == len(self.names)]
            times = [since, *(time for time in whole if time > since), self.now]
            waits += [later - earlier for earlier, later in pairwise(times)]
        return max(waits)

    def served(self, healthy, since, until):
        slack = slack_of(len(self.names))
        seconds, found = range(since, until), []
        for name in healthy:
            good = [
                time
                for time, result in self.results[name]
                if len(healthy & {*result.members}) >= 0.9 * len(healthy)
                and result.minimum[0] > time - 3 * slack
            ]
            found += [any(0 <= time - second < 1.5 * slack for time in good) for second in seconds]
        return sum(found) / len(found)

    def said(self, text):
        """Return the robots whose logs have this text."""
        return {name for name, lines in self.notices.items() if any(text in x for x in lines)}

    def _measure(self, robot):
        if robot.is_running:
            self.call(robot, self._offer, robot)
            self.at(self.now + 0.5, self._measure, robot)

    def _offer(self, robot, now):
        self._ledger.given[robot] = ((now,) * self._size, 1.0, now)
        robot.machine.offer((now,) * self._size, now)

    def _take(self, robot, report):
        self._ledger.take(robot, report, self.now)
        if isinstance(report, OpenOutcome):
            self.results[report.agent].append((self.now, report))
        elif isinstance(report, Notice):
            self.notices[robot.machine.spec.name].append(report.text)


class Case(NamedTuple):
    """A fleet and its fault. `victims` are chosen at random, but with `hits_leader` one leads."""

    count: int
    #: The share of robots and seconds that must be served.
    wanted: float
    victims: int = 0
    hits_leader: bool = False
    #: What happens to each victim: it is killed, once or every 3 s, or gets a slow or weak link.
    is_killed: bool = False
    restarts: bool = False
    delay: float = 0.0
    victim_loss: float = 0.0
    #: What happens to the channel, for how many seconds, and the seconds that aren't scored.
    loss: float = 0.0
    share: float = 1.0
    lasts: float = math.inf
    grace: int = 0
    size: int = 1
    max_age: float = 5


CASES = {
    "death-20": Case(20, 0.99, 1, is_killed=True),
    "death-30": Case(30, 0.99, 1, is_killed=True),
    "leader-30": Case(30, 0.99, 1, hits_leader=True, is_killed=True),
    "five-deaths-40": Case(40, 0.95, 5, hits_leader=True, is_killed=True),
    "death-60": Case(60, 0.95, 1, is_killed=True),
    "crash-loop-30": Case(30, 0.97, 1, hits_leader=True, is_killed=True, restarts=True),
    "lossy-30": Case(30, 0.99, loss=0.1),
    "lossy-crash-loop-30": Case(30, 0.97, 1, is_killed=True, restarts=True, loss=0.1),
    "busy-30": Case(30, 0.99, share=0.1, lasts=5, grace=10),
    "blackout-30": Case(30, 0.99, loss=1, lasts=3, grace=8),
    "long-blackout-20": Case(20, 0.99, loss=1, lasts=12, grace=17),
    "long-blackout-40": Case(40, 0.95, loss=1, lasts=12, grace=22),
    "long-blackout-60": Case(60, 0.95, loss=1, lasts=12, grace=27),
    "leader-60": Case(60, 0.95, 1, hits_leader=True, is_killed=True),
    "lossy-60": Case(60, 0.95, loss=0.05),
    "leader-100": Case(100, 0.95, 1, hits_leader=True, is_killed=True),
    "slow-6": Case(6, 0.99, 1, delay=1),
    "slow-6-any-age": Case(6, 0.99, 1, delay=1, max_age=0),
    "slow-leader-6": Case(6, 0.97, 1, hits_leader=True, delay=0.5),
    "two-slow-12": Case(12, 0.97, 2, hits_leader=True, delay=0.7),
    "weak-20": Case(20, 0.97, 1, delay=0.2, victim_loss=0.5),
    "lists-20": Case(20, 0.97, 1, is_killed=True, size=16),
    "long-values-8": Case(8, 0.97, 1, hits_leader=True, is_killed=True, size=1000),
    "long-values-slow-8": Case(8, 0.97, 1, delay=1, size=1000),
}


class Score(NamedTuple):
    served: float
    #: The load in the five seconds before the fault, and in the worst five after.
    steady: float
    worst: float


def play(case, seed, warm_up=30, seconds=40):
    """Start a fleet, bring about its fault, and return the fleet and its score."""
    fleet = RadioFleet(case.count, seed, case.size, max_age=case.max_age).run(warm_up)
    end = warm_up + seconds
    victims = fleet.draw.sample(fleet.names, case.victims)
    if case.hits_leader and fleet.leader() not in victims:
        victims[0] = fleet.leader()
    for name in victims:
        fleet.delays[name], fleet.losses[name] = case.delay, case.victim_loss
        for time in range(warm_up, end, 3) if case.restarts else [warm_up] * case.is_killed:
            fleet.at(time, fleet.kill, name)
            if case.restarts:
                fleet.at(time + 2, fleet.switch_on, name)
    fleet.loss, fleet.channel.share = case.loss, case.share
    fleet.at(warm_up + case.lasts, setattr, fleet, "loss", 0)
    fleet.at(warm_up + case.lasts, setattr, fleet.channel, "share", 1)
    fleet.run_until(end + 2 * slack_of(case.count))
    fleet.victims = victims
    served = fleet.served(set(fleet.names) - set(victims), warm_up + case.grace, end)
    worst = max(fleet.channel.load(second, second + 5) for second in range(warm_up, end - 4))
    return fleet, Score(served, fleet.channel.load(warm_up - 5, warm_up), worst)
