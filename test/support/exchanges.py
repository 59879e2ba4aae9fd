"""The state machines of users' programs on the simulator's network, with faults that a test sets.

A program here is a generator that takes its `Robot`. It yields seconds to sleep, or a condition.
"""

import math
from random import Random

from ratio_consensus.agent.history import History
from ratio_consensus.agent.ids import agent_id
from ratio_consensus.agent.machine import Outgoing
from ratio_consensus.neighbours.machine import ExchangeMachine
from ratio_consensus.neighbours.neighbourhood import Neighbourhood
from ratio_consensus.simulation import network
from ratio_consensus.simulation.virtual_time import LATENCY
from ratio_consensus.transport.neighbour_endpoint import NeighbourEndpoint
from ratio_consensus.wire.data import pack_data, unpack_data

from .released import _module as module_of_release

#: The first release with `Neighbours`. It has only wire layout 5.
LINK_RELEASE = "2cb7b38"


class Network(network.Network):
    """`edges` are directed. Each packet is lost, copied and delayed at random."""

    def __init__(
        self, edges, seed=0, loss=0.0, duplicate=0.0, delay=LATENCY, jitter=0.0, megabits=None
    ):
        super().__init__(megabits)
        self.edges, self.random = sorted(edges), Random(seed)
        self.names = sorted({name for edge in edges for name in edge})
        self.loss, self.duplicate, self.delay, self.jitter = loss, duplicate, delay, jitter
        self.robots, self.packets, self.log = [], [], []

    def start(self, name, program, is_released=False):
        self.robots.append(Robot(self, name, program, is_released))
        return self.robots[-1]

    def run(self, limit=3000):
        """Run until every program has ended or been killed."""
        while any(robot.is_running for robot in self.robots):
            assert self.now < limit, self.log[-5:]
            self.run_until(self.now + 0.5)
        return self

    def delays(self, robot, packet):
        """Return the delay of each copy of a robot's packet that arrives. Tests replace this."""
        copies = 1 + (self.random.random() < self.duplicate)
        arriving = [self.random.random() >= self.loss for _ in range(copies)]
        return [self.delay + self.jitter * self.random.random() ** 3 for ok in arriving if ok]


class OwnClock(NeighbourEndpoint):
    """A robot's endpoint. The machine has the robot's clock, and the network decides the faults."""

    def __init__(self, robot):
        super().__init__(robot.machine, began=0.0)
        self._robot = robot

    @property
    def due(self):
        # The nanosecond covers what rounding takes from a time on another clock.
        return self.machine.due - self._robot.offset + 1e-9

    def advance(self, now):
        self.machine.advance(now + self._robot.offset)

    def receive(self, source, datagram, now):
        super().receive(source, datagram, now + self._robot.offset)

    def do_work(self, now):
        robot, network = self._robot, self._robot.network
        for work in self.machine.take_work():
            if type(work).__name__ == Outgoing.__name__:  # A release has classes of its own.
                network.packets.append((now, robot.name, len(work.message)))
                for delay in network.delays(robot, work.message):
                    target = agent_id(work.target)
                    network.at(now + delay - LATENCY, self.transport.send, target, work.message)
            else:
                network.log.append(f"{robot.name}: {work.text}")
        return []


class Robot:
    """A process, with a clock of its own. It has a machine between `open` and `close`."""

    def __init__(self, network, name, program, is_released):
        self.network, self.name, self.machine, self.is_running = network, name, None, True
        self.ins = tuple(a for a, b in network.edges if b == name)
        self.outs = tuple(b for a, b in network.edges if a == name)
        self.offset, self.is_released = network.random.randrange(1000), is_released
        self._history, self._predecessor = History(), 0
        self._condition, self._program = None, program(self)
        network.at(network.now, self._resume)

    def open(self, label=""):
        self._bits = 1 + self.network.random.getrandbits(63)
        place = Neighbourhood(self.name, self.ins, self.outs, label=str(label))
        if self.is_released:
            released = module_of_release("agent.neighbours.machine", LINK_RELEASE)
            self.machine = released.ExchangeMachine(
                place, self._bits, self.now(), self._predecessor
            )
        else:
            self.machine = ExchangeMachine(place, self._bits, self.now(), self._history)
            self._history = self.machine.history
        self.station = self.network.attach(agent_id(self.name), OwnClock(self), self._on_work)
        self.network.follow(self.station)

    def close(self, is_normal=True):
        self.call(self.machine.finish, is_normal)
        while self.now() < self.machine.may_leave_at:
            yield 0.05
        self._predecessor = self._bits * is_normal
        self._take_off()

    def kill(self):
        self.is_running = False
        self._take_off()

    def exchange(self, data, timeout=math.inf):
        self.call(self.machine.begin, dict.fromkeys(self.outs, pack_data(data)), timeout)
        if self.machine.is_waiting:
            yield lambda: not self.machine.is_waiting
        return {name: unpack_data(each) for name, each in self.call(self.machine.end).items()}

    def send(self, data):
        self.call(self.machine.send, pack_data(data))

    def latest(self, max_age=math.inf):
        found = self.call(self.machine.latest, max_age)
        return {name: unpack_data(each) for name, each in found.items()}

    def call(self, action, *arguments):
        result = action(*arguments, self.now())
        self.network.follow(self.station)
        return result

    def now(self):
        return self.network.now + self.offset

    def _take_off(self):
        if self.machine:
            self.network.end(self.station, is_clean=False)
        self.machine = None

    def _on_work(self, *_):
        if self._condition and self._condition():
            self._condition = None
            self.network.at(self.network.now, self._resume)

    def _resume(self):
        if self.machine and self.station.paused_until > self.network.now:
            self.network.at(self.station.paused_until, self._resume)
            return
        wait = next(self._program, None) if self.is_running else None
        if wait is None:
            self.is_running = False
        elif callable(wait):
            self._condition = wait
        else:
            self.network.at(self.network.now + wait, self._resume)


def both_ways(pairs):
    return {*map(tuple, pairs), *(tuple(pair)[::-1] for pair in pairs)}


def counting(count, results, robot, tag="", timeout=math.inf, pause=0.0, stay=0.0):
    """Take one session, and note each exchange's number and result."""
    robot.open()
    while robot.machine.number < count:
        got = yield from robot.exchange(tag or robot.name, timeout)
        results.append((robot.machine.number, got))
        yield pause
    yield stay
    yield from robot.close()


def idle(robot):
    robot.open()
    yield 1e6


def flat_out(data, done, robot, pause=0.0):
    robot.open()
    while True:
        yield from robot.exchange(data)
        done[robot.name] += 1
        yield pause
