"""Delay, loss, duplication and outages of one edge, from a seed.

The sender owns the emulator, in the simulator and on ROS alike. Its draws depend on nothing but
the seed, the two names and the number of messages so far, so a host needs no other host's state.
"""

from __future__ import annotations

import hashlib
from collections.abc import Sequence
from itertools import filterfalse
from typing import Generic, TypeVar

from .scenario.model import Edge

T = TypeVar("T")
#: The seconds that an iteration stands for with `period: 0`.
_UNPACED_ITERATION = 0.001


class EdgeFaults:
    """Draws the fate of each message on an edge."""

    __slots__ = ("_choices", "_duplicate", "_least", "_loss", "_outages", "_state")

    def __init__(self, edge: Edge, seed: int) -> None:
        # Copied, since in a large simulation each further object touched is a cache miss.
        self._least = edge.min_delay
        self._choices = edge.max_delay - edge.min_delay + 1
        self._loss = edge.loss
        self._duplicate = edge.duplicate
        self._outages = edge.outages
        key = f"{seed}\n{edge.source}\n{edge.target}".encode()
        self._state = int.from_bytes(hashlib.sha256(key).digest()[:8], "big")

    def arrivals(self, iteration: int) -> Sequence[int]:
        """Return when this iteration's message arrives: never, once or twice."""
        if self._outages and self._is_down(iteration):
            return ()
        if self._loss and self._draw() < self._loss:
            return ()
        dues = [iteration + self._delay()]
        if self._duplicate and self._draw() < self._duplicate:
            dues.append(iteration + self._delay())
        return list(filterfalse(self._is_down, dues)) if self._outages else dues

    def _is_down(self, iteration: int) -> bool:
        return any(start <= iteration < end for start, end in self._outages)

    def _delay(self) -> int:
        return self._least + (int(self._draw() * self._choices) if self._choices > 1 else 0)

    def _draw(self) -> float:
        """Return a uniform number in [0, 1): the top bits of Knuth's MMIX generator.

        `random.Random` keeps 2.5 kB of state, which would be most of a large simulation's memory.
        """
        self._state = (self._state * 6364136223846793005 + 1442695040888963407) & (2**64 - 1)
        return (self._state >> 32) / 2**32


class TimedFaults:
    """An edge's faults in seconds, for messages that keep to no iteration."""

    def __init__(self, edge: Edge, seed: int, period: float) -> None:
        self._faults = EdgeFaults(edge, seed)
        self._period = period or _UNPACED_ITERATION
        self.is_perfect = not (edge.max_delay or edge.loss or edge.duplicate or edge.outages)
        #: In seconds: the longest delay, and when the last outage ends.
        self.longest_delay = edge.max_delay * self._period
        self.outages_end = max((outage.end for outage in edge.outages), default=0) * self._period

    def delays(self, elapsed: float) -> Sequence[float]:
        """Return the delay of each copy that arrives of a message sent `elapsed` seconds in."""
        if self.is_perfect:
            return (0.0,)
        iteration = int(elapsed / self._period)
        return [(due - iteration) * self._period for due in self._faults.arrivals(iteration)]


class EdgeEmulator(Generic[T]):
    """Holds an edge's messages back until they are due."""

    def __init__(self, edge: Edge, seed: int) -> None:
        self._faults = EdgeFaults(edge, seed)
        self._held: dict[int, list[T]] = {}

    def carry(self, iteration: int, message: T) -> Sequence[T]:
        """Take the message of this iteration and return those due now. Skip no iteration."""
        for due in self._faults.arrivals(iteration):
            self._held.setdefault(due, []).append(message)
        return self._held.pop(iteration, ())
