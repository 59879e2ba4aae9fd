"""The endpoint of a user's program, whose state machine packs its own packets."""

from __future__ import annotations

import json
from typing import Any

from ..agent.fixed.holdups import dropped
from ..agent.ids import agent_id
from ..agent.machine import WARNING, Hints, Notice, Outgoing
from ..neighbours.machine import ExchangeMachine
from ..neighbours.rows import Logged
from ..wire.cdr import pack_text
from ..wire.names import LOG_LEAF
from .endpoint import Endpoint

_ADVICE = "Check that each names the other as a neighbour, in the same namespace"


class NeighbourEndpoint(Endpoint[ExchangeMachine]):
    """Turns the machine's names into the transport's ids, and back."""

    def __init__(self, machine: ExchangeMachine, began: float) -> None:
        super().__init__(machine, began)
        #: The neighbours' names, by id.
        self.names = {agent_id(x): x for x in machine.neighbourhood.everyone}
        self._hints = Hints()
        self._needs_advice = True
        self._dropped = 0

    def do_work(self, now: float) -> list[Any]:
        """Send the machine's packets, and return the rest of its work.

        If nobody has been heard yet, the first warning also says what to check.
        """
        rest = super().do_work(now)
        for index, work in enumerate(rest if self._needs_advice else ()):
            if isinstance(work, Notice) and work.level == WARNING:
                self._needs_advice = False
                where = self._hints.network_problem or self.transport.outlook()
                if where:
                    rest[index] = Notice(WARNING, f"{work.text}. {_ADVICE}. {where}")
                break
        return rest

    def receive(self, source: str, datagram: bytes, now: float) -> None:
        """Take a packet. If it isn't from a neighbour, the machine names its sender by its id."""
        self._needs_advice = False
        self.machine.receive(self.names.get(source, source), datagram, now)

    def drop(self, where: str, why: object) -> None:
        """Count something that arrived and can't be used."""
        self._dropped += 1
        if text := dropped(where, why, self._dropped):
            self._notices.append(Notice(WARNING, text))

    def inspect(self, hints: Hints, now: float) -> None:
        """Take the host's hints."""
        self._hints = hints

    def _pass_on(self, work: Any, now: float) -> None:
        if isinstance(work, Logged):
            self.transport.report(LOG_LEAF, lambda: pack_text(json.dumps(work.row)))

    def _send(self, work: Outgoing, now: float) -> None:
        faults = self.machine.neighbourhood.faults.get(work.target)
        delays = faults.delays(now - self.began) if faults else (0.0,)
        self._emulate(agent_id(work.target), work.message, delays, now)
