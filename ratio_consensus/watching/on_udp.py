"""`watch --transport udp`: a process with no ROS that asks each agent for its reports."""

from __future__ import annotations

import signal
from collections.abc import Callable, Collection
from typing import Any

from ..agent.fixed.holdups import dropped
from ..agent.ids import is_agent_id
from ..middleware.uptime import uptime
from ..udp.directory import Contact
from ..udp.fleet import Fleet
from ..udp.reports import MOST_WATCHERS, ReportReceiver
from ..udp.transport import UdpTransport
from ..wire.udp import Kind
from .live_observer import OnMessage

#: No agent has this id, so none calls a watcher.
_ID = "watch"
#: The longest wait, in seconds, between two looks at which requests are due.
_TURN = 0.05


class UdpWatchProcess:
    """It is the watcher's process, its listener, and the receiver of its transport."""

    def __init__(self, fleet: Fleet) -> None:
        self._fleet = fleet
        #: Nothing has to be kept, since this process never restarts.
        self.kept: dict[str, Any] = {}
        self.stopping = False
        self._listed: Collection[str] = ()
        self._dropped = 0
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, self._stop)

    def listen(self, on_message: OnMessage, warn: Callable[[str], object]) -> UdpWatchProcess:
        """Join the fleet's network."""
        self._warn = warn
        self._transport = UdpTransport(self._fleet, _ID, self)
        self._reports = ReportReceiver(self._ask, on_message)
        self._transport.takers[Kind.REPORTS] = self._reports.take_chunk
        return self

    def spin_until(self, done: Callable[[], bool]) -> None:
        """Take reports until `done` holds, or the process is told to stop. Then say goodbye."""
        transport = self._transport
        try:
            while not self.stopping and not done():
                transport.wait(_TURN)
                transport.poll()
                agents = [each for each in transport.protocol.directory if is_agent_id(each.id)]
                self._reports.advance(agents, uptime())
        finally:
            transport.leave()
            transport.close()

    def absence(self) -> str:
        """Say why no agent is heard."""
        here = self._fleet.namespace
        if self._listed:
            return (
                f"agents are listed under {here}, but none is heard: they have died, "
                f"can't reach this host, or have {MOST_WATCHERS} watchers already"
            )
        return f"no open fleet is under {here}; waiting for one. {self._transport.outlook()}"

    def receive(self, source: str, datagram: bytes, now: float) -> None:
        """Ignore a state machine's datagram."""

    def see(self, ids: Collection[str], now: float) -> None:
        """Take the agents that are listed."""
        self._listed = ids

    def drop(self, where: str, why: object) -> None:
        """Count something that arrived and can't be used."""
        self._dropped += 1
        if text := dropped(where, why, self._dropped):
            self._warn(text)

    def _ask(self, agent: Contact, body: bytes, now: float) -> None:
        self._transport.protocol.send_to(agent, Kind.WATCH, body, now)

    def _stop(self, *_: object) -> None:
        self.stopping = True
