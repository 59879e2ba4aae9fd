"""The simulator's transport: endpoints that exchange their real datagrams in virtual time.

Discovery is modelled as a list of the running agents that takes a moment to grow, and keeps a
killed one for as long as DDS does.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

from ..agent.ids import agent_id
from ..result import Load
from ..scenario.events import Timeline
from ..transport.endpoint import Endpoint
from ..transport.interface import Transport
from .channel import Channel
from .media import Cable, Medium
from .virtual_time import VirtualTime

#: Seconds for discovery to see a change.
_DISCOVERY = 0.1
#: Seconds for which discovery still lists an agent that was killed.
_LEASE = 20.0


class Station(Transport):
    """One run of one agent on the network. `on_work` gets it, and what each call left to do."""

    def __init__(
        self,
        network: Network,
        own_id: str,
        endpoint: Endpoint[Any],
        on_work: Callable[[Station, list[Any]], None],
    ) -> None:
        self._network = network
        self.id = own_id
        self.endpoint = endpoint
        self.machine = endpoint.machine
        self.on_work = on_work
        self.is_running = True
        #: The process is frozen until this time. What is sent to it waits.
        self.paused_until = 0.0
        #: When the network will next call the endpoint's `advance`.
        self.alarm = math.inf
        endpoint.connect(self)

    def send(self, target: str, datagram: bytes) -> None:
        """Put a datagram on the network."""
        self._network.send(self.id, target, datagram)


class Network(VirtualTime):
    """Hosts the stations, and gives their datagrams to the `medium`.

    With so many `megabits` a second, that is one shared `channel`.
    """

    def __init__(self, megabits: float | None = None) -> None:
        super().__init__()
        #: The (source, target) ids between which nothing passes.
        self.cuts: set[tuple[str, str]] = set()
        #: While this is true, datagrams take their time on the medium, but don't arrive.
        self.is_blacked_out = False
        self.channel = Channel(self, self.deliver, megabits) if megabits else None
        self.medium: Medium = self.channel or Cable(self, self.deliver)
        self._running: dict[str, list[Station]] = {}
        self._listed: dict[Station, None] = {}
        self._is_listing = False

    def attach(
        self, own_id: str, endpoint: Endpoint[Any], on_work: Callable[[Station, list[Any]], None]
    ) -> Station:
        """Start a station, beside any other with its id. Then the caller must call `follow`."""
        station = Station(self, own_id, endpoint, on_work)
        self._running.setdefault(own_id, []).append(station)
        self._list(station, True)
        return station

    def end(self, station: Station, is_clean: bool) -> None:
        """Let a station say goodbye and stop, or kill it."""
        if is_clean and station.is_running and station.paused_until <= self.now:
            station.on_work(station, station.endpoint.leave(self.now))
        station.is_running = False
        self._running[station.id].remove(station)
        if not self._running[station.id]:
            del self._running[station.id]
        self.at(self.now + (0 if is_clean else _LEASE), self._list, station, False)

    def call(self, station: Station, action: Callable[..., object], *arguments: Any) -> None:
        """Call `action` with `arguments` and the time, once the station isn't paused."""
        if station.paused_until > self.now:
            self.at(station.paused_until, self.call, station, action, *arguments)
        elif station.is_running:
            action(*arguments, self.now)
            self.follow(station)

    def follow(self, station: Station) -> None:
        """Do a station's work and set its alarm. This must come after each call of its machine."""
        station.on_work(station, station.endpoint.do_work(self.now))
        if (due := max(station.endpoint.due, self.now, station.paused_until)) < station.alarm:
            station.alarm = due
            self.at(due, self._ring, station, due)

    def match(self, timeline: Timeline) -> None:
        """Have the cuts and the blackout that a scenario's events have led to."""
        self.cuts = {(agent_id(a), agent_id(b)) for a, b in timeline.cuts}
        self.is_blacked_out = bool(timeline.blackouts)

    def load(self) -> Load | None:
        """Return the channel's load so far, if there is a channel."""
        return self.channel.load_so_far() if self.channel else None

    def send(self, source: str, target: str, datagram: bytes) -> None:
        """Give a datagram to the medium, unless its link is cut."""
        if (source, target) not in self.cuts:
            self.medium.carry(source, target, datagram)

    def deliver(self, source: str, target: str, datagram: bytes) -> None:
        """Give a datagram that has crossed the medium to each station with the id `target`."""
        if self.is_blacked_out:
            return
        for station in tuple(self._running.get(target, ())):
            self.call(station, station.endpoint.receive, source, datagram)

    def _ring(self, station: Station, time: float) -> None:
        if station.alarm == time and station.is_running:
            station.alarm = math.inf
            if station.paused_until <= self.now >= station.endpoint.due:
                station.endpoint.advance(self.now)
            self.follow(station)

    def _list(self, station: Station, is_listed: bool) -> None:
        if is_listed:
            self._listed[station] = None
        else:
            del self._listed[station]
        if not self._is_listing:
            self._is_listing = True
            self.at(self.now + _DISCOVERY, self._show_list)

    def _show_list(self) -> None:
        self._is_listing = False
        ids = frozenset(station.id for station in self._listed)
        for station in self._listed:
            self.call(station, station.endpoint.see, ids)
