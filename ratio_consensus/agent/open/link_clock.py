"""Timing on one link, from the stamps of its messages: the sender's clock, and the round trip.

Robots' clocks differ, so a time must be converted when it crosses a link. A heartbeat carries an
*echo*: the last stamp that its sender got, plus the time for which it held that stamp. So on the
receiver's clock, the heartbeat left no earlier than the echo and no later than it arrived, as in
NTP. The receiver assumes the earliest time. An input can then seem older than it is, but never
younger. A one-way link has no echo, so its quickest message is assumed to have taken no time.
"""

from __future__ import annotations

import math

from .timing import CLOCK_DRIFT, OUTLIER

#: The clock of a link that has no echo is trusted after this many heartbeats.
_HEARTBEATS = 4
#: In seconds. No round trip is taken to be quicker.
_QUICKEST = 1e-3


class LinkClock:
    """What one agent knows of a neighbour's clock, and of the delay between them."""

    def __init__(self, stamp: float, now: float) -> None:
        #: What to add to a time of the sender's to get one of the receiver's.
        self.offset = now - stamp
        self._offset_at = now
        self._has_echo = False
        self._heartbeats = 0
        #: Seconds that a message and its answer take now. A one-way link shows only its jitter.
        self.round_trip = _QUICKEST
        self._last_sample = math.inf
        self._sampled_at = now

    @property
    def is_settled(self) -> bool:
        """Whether `offset` is a true bound, or as good as it will get."""
        return self._has_echo or self._heartbeats >= _HEARTBEATS

    def take_heartbeat(self, stamp: float, echo: float | None, now: float) -> None:
        """Learn from a heartbeat.

        The round trip rises at once. The exception is one very slow heartbeat, which comes when
        either end was frozen. It falls to the geometric mean of the old and the new figure, and
        further if the old is over a second old. So one lucky heartbeat moves it little, but a jam
        is soon forgotten, at any pace.
        """
        self._allow_for_drift(now)
        if echo is not None and echo <= now:
            # If the offset says that the heartbeat came before it left, a clock has jumped.
            is_known = self._has_echo and self.offset <= now - stamp
            self.offset = max(self.offset, echo - stamp) if is_known else echo - stamp
            self._has_echo = True
        sample = max(_QUICKEST, now - (stamp + self.offset if echo is None else echo))
        is_surprise = sample > OUTLIER * self.round_trip >= self._last_sample
        if not is_surprise:
            weight = 0.5 ** max(1.0, now - self._sampled_at)
            self.round_trip = max(sample, sample * (self.round_trip / sample) ** weight)
        self._sampled_at = now
        self._heartbeats = self._heartbeats + 1
        self._last_sample = sample
        self.take_stamp(stamp, now)

    def take_stamp(self, stamp: float, now: float) -> float:
        """Learn from any message. Return the most seconds that it has taken."""
        self._allow_for_drift(now)
        self.offset = min(self.offset, now - stamp)
        delay = now - stamp - self.offset
        # Heartbeats may be rare, so any message that is much quicker lowers the round trip too.
        if (cleared := OUTLIER * max(delay, _QUICKEST)) < self.round_trip:
            self.round_trip = math.sqrt(cleared * self.round_trip)
        return delay

    def _allow_for_drift(self, now: float) -> None:
        """Loosen the offset. It is a lower bound with an echo, and an upper bound without."""
        drift = CLOCK_DRIFT * (now - self._offset_at)
        self._offset_at = now
        self.offset += -drift if self._has_echo else drift
