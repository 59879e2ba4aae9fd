"""What one link's packets tell of its round trip, and of the clock at its other end."""

from __future__ import annotations

import math
from collections import deque

from ...wire.packets import Header

#: Seconds to wait for an answer before any round trip has been measured.
_FIRST_WAIT = 0.05
#: Seconds that an acknowledgement waits for data to travel with. That saves packets but slows
#: repairs, so for some seconds after a loss it waits only for one round trip.
_ACK_DELAY, _LOSSY_SECONDS = 0.025, 5.0
#: Seconds by which timers may be late.
_GRANULARITY = 0.001
#: Seconds beyond which a round trip enters the average only in part, as it may be a pause.
_DOUBTFUL_TRIP = 1.0
#: The round trips that the clocks' offset rests on: few enough that clocks don't drift meanwhile.
_OFFSET_SAMPLES = 8


class Timing:
    """Estimates the round trip as TCP does (RFC 6298), and the clocks' offset as NTP does."""

    def __init__(self) -> None:
        #: Seconds after which an answer is overdue.
        self.answer_time = _FIRST_WAIT
        #: When a packet that was on its way to us last turned out to be lost.
        self.lost_at = -math.inf
        #: Seconds of the last round trip that were spent in queues.
        self.queueing = 0.0
        self._mean = self._deviation = 0.0
        self._quickest, self._averaged_at = math.inf, -math.inf
        #: Pairs of a round trip and the offset that it gave.
        self._offsets: deque[tuple[float, float]] = deque(maxlen=_OFFSET_SAMPLES)

    def measure(self, header: Header, now: float) -> None:
        """Learn from the echo in the newest packet."""
        if not -math.inf < header.echo <= now:
            return
        trip = max(0.0, now - header.echo - header.held)
        if header.echo >= self._averaged_at:  # Once in each round trip.
            self._offsets.append((trip, now - trip / 2 - header.stamp))
            self._average(min(trip, max(_DOUBTFUL_TRIP, 2 * self._mean)))
            self._averaged_at = now
        self._quickest = min(self._quickest, trip)
        self.queueing = trip - self._quickest
        usual = self._mean + max(4 * self._deviation, _GRANULARITY)
        # A queue can grow far faster than the average follows.
        self.answer_time = max(usual, trip + self.queueing) + max(header.ack_delay, 0.0)

    def ack_delay(self, now: float) -> float:
        """Return the seconds for which to put off an acknowledgement."""
        if now < self.lost_at + _LOSSY_SECONDS:
            return min(max(self._mean, _GRANULARITY), _ACK_DELAY)
        return _ACK_DELAY

    def own_time(self, their_time: float, now: float) -> float:
        """Return a past time of the neighbour's clock on ours."""
        _, offset = min(self._offsets, default=(0.0, now - their_time))
        return min(their_time + offset, now)

    def _average(self, trip: float) -> None:
        if self._averaged_at == -math.inf:
            self._mean, self._deviation = trip, trip / 2
        else:
            self._deviation += (abs(trip - self._mean) - self._deviation) / 4
            self._mean += (trip - self._mean) / 8
