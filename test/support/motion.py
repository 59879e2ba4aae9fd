"""Fleets that move, flap and crash in virtual time, and how well their robots are served.

A robot's *group* at a whole second is all that it can reach over links that last from 1 s before
that second until 1.5 s after. It is *served* if in those 1.5 s it gets a result that counts nine
tenths of its group, from inputs under 4 s old. The first 10 s aren't scored, nor is a lone robot.
Every input is the time at which it was measured, and every result is checked for truth and age.
"""

import math
import random
from collections import defaultdict
from itertools import combinations, pairwise
from typing import NamedTuple

import networkx as nx

from ratio_consensus.agent.ids import agent_id
from ratio_consensus.agent.local_settings import spec_from_settings
from ratio_consensus.agent.open.machine import OpenMachine
from ratio_consensus.agent.open.reports import OpenOutcome

from .ledger import Ledger
from .spending import Spending
from .testbed import Testbed

#: Ticks in a second, the radios' range in metres, and the robots' speed in metres a second.
TICKS, RANGE, SPEED = 10, 50, 2
WARM_UP = 10


class Case(NamedTuple):
    """`links` has the pairs in range at each tick. A `victim` is off 2 s in 3, by `fault`."""

    count: int
    links: list
    is_named: bool = True
    loss: float = 0.0
    victim: int | None = None
    fault: str = "kill"


def _near(places):
    pairs = combinations(range(len(places)), 2)
    return {(a, b) for a, b in pairs if math.dist(places[a], places[b]) < RANGE}


def _wander(draw, count, side, speed, seconds):
    """Yield the places at each tick of robots that drive from one random point to the next."""
    places, goals = (
        [side * complex(draw.random(), draw.random()) for _ in range(count)] for _ in "12"
    )
    for _ in range(seconds * TICKS):
        yield [(place.real, place.imag) for place in places]
        for i, way in enumerate(goal - place for goal, place in zip(goals, places)):
            if abs(way) > speed / TICKS:
                places[i] += way / abs(way) * speed / TICKS
            else:
                goals[i] = side * complex(draw.random(), draw.random())


def moving(draw, seconds, count, speed=SPEED, **more):
    """Random waypoints, in a square that gives a robot about six neighbours."""
    side = RANGE * math.sqrt(math.pi * count / 6)
    return Case(count, [*map(_near, _wander(draw, count, side, speed, seconds))], **more)


def convoys(draw, seconds, count):
    """Two columns of robots 20 m apart, which overtake and meet each other on a ring road."""
    radius, half = 20 * count / math.pi, count // 2
    speeds = [draw.uniform(1.8, 2.2) * (1 if i < half else -1) for i in range(count)]

    def places(time):
        arcs = [(20 * i + speed * time) / radius for i, speed in enumerate(speeds)]
        return [(radius * math.cos(arc), radius * math.sin(arc)) for arc in arcs]

    return Case(count, [_near(places(tick / TICKS)) for tick in range(seconds * TICKS)])


def _access_point(seconds, count, is_away):
    present = (
        [i for i in range(count) if not is_away(i, t / TICKS)] for t in range(seconds * TICKS)
    )
    return [set(combinations(each, 2)) for each in present]


def roaming(draw, seconds, count):
    """All hear all, but each robot changes access point every 20 s or so, and is away up to 3 s."""
    habits = [
        (draw.uniform(15, 25), draw.uniform(0, 25), draw.uniform(0.3, 3)) for _ in range(count)
    ]

    def is_away(robot, time):
        gap, phase, length = habits[robot]
        return (time + phase) % gap < length

    return Case(count, _access_point(seconds, count, is_away), is_named=False)


def flapping(draw, seconds, count):
    """All hear all, but one robot only for 1 s in 4."""
    robot, phase = draw.randrange(count), draw.random()
    links = _access_point(seconds, count, lambda i, time: i == robot and (time + phase) % 4 > 1)
    return Case(count, links, is_named=False)


def failing(draw, seconds, count, fault):
    """All hear all, but one robot keeps crashing or freezing."""
    links = _access_point(seconds, count, lambda *_: False)
    return Case(count, links, is_named=False, victim=draw.randrange(count), fault=fault)


def chain(draw, seconds, count, loss):
    """Each robot hears only the one before it and the one after."""
    return Case(count, [set(pairwise(range(count)))] * seconds * TICKS, loss=loss)


#: Each case's maker, its arguments, and the share of robots and seconds that must be served.
CASES = {
    "still-30": (moving, {"count": 30, "speed": 0}, 1),
    "flapping-6": (flapping, {"count": 6}, 0.99),
    "flapping-30": (flapping, {"count": 30}, 0.99),
    "crash-loop-6": (failing, {"count": 6, "fault": "kill"}, 0.99),
    "crash-loop-30": (failing, {"count": 30, "fault": "kill"}, 0.99),
    "freezing-6": (failing, {"count": 6, "fault": "freeze"}, 0.99),
    "roaming-20": (roaming, {"count": 20}, 0.97),
    "convoys-20": (convoys, {"count": 20}, 0.97),
    "moving-10": (moving, {"count": 10}, 0.97),
    "moving-30": (moving, {"count": 30}, 0.97),
    "moving-30-lossy": (moving, {"count": 30, "loss": 0.2}, 0.95),
    "moving-30-unnamed": (moving, {"count": 30, "is_named": False}, 0.9),
    "moving-60": (moving, {"count": 60}, 0.9),
    "chain-31-lossy": (chain, {"count": 31, "loss": 0.2}, 0.9),
}


class Score(NamedTuple):
    """The shares of seconds served and of rounds with two results in a group, and the traffic."""

    served: float
    doubled: float
    messages: float


class Trial(Testbed):
    """Plays a case. Each message takes up to 20 ms."""

    def __init__(self, case, seed, machine=OpenMachine, **settings):
        super().__init__(seed, self._take, machine)
        self._case, self._settings, self._ever = case, settings, set().union(*case.links)
        self.loss, self.jitter = case.loss, lambda: 0.02 * self.draw.random()
        self._ids = [agent_id(str(i)) for i in range(case.count)]
        self.results, self.sent, self._robots = defaultdict(list), 0, {}
        self._ledger = Ledger(0.01, max_age=settings.get("max_age"))
        self._spending = Spending()
        self.cuts = {(a, b) for a in self._ids for b in self._ids}
        for tick, (before, links) in enumerate(zip([set(), *case.links], case.links)):
            self.at(tick / TICKS, self._relink, before - links, links - before)
        for robot in range(case.count):
            self.at(self.draw.random() / 10, self._boot, robot)
        seconds = len(case.links) // TICKS
        for second in range(1, seconds):
            self.at(second, self._measure)
            if case.victim is not None and second % 3 == 2:
                self.at(second + self.draw.random() / 2, self._fail, case.victim)
        self.run_until(seconds)

    def passes(self, machine, target, envelope):
        self.sent += 1
        self._spending.note(machine, envelope, self.now)
        return True

    def groups(self, since=WARM_UP):
        """Yield each second that is scored, with the names in one of its groups."""
        case = self._case
        for second in range(since, len(case.links) // TICKS - 2):
            lasting = case.links[(second - 1) * TICKS : second * TICKS + TICKS * 3 // 2 + 1]
            graph = nx.Graph(
                [pair for pair in set.intersection(*lasting) if case.victim not in pair]
            )
            for group in nx.connected_components(graph):
                yield second, set(map(str, group))

    def longest_wait(self):
        """Return the most seconds that a robot in a group has gone without a result."""
        waits = [0]
        for second, names in self.groups():
            for name in names:
                times = [second - 1, *(time for time, _ in self.results[name]), second + 1.5]
                within = sorted(time for time in times if second - 1 <= time <= second + 1.5)
                waits += [later - earlier for earlier, later in pairwise(within)]
        return max(waits)

    def score(self, since=WARM_UP):
        served, views = [], defaultdict(set)
        for second, names in self.groups(since):
            for name in names:
                recent = [(t, r) for t, r in self.results[name] if second <= t < second + 1.5]
                counts = [len(names & {*r.members}) for t, r in recent if r.minimum[0] > t - 4]
                served.append(max(counts, default=0) >= 0.9 * len(names))
                for time, result in recent:
                    if time < second + 1:
                        views[second, min(names), result.round].add(result.view)
        doubled = sum(len(each) > 1 for each in views.values()) / max(1, len(views))
        return Score(sum(served) / len(served), doubled, self.sent / self._case.count / self.now)

    def _boot(self, robot):
        given = {"name": str(robot), "value": 0, "tolerance": 0.01, "membership": "open"}
        if self._case.is_named:
            given["neighbours"] = [str(a + b - robot) for a, b in self._ever if robot in (a, b)]
        self._robots[robot] = agent = self.start(spec_from_settings(given | self._settings, "test"))
        self.call(agent, self._offer, agent)

    def _offer(self, agent, now):
        self._ledger.given[agent] = ((float(now),), 1.0, now)
        agent.machine.offer((float(now),), now)

    def _measure(self):
        for agent in self._robots.values():
            if agent.paused_until <= self.now:
                self.call(agent, self._offer, agent)

    def _fail(self, robot):
        if self._case.fault == "freeze":
            self._robots[robot].paused_until = self.now + 2
        else:
            self.end(self._robots.pop(robot), is_clean=False)
            self.at(self.now + 2, self._boot, robot)

    def _relink(self, broken, made):
        for pairs, change in ((broken, self.cuts.add), (made, self.cuts.discard)):
            for a, b in pairs:
                change((self._ids[a], self._ids[b]))
                change((self._ids[b], self._ids[a]))

    def _take(self, agent, report):
        self._ledger.take(agent, report, self.now)
        if isinstance(report, OpenOutcome):
            self.results[report.agent].append((self.now, report))


def trial(name, seed, seconds=70, machine=OpenMachine):
    """Play one of `CASES`."""
    make, arguments, _ = CASES[name]
    return Trial(make(random.Random(seed), seconds, **arguments), seed, machine)


def check_motion(seed, machine=OpenMachine):
    """Play a small random fleet. Raises AssertionError if a result is wrong or late."""
    draw = random.Random(seed)
    count, seconds = draw.randint(3, 9), 24
    make = draw.choice([moving, moving, convoys, roaming, flapping])
    case = make(draw, seconds, count)._replace(loss=draw.choice([0, 0, 0.2]), is_named=True)
    if make is not flapping and draw.random() < 0.5:
        case = case._replace(victim=draw.randrange(count), fault=draw.choice(["kill", "freeze"]))
    played = Trial(case, seed, machine, max_age=draw.choice([0, 2, 5]))
    assert played.longest_wait() <= 2, "a result came late"
