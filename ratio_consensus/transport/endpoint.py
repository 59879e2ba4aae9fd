"""An endpoint: a state machine that takes and gives datagrams, with its emulated faults."""

from __future__ import annotations

import heapq
import math
from abc import ABC, abstractmethod
from collections.abc import Collection, Sequence
from itertools import count
from typing import Any, Generic, Protocol, TypeVar

from ..agent.machine import Hints, Notice, Outgoing
from .interface import Transport


class Machine(Protocol):
    """What an endpoint needs of every kind of state machine."""

    @property
    def due(self) -> float:
        """When `advance` is next needed."""

    def advance(self, now: float) -> None:
        """Let time pass."""

    def take_work(self) -> Sequence[Any]:
        """Return what there is to do."""

    def leave(self, now: float) -> None:
        """Do what a clean exit needs."""


M = TypeVar("M", bound=Machine)


class Endpoint(ABC, Generic[M]):
    """Stands between `machine` and a transport. It reads no clock, and has no thread.

    Whoever hosts it calls `connect` first, and `advance` once the time has reached `due`. After
    every call of the endpoint or its machine, the host calls `do_work`. Emulated outages count from
    `began`.
    """

    transport: Transport

    def __init__(self, machine: M, began: float) -> None:
        self.machine = machine
        self.began = began
        #: The messages that an emulated delay holds back: when to send, in what order, to whom, and
        #: what.
        self._held: list[tuple[float, int, str, bytes]] = []
        self._order = count()
        #: The endpoint's own lines for the log.
        self._notices: list[Notice] = []

    def connect(self, transport: Transport) -> None:
        """Use this transport from now on."""
        self.transport = transport

    @property
    def due(self) -> float:
        """When `advance` is next needed."""
        held_until = self._held[0][0] if self._held else math.inf
        return min(self.machine.due, self.transport.due, held_until)

    def advance(self, now: float) -> None:
        """Do what is due."""
        self._release(now, now)
        if now >= self.transport.due:
            self.transport.advance(now)
        if now >= self.machine.due:
            self.machine.advance(now)

    def do_work(self, now: float) -> list[Any]:
        """Send the machine's messages. Return the rest of its work, such as notices and results."""
        rest: list[Any] = [*self._notices]
        self._notices.clear()
        for work in self.machine.take_work():
            if isinstance(work, Outgoing):
                self._send(work, now)
            else:
                self._pass_on(work, now)
                rest.append(work)
        return rest

    def leave(self, now: float) -> list[Any]:
        """Say goodbye, and send all that is held back. Return the rest of the machine's work."""
        self.machine.leave(now)
        rest = self.do_work(now)
        self._release(math.inf, now)
        self.transport.leave()
        return rest

    @abstractmethod
    def receive(self, source: str, datagram: bytes, now: float) -> None:
        """Take a datagram from the agent with this id."""

    @abstractmethod
    def drop(self, where: str, why: object) -> None:
        """Count something that arrived and can't be used."""

    def see(self, ids: Collection[str], now: float) -> None:
        """Take the agents that are listed. Only an agent that picks its neighbours needs them."""

    def inspect(self, hints: Hints, now: float) -> None:
        """Take the host's hints, and add the transport's. The host calls this once a second."""

    @abstractmethod
    def _send(self, work: Outgoing, now: float) -> None:
        """Pack a message, and give it to `_emulate`."""

    def _pass_on(self, work: Any, now: float) -> None:
        """Tell the transport of work that is no message, if it concerns the transport."""

    def _emulate(self, target: str, data: bytes, delays: Sequence[float], now: float) -> None:
        """Send one copy of a message after each of the `delays`."""
        for delay in delays:
            if delay:
                heapq.heappush(self._held, (now + delay, next(self._order), target, data))
            else:
                self._transmit(target, data, now)

    def _release(self, until: float, now: float) -> None:
        while self._held and self._held[0][0] <= until:
            *_, target, data = heapq.heappop(self._held)
            self._transmit(target, data, now)

    def _transmit(self, target: str, data: bytes, now: float) -> None:
        self.transport.send(target, data)
