"""One timer that is set to a time, rather than to a period.

It is never cancelled, since Jazzy's executors raise or hang when that happens to a timer that is
ready. Resetting a timer wakes the executor for nothing, so a later time doesn't reset it: the
timer fires early, and is set for the rest.

An EventsExecutor that is behind calls a timer once more for each reset, which would double its
queue at every turn. So several calls in a row before their time make the timer pause.
"""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from math import inf
from threading import Lock
from time import monotonic

from rclpy.exceptions import InvalidHandle

from .entities import Entities

#: Seconds that the timer is set for, at least and at most.
_SHORTEST, _LONGEST = 2e-5, 60.0
#: Seconds of pause for each such call.
_PAUSE = 0.005


class Alarm:
    """Calls `ring` once, and never early, for the time last given to `set`, from any thread.

    Times are those of `now`, a clock that runs in real seconds.
    """

    def __init__(
        self, entities: Entities, ring: Callable[[], object], now: Callable[[], float] = monotonic
    ) -> None:
        self._ring, self._now, self._lock = ring, now, Lock()
        #: The time to ring, and when the timer will fire.
        self._when = self._fires = inf
        self._pause_ends, self._stray_calls = 0.0, 0
        self._timer = entities.timer(_LONGEST, self._on_timer)

    def set(self, when: float) -> None:
        """Ring once the clock has reached `when`. Infinity is never."""
        with self._lock:
            self._when = when
            if max(when, self._pause_ends) < self._fires:
                self._wind()

    def _wind(self) -> None:
        now, when = self._now(), max(self._when, self._pause_ends)
        wait = min(max(when - now, _SHORTEST), _LONGEST)
        self._fires = min(when, now + wait)
        self._timer.timer_period_ns = int(wait * 1e9) + 1
        self._timer.reset()
        self._timer.timer_period_ns = int(_LONGEST * 1e9)  # From the firing after this one.

    def _on_timer(self) -> None:
        with self._lock:
            now = self._now()
            self._stray_calls = self._stray_calls + 1 if now < self._fires else 0
            if self._stray_calls > 1:
                self._pause_ends = now + _PAUSE * self._stray_calls
            self._fires = -inf  # Whatever is set meanwhile, the timer is wound once, below.
            if is_time := now >= self._when:
                self._when = inf
        try:
            if is_time:
                self._ring()
        finally:
            with self._lock, suppress(InvalidHandle):  # Ringing may have destroyed the timer.
                self._wind()
