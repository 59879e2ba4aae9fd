"""What lies between the simulator's stations."""

from __future__ import annotations

from collections.abc import Callable
from typing import Protocol

from .virtual_time import LATENCY, VirtualTime

#: Takes a datagram that has arrived: its source's id, its target's id, and its bytes.
Deliver = Callable[[str, str, bytes], None]


class Medium(Protocol):
    """Carries datagrams, and gives those that arrive to the `Deliver` that it was made with."""

    def carry(self, source: str, target: str, datagram: bytes) -> None:
        """Take a datagram that is sent now."""


class Cable:
    """A network with no limit: every datagram arrives, a moment later."""

    def __init__(self, time: VirtualTime, deliver: Deliver) -> None:
        self._time = time
        self._deliver = deliver

    def carry(self, source: str, target: str, datagram: bytes) -> None:
        """Take a datagram that is sent now."""
        self._time.at(self._time.now + LATENCY, self._deliver, source, target, datagram)
