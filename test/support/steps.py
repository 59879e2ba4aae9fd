"""Robots that take steps in virtual time. The value of robot i for step k is 1000 k + i."""

import math
import random
from collections import Counter, defaultdict
from itertools import product

from ratio_consensus.agent.ids import agent_id
from ratio_consensus.agent.local_settings import spec_from_settings
from ratio_consensus.agent.machine import Notice
from ratio_consensus.agent.open.machine import OpenMachine
from ratio_consensus.agent.open.rounds.caller import StepEnded
from ratio_consensus.agent.spec import reshaped
from ratio_consensus.result import as_vector

from .channel import MEGABITS
from .released import FloodingMachine
from .spending import Spending
from .testbed import Testbed, name_of


class Stage(Testbed):
    """Agents whose calls the test makes by hand. `ended` has the answers that each name got.

    `machines` has the state machine of a name, and `delays` the seconds that its messages take.
    `is_lost(sender, target, body)` picks messages to lose. Every message is held to the budget.
    """

    def __init__(self, count, loss=0, seed=0, megabits=None, **settings):
        super().__init__(seed, self._take, megabits=megabits)
        self.names = [str(i) for i in range(count)]
        self.jitter = lambda: 0.002 * self.draw.random()
        self.loss, self._settings, self._spending = loss, settings, Spending()
        self.robots, self.ended, self.notices = {}, defaultdict(list), defaultdict(list)
        self.machines, self.delays, self.is_lost = {}, defaultdict(float), lambda *_: False
        #: The messages sent, by the name of their kind.
        self.sent = Counter()
        self._histories = {}

    def make_machine(self, spec, number):
        if spec.name in self.machines:
            return self.machines[spec.name](spec, number, self.now)
        machine = OpenMachine(spec, number, self.now, self._histories.get(spec.name))
        self._histories[spec.name] = machine.session_order.history
        return machine

    def open(self, *names, session="", **changes):
        for name in names or self.names:
            given = {"name": name, "value": 0, "membership": "open", **self._settings, **changes}
            spec = reshaped(spec_from_settings(given, "test"), 0, False).with_steps(
                self.names, session
            )
            self.robots[name] = self.start(spec)
        return self

    def step(self, names, value, timeout=math.inf, keys=""):
        """Have each of `names` call with a number, a tuple, or None."""
        vector = () if value is None else value if isinstance(value, tuple) else (float(value),)
        for robot in [self.robots[name] for name in names]:

            def begin(now, machine=robot.machine):
                machine.step(vector, len(vector) > 1, timeout, now, dimensions=keys)

            self.call(robot, begin)
        return self

    def close(self, *names):
        """Stay for the neighbours as `Lockstep` does, and leave."""
        for robot in [self.robots[name] for name in names]:
            self.call(robot, robot.machine.finish)
            self._linger(robot, self.now + 2)
        return self

    def kill(self, name):
        self._histories.pop(name, None)
        self.end(self.robots.pop(name), is_clean=False)
        return self

    def cut(self, senders, targets, both_ways=True):
        self.cuts |= set(product(map(agent_id, senders), map(agent_id, targets)))
        return self.cut(targets, senders, False) if both_ways else self

    def heal(self):
        self.cuts.clear()
        self.delays.clear()
        return self

    def live(self, life, limit=120):
        """Run `life(name)` for each robot to its end. It yields the seconds to wait."""
        running = set(self.names)

        def go_on(name, waits):
            if (seconds := next(waits, None)) is None:
                running.remove(name)
            else:
                self.at(self.now + seconds, go_on, name, waits)

        for name in self.names:
            go_on(name, life(name))
        while running:
            assert self.run(1).now < limit, "a robot hangs"

    def leader(self):
        (name,) = [n for n, x in self.robots.items() if x.machine._on_tables._tree.is_leader]
        return name

    def results(self, name):
        """Return the number and the value of each step with a result that `name` got."""
        return [(x.number, x.outcome.result.value) for x in self.ended[name] if x.outcome]

    def passes(self, machine, target, envelope):
        self._spending.note(machine, envelope, self.now)
        self.sent[type(envelope.body).__name__] += 1
        return not self.is_lost(machine.spec.name, name_of(target), envelope.body)

    def _linger(self, robot, until):
        if not robot.is_running:
            return
        if self.now >= until or robot.machine.snapshot(self.now).may_leave:
            self.end(self.robots.pop(robot.machine.spec.name), is_clean=True)
        else:
            self.at(self.now + 0.01, self._linger, robot, until)

    def _take(self, robot, report):
        if isinstance(report, Notice):
            self.notices[robot.machine.spec.name].append(report.text)
        elif isinstance(report, StepEnded):
            self.ended[robot.machine.spec.name].append(report)


def met(count, graph="", **settings):
    """Return robots that have taken two steps together, and have no answers left to read.

    `graph` is such as "01 12": the two-way links. With none, the robots pick theirs.
    """
    stage = Stage(count, **settings)
    for name in stage.names:
        near = [link.replace(name, "") for link in graph.split() if name in link]
        stage.open(name, **({"neighbours": near} if near else {}))
    stage.step(stage.names, 0).run(3).step(stage.names, 0).run(1).ended.clear()
    return stage


class Walk(Stage):
    """Each robot computes for `think(name, step)` seconds, takes a step, and ends after `last`.

    A share of the calls can be sat out, and a share cancelled and made again. Each call has a
    fraction of its own added to its value if `varies`, so that a second result would differ.
    """

    def __init__(self, count, timeout=math.inf, loss=0, seed=0, last=math.inf, **settings):
        super().__init__(count, loss, seed, **settings)
        self.timeout, self._last = timeout, last
        self.think = lambda name, step: 0.001
        self.sits_out, self.cancels, self.varies, self.size = 0, 0, False, 1
        #: Whether a step may have two results, as it can with a small quorum.
        self.may_differ = False
        self.steps, self.timeouts, self._results = defaultdict(list), defaultdict(list), {}
        #: The values given for each name and step, and a token of each robot's waiting call.
        self._given, self._calls = defaultdict(set), {}

    def boot(self, *names, **changes):
        for name in names or self.names:
            self._step(self.open(name, **changes).robots[name], 1)
        return self

    def _step(self, robot, number):
        self.call(robot, self._begin, robot, number)

    def _begin(self, robot, number, now):
        name, draw = robot.machine.spec.name, self.draw
        value = (1000.0 * number + int(name) + (draw.random() / 2 if self.varies else 0),)
        value *= self.size
        if self.sits_out and draw.random() < self.sits_out:
            value = ()
        self._given[name, number].add(value)
        self._calls[robot] = call = object()
        timeout = self.timeout(name) if callable(self.timeout) else self.timeout
        robot.machine.step(value, self.size > 1, timeout, now)
        if self.cancels and draw.random() < self.cancels:
            self.at(now + draw.random() ** 4, self.call, robot, self._cancel, robot, number, call)

    def _cancel(self, robot, number, call, now):
        if self._calls.get(robot) is call:
            robot.machine.cancel_step(number - 1, now)
            self.at(now + self.think(robot.machine.spec.name, number), self._step, robot, number)

    def _take(self, robot, report):
        super()._take(robot, report)
        if not isinstance(report, StepEnded):
            return
        name, number, outcome = robot.machine.spec.name, report.number, report.outcome
        assert self._calls.pop(robot, None), "an answer came with no call"
        if outcome is None and report.cause is None:
            self.timeouts[name].append(report)
            number -= 1
        elif not self.may_differ:
            claim = (outcome.values, outcome.result.value) if outcome else report.cause
            assert self._results.setdefault(number, claim) == claim, "a step has two results"
        if outcome is not None:
            assert tuple(outcome.values) == tuple(outcome.members)
            assert all(value in self._given[n, number] for n, value in outcome.values.items())
            mean = sum(value[0] for value in outcome.values.values()) / len(outcome.members)
            assert math.isclose(as_vector(outcome.result.value)[0], mean), "it isn't the mean"
            self.steps[name].append((self.now, outcome))
        if number >= self._last:
            self.at(self.now, self.close, name)
        else:
            self.at(self.now + self.think(name, number + 1), self._step, robot, number + 1)


class RadioWalk(Walk):
    """A `Walk` on one shared Wi-Fi channel."""

    def __init__(self, count, timeout=math.inf, seed=0, **settings):
        super().__init__(count, timeout, seed=seed, megabits=MEGABITS, **settings)
        self.jitter = lambda: 0.0

    def rate(self, names, since, until):
        """Return the fewest steps a second that one of `names` got with all of them counted."""
        return min(
            sum(since <= time < until and {*names} <= {*x.members} for time, x in self.steps[name])
            for name in names
        ) / (until - since)


def check_steps(seed):
    """Play robots that are late, freeze and restart, on links that stay. Raises AssertionError."""
    draw = random.Random(seed)
    timeout = draw.choice([0.05, 0.3, 1])
    walk = Walk(draw.randint(3, 6), timeout, draw.choice([0, 0.2]), seed).boot()
    walk.may_differ = len(walk.names) > 3  # Then the default quorum is no majority.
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
    # On a lossy link, a dead run can keep its name for up to 30 s.
    _check_service(walk, walk.names, "someone is never counted again", 35)


def check_sparse(seed):
    """Play restarts on a tree with few further links, with any quorum and mostly no time-out.

    A robot is killed at any moment, often while the others wait for one that computes.
    """
    draw = random.Random(seed)
    count, timeout = draw.randint(3, 6), draw.choice([math.inf, math.inf, math.inf, 1])
    quorum = draw.choice([1, 2, 2, count // 2 + 1, count])
    walk = Walk(count, timeout, draw.choice([0, 0, 0.2]), seed, quorum=quorum)
    walk.may_differ = True  # A restart within a step is outside the promise.
    links = {(i, draw.choice([i - 1, draw.randrange(i)])) for i in range(1, count)}
    links |= {tuple(draw.sample(range(count), 2)) for _ in range(draw.choice([0, 0, 1]))}
    session, is_one_sided = draw.choice(["", "run"]), draw.random() < 0.3
    if not is_one_sided:
        links |= {(b, a) for a, b in links}

    def boot(name):
        near = sorted(str(b) for a, b in links if str(a) == name)
        walk.boot(name, neighbours=near, session=session)

    walk.think = lambda *_: draw.choice([0.05, 0.05, min(3, timeout / 2)]) * draw.random()
    for name in walk.names:
        boot(name)
    walk.run(3)
    for _ in range(3):
        name = draw.choice(walk.names)
        walk.run(2 * draw.random()).kill(name).run(draw.choice([0, 0.3, 4]) * draw.random())
        boot(name)
        _check_service(walk, walk.names, "the steps hang", 90)


def check_splits(seed, machine=OpenMachine):
    """Play splits, stalls, freezes and one-way links with a majority quorum.

    No step may have two results, a majority must go on in a long split, and all must be counted at
    the end. Today's robots also sit out, cancel calls, and at times give no time-out.
    """
    draw = random.Random(seed)
    count, timeout = draw.choice([3, 3, 4, 5]), draw.choice([0.05, 0.3, 1])
    walk = Walk(count, timeout, draw.choice([0, 0, 0.2]), seed, quorum=count // 2 + 1)
    walk.machines, walk.varies = dict.fromkeys(walk.names, machine), True
    pace = draw.choice([0.02, 0.2])
    walk.think = lambda *_: pace * draw.random()
    if machine is OpenMachine:
        walk.sits_out, walk.cancels = draw.choice([0, 0.2]), draw.choice([0, 0.3])
        patient = draw.choice([0, 0, 0.7])
        walk.timeout = lambda _: math.inf if draw.random() < patient else timeout
    walk.boot().run(3)
    for _ in range(10):
        some = draw.sample(walk.names, draw.randint(1, count // 2))
        rest = [name for name in walk.names if name not in some]
        seconds = draw.uniform(0.1, 0.4) if draw.random() < 0.7 else draw.uniform(0.4, 3)
        fault = draw.choice(["split", "deaf", "mute", "link", "stall", "freeze"])
        if fault in ("split", "deaf"):
            walk.cut(rest, some, both_ways=fault == "split")
        elif fault in ("mute", "link"):
            walk.cut(some, rest if fault == "mute" else rest[:1], both_ways=fault == "link")
        elif fault == "stall":
            walk.delays.update(dict.fromkeys(some, min(seconds, 0.4)))
        else:
            for name in some:
                walk.robots[name].paused_until = walk.now + seconds
        walk.run(seconds).heal().run(draw.random() ** 2)

    walk.sits_out, walk.cancels, walk.timeout = 0, 0, timeout
    walk.think = lambda *_: 0.05
    _check_service(walk, walk.names, "someone is never counted again")
    some = draw.sample(walk.names, (count - 1) // 2)
    rest = [name for name in walk.names if name not in some]
    _check_service(walk.cut(some, rest).run(1), rest, "a majority doesn't go on")


def check_sessions(seed):
    """Play a loop over trials, in which each robot is slow to close and to open again.

    Every result must be of its own trial's values, and every robot must finish every trial.
    """
    draw = random.Random(seed)
    count, length = draw.randint(2, 5), draw.choice([1, 1, 2, 3])
    stage = Stage(count, draw.choice([0, 0.2]), seed)
    is_line = draw.random() < 0.3

    def life(name):
        """Yield the seconds to wait, again and again."""
        near = {"neighbours": [str(int(name) - 1)] * (name != "0")} if is_line else {}
        for trial in range(4):
            yield draw.choice([0, 0.1, 2]) * draw.random()
            stage.open(name, **near)
            for number in range(1, length + 1):
                stage.ended[name].clear()
                stage.step([name], 10 * trial + number)
                while not stage.ended[name]:
                    yield 0.01
                assert stage.results(name) == [(number, 10 * trial + number)], "a wrong session"
            yield draw.choice([0, 0, 3]) * draw.random()
            stage.close(name)
            while name in stage.robots:
                yield 0.01

    stage.live(life)


def check_labels(seed):
    """Play labelled trials with time-outs and a small quorum, whose set-up takes 0 to 4 s.

    No result may have another trial's value, no robot may hang, and once the set-ups are quick,
    all must share trials again.
    """
    draw = random.Random(seed)
    count, trials = draw.randint(3, 5), 16
    stage = Stage(count, draw.choice([0, 0.2]), seed)
    is_line, last_shared = draw.random() < 0.3, {}

    def life(name):
        near = {"neighbours": [str(int(name) - 1)] * (name != "0")} if is_line else {}
        for trial in range(trials):
            yield 4 * draw.random() * (trial < 4)
            stage.open(name, session=str(trial), **near)
            number = tries = 0
            while number < 2 and tries < 8:
                stage.ended[name].clear()
                stage.step([name], 10 * trial + int(name), timeout=1)
                while not stage.ended[name]:
                    yield 0.01
                (ended,) = stage.ended[name]
                tries += 100 if ended.is_session_over else 1
                if outcome := ended.outcome:
                    assert all(x == (10 * trial + int(n),) for n, x in outcome.values.items())
                    number = ended.number
                    if len(outcome.members) == count:
                        last_shared[name] = trial
            stage.close(name)
            while name in stage.robots:
                yield 0.01

    stage.live(life, limit=400)
    # Under loss, a link may come too late for any one trial.
    assert all(last_shared.get(name, 0) >= trials - 4 for name in stage.names), "one stays behind"


def check_mixed_steps(seed):
    """Play steps with no time-out among agents of today and of wire layout 3. All must get each."""
    draw = random.Random(seed)
    count = draw.randint(2, 6)
    walk = Walk(
        count, loss=draw.choice([0, 0.2]), seed=seed, last=20, quorum=draw.randint(1, count)
    )
    released = draw.sample(walk.names, draw.randint(1, count - 1))
    walk.machines = dict.fromkeys(released, FloodingMachine)
    walk.think = lambda *_: 0.5 * draw.random() ** 8
    walk.boot()
    while walk.robots:
        assert walk.run(1).now < 60, "a robot hangs"
    for name in walk.names:
        assert [len(outcome.values) for _, outcome in walk.steps[name]] == [count] * 20


def _check_service(walk, names, complaint, seconds=15):
    """Run until each of `names` has had three new results of just those names."""
    since = walk.now

    def is_served(name):
        new = [x for time, x in walk.steps[name] if time > since and list(x.members) == names]
        return len(new) >= 3

    while not all(map(is_served, names)):
        assert walk.run(0.5).now < since + seconds, complaint
