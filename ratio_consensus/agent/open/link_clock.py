"""Timing on one link, from the stamps of its heartbeats: the round trip, and the sender's clock.

A heartbeat echoes the last stamp that its sender got, plus the time for which it held that. So the
heartbeat left no earlier than the echo, and no later than it arrived (as in NTP). Taking the early
bound makes every age that crosses the link err on the old side. A one-way link has no echo, so
there the quickest heartbeat is taken to have been instant.
"""

from __future__ import annotations

from collections import deque

#: The heartbeats that an estimate rests on: few enough that clocks don't drift meanwhile.
_SAMPLES = 8
#: In heartbeat periods: the rise in a round trip that is doubted, and for how long.
_SURPRISE, _DOUBT = 1.5, 2
#: Two round trips in a row that are this many times quicker show that a queue has cleared.
_CLEARED = 8


class LinkClock:
    """Estimates that an odd heartbeat can't upset for long."""

    def __init__(self, stamp: float, now: float) -> None:
        #: What to add to a time of the sender's to get one of the receiver's.
        self.offset = now - stamp
        #: Seconds within which most answers come. Of a one-way link only the jitter shows.
        self.round_trip = 0.0
        self._trips: deque[float] = deque(maxlen=_SAMPLES)
        self._earliest: deque[float] = deque(maxlen=_SAMPLES)
        self._latest: deque[float] = deque(maxlen=_SAMPLES)
        self._doubts_until: float | None = None
        self._beats = 0

    @property
    def is_settled(self) -> bool:
        """Whether `offset` is a true bound, or as good as it will get."""
        return bool(self._earliest) or self._beats >= _SAMPLES

    def is_backlog(self, echo: float | None, period: float, now: float) -> bool:
        """Whether a heartbeat may have been queued through an outage, as TCP does under Zenoh.

        Such a queue drains at once. So a link is believed to have become slow only if it stays so.
        """
        is_doubting = self._doubts_until is not None and now < self._doubts_until
        if echo is None or echo > now or is_doubting:
            return is_doubting
        if now - echo < 3 * self.round_trip + _SURPRISE * period:
            self._doubts_until = None
        elif self._doubts_until is None:
            self._doubts_until = now + _DOUBT * period
            return True
        return False

    def take(self, stamp: float, echo: float | None, now: float, is_prompt: bool) -> None:
        """Learn from a heartbeat. It isn't prompt if it may have lain unread in a socket."""
        self._beats, self.offset = self._beats + 1, min(self.offset, now - stamp)
        if echo is not None and echo <= now:
            self._earliest.append(echo - stamp)
            if is_prompt:
                self._trips.append(now - echo)
                newest = list(self._trips)[-2:]
                if len(newest) > 1 and max(newest) < self.round_trip / _CLEARED:
                    self._trips = deque(newest, maxlen=_SAMPLES)
                trips = sorted(self._trips)
                self.round_trip = 1.25 * trips[(len(trips) - 1) * 3 // 4]
        if is_prompt:
            self._latest.append(now - stamp)
        if self._earliest:
            self.offset = max(self._earliest)
        elif self._latest:
            self.offset = min(self._latest)
            self.round_trip = 2 * (sorted(self._latest)[-2:][0] - self.offset)
