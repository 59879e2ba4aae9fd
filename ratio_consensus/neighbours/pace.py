"""How often a program may send to each neighbour, when the channel that they share is full."""

from __future__ import annotations

import math
from collections import deque

#: A queue *stands* if this many packets in a row have waited in it, from whichever neighbours.
#: A short burst seldom looks like that.
_SAMPLES = 8
#: A program aims to have this many packets in a standing queue, however many neighbours it has.
_PACKETS_IN_QUEUE = 4
#: The gap is at most this many seconds, so that a wrong measurement is soon replaced.
_LONGEST_GAP = 1.0
#: The gap grows at once, but shrinks by only this much in a second. Otherwise all programs would
#: fill the channel again as soon as its queue is empty.
_RECOVERY = 0.15
#: Before anything is measured, a packet is taken to need the channel for this many seconds, and
#: the whole fleet's first data may need it for this many.
_PACKET_SECONDS = 0.001
_FIRST_BURST = 0.25


class Pace:
    """Measures the standing queue, and spaces a program's packets so that it stays short.

    The longer the queue, the less each program sends. So the programs of a fleet settle at a pace
    that the channel can carry, and none needs to know how many they are.

    Up to `random_delay` seconds of a round trip are known to be emulated, and are no queue.
    """

    def __init__(self, neighbours: int, random_delay: float) -> None:
        self._neighbours = neighbours
        self._random_delay = random_delay
        self._recent = deque([0.0], maxlen=_SAMPLES)
        self._noted_at = -math.inf
        #: The seconds to leave between two packets to one neighbour, unless a program needs both.
        self.gap = 0.0
        # A fleet that is switched on together could jam its channel before any answer shows that.
        # So a program begins as if all its neighbours were each other's neighbours too.
        one_on_each_edge = max(neighbours**2, 1) * _PACKET_SECONDS
        #: The seconds to wait for a neighbour's first answer.
        self.first_wait = min(one_on_each_edge, _LONGEST_GAP)
        #: How many packets may go to a neighbour at first. Each that arrives allows one more.
        self.first_window = 1 + int(_FIRST_BURST / one_on_each_edge)

    def note(self, queueing: float, now: float) -> None:
        """Take the seconds by which one round trip was slower than the quickest."""
        self._recent.append(queueing)
        standing = max(min(self._recent) - self._random_delay, 0.0)
        needed = min(standing * self._neighbours / _PACKETS_IN_QUEUE, _LONGEST_GAP)
        self.gap = max(needed, self.gap - _RECOVERY * (now - self._noted_at))
        self._noted_at = now
