"""The simulator's world, with faults that a test sets by hand and a view of every message."""

import random

from ratio_consensus.agent.machine import Outgoing
from ratio_consensus.agent.open.machine import OpenMachine
from ratio_consensus.simulation.world import World
from ratio_consensus.transport.open_endpoint import OpenEndpoint


class Testbed(World):
    """Open agents whose datagrams meet these faults on their way to the medium.

    Set `loss` and `duplicate` for all, and `losses` and `delays` by a robot's name. A datagram is
    also delayed by `jitter()`. Its faults are drawn apart from the package's own emulator.
    """

    __test__ = False

    def __init__(self, seed, on_report, machine=OpenMachine, megabits=None):
        super().__init__(seed, on_report, megabits)
        self.draw = random.Random(seed)
        self.loss = self.duplicate = 0.0
        self.losses, self.delays = {}, {}
        self.jitter = lambda: 0.0
        self._machine = machine

    def make_machine(self, spec, number):
        return self._machine(spec, number, self.now)

    def make_endpoint(self, spec, number):
        machine = self.make_machine(spec, number)
        take_work = machine.take_work
        machine.take_work = lambda: [
            work
            for work in take_work()
            if not isinstance(work, Outgoing) or self.passes(machine, *work)
        ]
        return OpenEndpoint(machine, began=0.0)

    def passes(self, machine, target, envelope):
        """See a message before it is packed, and return whether it is sent."""
        return True

    def loss_between(self, source, target):
        return max(self.loss, self.losses.get(source, 0), self.losses.get(target, 0))

    def delay_between(self, source, target, datagram):
        return self.delays.get(source, 0) + self.delays.get(target, 0) + self.jitter()

    def send(self, source, target, datagram):
        names = name_of(source), name_of(target)
        for _ in range(1 + bool(self.duplicate and self.draw.random() < self.duplicate)):
            if self.draw.random() < self.loss_between(*names):
                continue
            delay = self.delay_between(*names, datagram)
            if (source, target) in self.cuts:
                continue
            if delay:
                self.at(self.now + delay, self.medium.carry, source, target, datagram)
            else:
                self.medium.carry(source, target, datagram)

    def run(self, seconds):
        self.run_until(self.now + seconds)
        return self


def name_of(agent_id):
    """Return a plain name from its id."""
    return agent_id.removeprefix("agent_")
