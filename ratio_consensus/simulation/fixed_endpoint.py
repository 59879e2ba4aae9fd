"""A fixed fleet's agent on the simulator's network. On robots it has topics of its own instead."""

from __future__ import annotations

from typing import Any

from ..agent.fixed.machine import FixedMachine
from ..agent.ids import agent_id
from ..agent.machine import Outgoing
from ..agent.reports import Status
from ..emulation import TimedFaults
from ..transport.endpoint import Endpoint
from ..wire import documents, numeric

#: A datagram's first byte stands for its topic.
_EDGE = b"e"
_STATUS = b"s"


class FixedEndpoint(Endpoint[FixedMachine]):
    """Sends each packet along its edge, and each status to the neighbours."""

    def __init__(self, machine: FixedMachine, began: float) -> None:
        super().__init__(machine, began)
        spec = machine.spec
        self._names = {agent_id(name): name for name in sorted({*spec.inputs, *spec.outputs})}
        self._faults = {
            target: TimedFaults(spec.edge_to(target), spec.seed, spec.pace.period)
            for target in self._names
        }

    def do_work(self, now: float) -> list[Any]:
        """Send packets and statuses. Return all the machine's work, since a bag has them too."""
        items = self.machine.take_work()
        for work in items:
            if isinstance(work, Outgoing):
                self._send(work, now)
            elif isinstance(work, Status):
                datagram = _STATUS + documents.pack_status(work)
                for target, faults in self._faults.items():
                    self._emulate(target, datagram, faults.delays(now - self.began), now)
        return items

    def receive(self, source: str, datagram: bytes, now: float) -> None:
        """Take a neighbour's packet or status."""
        name = self._names[source]
        data = datagram[1:]
        if datagram.startswith(_EDGE):
            self.machine.receive(name, numeric.unpack_packet(data), now)
        else:
            self.machine.receive(name, documents.unpack_status_of(name, data), now)

    def drop(self, where: str, why: object) -> None:
        """Count something that arrived and can't be used."""
        self.machine.drop(where, why)

    def _send(self, work: Outgoing, now: float) -> None:
        # The machine's engine has applied the edge's faults already.
        self.transport.send(agent_id(work.target), _EDGE + numeric.pack_packet(work.message))
