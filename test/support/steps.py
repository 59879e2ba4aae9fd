"""Robots that take steps in virtual time. The value of robot i for step k is 1000 k + i."""

import math
import random
from collections import defaultdict

from ratio_consensus.agent.local_settings import spec_from_settings
from ratio_consensus.agent.machine import Notice
from ratio_consensus.agent.open.rounds.steps import StepEnded
from ratio_consensus.agent.spec import reshaped
from ratio_consensus.simulation.world import World


class Walk(World):
    """Each robot computes for `think(name, step)` seconds, takes a step, and ends after `last`."""

    def __init__(self, count, timeout=math.inf, loss=0, seed=0, last=math.inf, **settings):
        super().__init__(seed, self._take)
        self.names, self.draw = [str(i) for i in range(count)], random.Random(seed)
        self._timeout, self._loss, self._last, self._settings = timeout, loss, last, settings
        self.think = lambda name, step: 0.001
        self.robots, self.steps, self.notices = {}, defaultdict(list), defaultdict(list)
        self.timeouts, self._results = defaultdict(list), {}

    def boot(self, *names, **changes):
        for name in names or self.names:
            given = {"name": name, "value": 0, "membership": "open", **self._settings, **changes}
            spec = reshaped(spec_from_settings(given, "test"), 0, False).with_steps(self.names)
            robot = self.robots[name] = self.start(spec)
            self._step(robot, 1)
        return self

    def kill(self, name):
        self.end(self.robots.pop(name), is_clean=False)

    def run(self, seconds):
        self.run_until(self.now + seconds)
        return self

    def carry(self, sender, target, message):
        return [] if self.draw.random() < self._loss else [(0.002 * self.draw.random(), message)]

    def _step(self, robot, number):
        value = (1000.0 * number + int(robot.machine.spec.name),)
        self.call(robot, robot.machine.step, value, False, self._timeout)

    def _linger(self, robot):
        if robot.machine.snapshot(self.now).may_leave:
            self.end(self.robots.pop(robot.machine.spec.name), is_clean=True)
        else:
            self.at(self.now + 0.01, self._linger, robot)

    def _take(self, robot, report):
        name = robot.machine.spec.name
        if isinstance(report, Notice):
            self.notices[name].append(report.text)
        if not isinstance(report, StepEnded):
            return
        number, outcome = report.number, report.outcome
        if outcome is None:
            self.timeouts[name].append(report)
            number -= 1
        else:
            assert outcome.values == {n: (1000.0 * number + int(n),) for n in outcome.members}
            claim = (outcome.members, outcome.result.value)
            assert self._results.setdefault(number, claim) == claim, "a step has two results"
            self.steps[name].append((self.now, outcome))
        if number >= self._last:
            self.at(self.now, self.call, robot, robot.machine.finish)
            self.at(self.now, self._linger, robot)
        else:
            self.at(self.now + self.think(name, number + 1), self._step, robot, number + 1)


def check_steps(seed):
    """Play robots that are late, freeze and restart, on links that stay. Raises AssertionError."""
    draw = random.Random(seed)
    timeout = draw.choice([0.05, 0.3, 1])
    walk = Walk(draw.randint(3, 6), timeout, draw.choice([0, 0.2]), seed).boot()
    pace = draw.choice([0.05, 0.3])
    walk.think = lambda *_: (
        pace * draw.random() + timeout * 2 * draw.random() * (draw.random() < 0.1)
    )
    walk.run(2)
    for _ in range(3):
        name = draw.choice(walk.names)
        if draw.random() < 0.5:
            walk.robots[name].paused_until = walk.now + draw.uniform(0, 3)
            walk.run(draw.uniform(3, 4))
        else:
            walk.kill(name)
            walk.run(draw.uniform(0, 3)).boot(name).run(3)
    walk.think = lambda *_: 0.02
    walk.run(5)
    for name in walk.names:
        assert list(walk.steps[name][-1][1].members) == walk.names, "someone is never counted again"
