"""Measuring the round trip to one neighbour, and the offset between its clock and this agent's.

Each packet has a stamp of its sender's clock. It also echoes the newest stamp that its sender has
received, and says for how long that stamp was held. So every packet measures a round trip.
"""

from __future__ import annotations

import math
from collections import deque
from typing import NamedTuple

from ..wire.packets import Header

#: The least seconds to wait for an answer before any round trip has been measured.
_FIRST_WAIT = 0.05
#: An acknowledgement waits this many seconds, in case data is sent that can carry it. That saves
#: packets, but slows down repairs.
_ACK_DELAY = 0.025
#: So for this many seconds after a loss, an acknowledgement waits for at most one round trip.
_LOSSY_SECONDS = 5.0
#: Timers may be late by this many seconds.
_GRANULARITY = 0.001
#: A round trip of more seconds than this may only show that the neighbour was paused. So it enters
#: the mean as this long, or as twice the mean if that is longer.
_DOUBTFUL_TRIP = 1.0
#: If a timer is this many seconds late, this process has been paused.
_PAUSE = 0.25
#: The clocks' offset is taken from this many round trips. With more, the clocks could drift apart
#: meanwhile. With fewer, all of them might have been delayed.
_OFFSET_SAMPLES = 8


class _Sample(NamedTuple):
    """One round trip, and what to add to the neighbour's clock if both ways took equally long."""

    trip: float
    offset: float


class RoundTrip:
    """Estimates the round trip as TCP does (RFC 6298), and the clocks' offset as NTP does."""

    def __init__(self, first_wait: float) -> None:
        #: The seconds after which an answer is overdue.
        self.answer_time = max(first_wait, _FIRST_WAIT)
        #: When this agent last noticed that a packet from the neighbour was lost.
        self.lost_at = -math.inf
        #: By how many seconds the last round trip was slower than the quickest one. That time is
        #: taken to have been spent in queues.
        self.queueing = 0.0
        self._mean = 0.0
        self._deviation = 0.0
        self._averaged_at = -math.inf
        self._quickest = math.inf
        #: When this process last woke from a pause.
        self._woke_at = -math.inf
        self._samples: deque[_Sample] = deque(maxlen=_OFFSET_SAMPLES)

    @property
    def knows_offset(self) -> bool:
        """Whether the two clocks have been compared, so that `own_time` can be used."""
        return bool(self._samples)

    def check_timer(self, due: float, now: float) -> None:
        """Notice if this process was paused. Answers have then waited for it, and seem slow."""
        if now > due + _PAUSE:
            self._woke_at = now

    def measure(self, header: Header, now: float) -> bool:
        """Learn from the echo in the newest packet. Return whether it begins a new round trip."""
        if not (math.isfinite(header.echo) and self._woke_at <= header.echo <= now):
            return False
        trip = max(0.0, now - header.echo - header.held)
        if is_new := header.echo >= self._averaged_at:
            self._samples.append(_Sample(trip, offset=now - trip / 2 - header.stamp))
            self._average(min(trip, max(_DOUBTFUL_TRIP, 2 * self._mean)))
            self._averaged_at = now
        self._quickest = min(self._quickest, trip)
        self.queueing = trip - self._quickest
        usual = self._mean + max(4 * self._deviation, _GRANULARITY)
        # A queue can grow far faster than the mean follows, so allow for it to double.
        self.answer_time = max(usual, trip + self.queueing) + max(header.ack_delay, 0.0)
        return is_new

    def ack_delay(self, now: float) -> float:
        """Return the seconds for which to put off an acknowledgement."""
        if now < self.lost_at + _LOSSY_SECONDS:
            return min(max(self._mean, _GRANULARITY), _ACK_DELAY)
        return _ACK_DELAY

    def own_time(self, their_time: float, now: float) -> float:
        """Convert a past time from the neighbour's clock to this agent's."""
        # The quickest round trip gives the most accurate offset.
        return min(their_time + min(self._samples).offset, now)

    def _average(self, trip: float) -> None:
        if self._averaged_at == -math.inf:
            self._mean = trip
            self._deviation = trip / 2
        else:
            self._deviation += (abs(trip - self._mean) - self._deviation) / 4
            self._mean += (trip - self._mean) / 8
