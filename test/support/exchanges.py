"""The state machines of users' programs on a network that a test controls, in virtual time.

A program here is a generator that takes its `Robot`. It yields seconds to sleep, or a condition.
"""

import math
from random import Random

from ratio_consensus.agent.machine import Outgoing
from ratio_consensus.agent.neighbours.machine import ExchangeMachine
from ratio_consensus.agent.neighbours.neighbourhood import Neighbourhood
from ratio_consensus.simulation.virtual_time import VirtualTime
from ratio_consensus.wire.data import pack_data, unpack_data


class Network(VirtualTime):
    """`edges` are directed. Each packet is lost, copied and delayed at random."""

    def __init__(self, edges, seed=0, loss=0.0, duplicate=0.0, delay=0.001, jitter=0.0):
        super().__init__()
        self.edges, self.random = sorted(edges), Random(seed)
        self.loss, self.duplicate, self.delay, self.jitter = loss, duplicate, delay, jitter
        self.robots, self.packets, self.log = [], [], []

    def start(self, name, program):
        self.robots.append(Robot(self, name, program))
        return self.robots[-1]

    def run(self, limit=3000):
        """Run until every program has ended or been killed."""
        while any(robot.is_running for robot in self.robots):
            assert self.now < limit, self.log[-5:]
            self.run_until(self.now + 0.5)
        return self

    def carry(self, source, target, packet):
        copies = 1 + (self.random.random() < self.duplicate)
        arriving = [self.random.random() >= self.loss for _ in range(copies)]
        return [self.delay + self.jitter * self.random.random() ** 3 for ok in arriving if ok]

    def deliver(self, source, target, packet):
        for robot in self.robots:
            if robot.name == target and robot.machine:
                robot.call(robot.machine.receive, source, packet)


class Robot:
    """A process, with a clock of its own. It has a machine between `open` and `close`."""

    def __init__(self, network, name, program):
        self.network, self.name, self.machine, self.is_running = network, name, None, True
        self.ins = tuple(a for a, b in network.edges if b == name)
        self.outs = tuple(b for a, b in network.edges if a == name)
        self._offset, self._alarm = network.random.randrange(1000), math.inf
        self._predecessor, self._condition, self._program = 0, None, program(self)
        network.at(network.now, self._resume)

    def open(self):
        self._incarnation = 1 + self.network.random.getrandbits(63)
        place = Neighbourhood(self.name, self.ins, self.outs)
        self.machine = ExchangeMachine(place, self._incarnation, self._now(), self._predecessor)
        self.call(self.machine.advance)

    def close(self):
        self.call(self.machine.finish, True)
        while self._now() < self.machine.may_leave_at:
            yield 0.05
        self.machine, self._predecessor = None, self._incarnation

    def kill(self):
        self.machine, self.is_running = None, False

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
        network, result = self.network, action(*arguments, self._now())
        for work in self.machine.take_work():
            if isinstance(work, Outgoing):
                network.packets.append((network.now, self.name, len(work.message)))
                for delay in network.carry(self.name, *work):
                    network.at(network.now + delay, network.deliver, self.name, *work)
            else:
                network.log.append(f"{self.name}: {work.text}")
        # The nanosecond covers what rounding takes from a time on another clock.
        if (due := max(self.machine.due - self._offset, network.now) + 1e-9) < self._alarm:
            self._alarm = due
            network.at(due, self._ring, due)
        if self._condition and self._condition():
            self._condition = None
            network.at(network.now, self._resume)
        return result

    def _now(self):
        return self.network.now + self._offset

    def _ring(self, time):
        if time == self._alarm:
            self._alarm = math.inf
            if self.machine:
                self.call(self.machine.advance)

    def _resume(self):
        wait = next(self._program, None) if self.is_running else None
        if wait is None:
            self.is_running = False
        elif callable(wait):
            self._condition = wait
        else:
            self.network.at(self.network.now + wait, self._resume)


def both_ways(pairs):
    return {*map(tuple, pairs), *(tuple(pair)[::-1] for pair in pairs)}
