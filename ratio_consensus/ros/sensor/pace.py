"""The default `max_age`, which follows how a sensor publishes: quickly, slowly, or on a change."""

from __future__ import annotations

import math
from typing import NamedTuple

from ...settings import QUICK_MAX_AGE

#: A reading counts for this many times the gap between the sensor's messages, so that one message
#: may be lost.
_GAPS = 2.5
#: Until a long gap is confirmed as the sensor's pace, it can raise `max_age` to at most this many
#: seconds.
_ON_TRUST = 30.0
#: A long gap is remembered for this many times its length.
_MEMORY = 5
#: Discovery may list a publisher up to this many seconds after its message has arrived.
DISCOVERY_LAG = 2.0
#: A topic is a *stream* once it has had this many even gaps in a row, over at least this many
#: seconds. Fewer or quicker messages may just be a burst of changes.
_STREAM_GAPS = 8
_STREAM_SECONDS = 2.0
#: Gaps count as even if they differ by at most this many seconds. Polling the sensor can shift them
#: by that much.
_EVENNESS = 1.0


class _EvenGaps(NamedTuple):
    """The latest gaps between messages, as far back as they are about equal."""

    gaps: int = 0
    seconds: float = 0.0
    shortest: float = math.inf
    longest: float = 0.0

    def after(self, gap: float) -> _EvenGaps:
        shortest = min(self.shortest, gap)
        longest = max(self.longest, gap)
        if longest - shortest > _EVENNESS:
            return _EvenGaps(1, gap, gap, gap)
        return _EvenGaps(self.gaps + 1, self.seconds + gap, shortest, longest)


class SensorPace:
    """Chooses `max_age` from the gaps between a sensor's messages.

    A long gap is taken as the sensor's pace if it is the first gap, or if it occurs twice.
    Otherwise it was an outage.

    A latched value that is published only when it changes has no pace. It counts for as long as its
    publisher exists. But a stream can be latched too, as PX4's are, so only the timing of the
    messages tells the two apart.
    """

    def __init__(self) -> None:
        self._last_at: float | None = None
        self._last_gap = math.inf
        #: The long gaps, each with the time at which it is forgotten.
        self._gaps: list[tuple[float, float]] = []
        #: The topic's publishers, if they all latch, and those of them that may have sent the last
        #: reading.
        self._latched: frozenset[bytes] = frozenset()
        self._holders: frozenset[bytes] = frozenset()
        self._has_publisher = self._stands = False
        self._even = _EvenGaps()
        self._is_stream = False
        #: The owner sets this when the last message comes again, as it does from a driver that has
        #: hung.
        self.is_repeated = False

    @property
    def is_latched_stream(self) -> bool:
        """Whether the topic is latched, but its readings expire because it is a stream."""
        return self._is_stream and bool(self._holders & self._latched)

    def follow(
        self, publishers: int, latched: frozenset[bytes], now: float, lag: float = DISCOVERY_LAG
    ) -> None:
        """Note how many publishers there are, and which latch.

        The news may be `lag` seconds late.
        """
        self._has_publisher = publishers > 0
        self._latched = latched if len(latched) == publishers else frozenset()
        if self._last_at is not None and now - self._last_at <= lag:
            self._holders |= self._latched

    def note(self, now: float, is_reading: bool = True) -> None:
        """Note a new message.

        If it holds no reading, a latched earlier reading starts to expire.
        """
        if self._last_at is not None and now > self._last_at:
            gap = now - self._last_at
            is_first = self._last_gap == math.inf
            if gap * _GAPS > QUICK_MAX_AGE:
                self._gaps += [(gap, now + _MEMORY * gap)] * (2 if is_first else 1)
            self._gaps = [(length, until) for length, until in self._gaps if until > now]
            self._last_gap = gap
            self._even = self._even.after(gap)
            if self._even.gaps >= _STREAM_GAPS and self._even.seconds >= _STREAM_SECONDS:
                self._is_stream = True
        self._last_at = now
        self._holders = self._latched
        self._stands = is_reading
        self.is_repeated = False

    @property
    def max_age(self) -> float:
        """The seconds for which the last reading counts."""
        if self._holders and not self._is_stream:
            if not (self._stands and self._holders & self._latched):
                return QUICK_MAX_AGE
            if not self.is_repeated:
                return math.inf
        pace = sorted([0.0, 0.0, *(gap for gap, _ in self._gaps)])[-2]
        is_trusted = self._has_publisher and not self.is_repeated
        on_trust = min(_GAPS * self._last_gap, _ON_TRUST) if is_trusted else 0.0
        return max(QUICK_MAX_AGE, _GAPS * pace, on_trust)
