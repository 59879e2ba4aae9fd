"""An alarm: a ROS timer that is set to a time, rather than to a period.

The timer is never cancelled, because Jazzy's executors raise or hang if a timer is cancelled when
it is ready. Resetting a timer wakes the executor needlessly, so moving the alarm to a later time
doesn't reset it. The timer then fires early, and is set again for the time that is left.

An EventsExecutor that has fallen behind calls a timer once more for each reset, which would double
its queue at every turn. So after several such stray calls in a row, the timer pauses.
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
_SHORTEST = 2e-5
_LONGEST = 60.0
#: Seconds of pause for each stray call.
_PAUSE = 0.005


class Alarm:
    """Calls `ring` once, and never early, at the time that was last given to `set`.

    Any thread may call `set`. Times are read from `now`, which must run in real seconds.
    """

    def __init__(
        self, entities: Entities, ring: Callable[[], object], now: Callable[[], float] = monotonic
    ) -> None:
        self._ring = ring
        self._now = now
        self._lock = Lock()
        #: The time to ring, and when the timer will fire.
        self._when = self._fires = inf
        self._pause_ends = 0.0
        self._stray_calls = 0
        self._timer = entities.timer(_LONGEST, self._on_timer)

    def set(self, when: float) -> None:
        """Ring once the clock has reached `when`. With infinity it never rings."""
        with self._lock:
            self._when = when
            if max(when, self._pause_ends) < self._fires:
                self._wind()

    def _wind(self) -> None:
        now = self._now()
        when = max(self._when, self._pause_ends)
        wait = min(max(when - now, _SHORTEST), _LONGEST)
        self._fires = min(when, now + wait)
        self._timer.timer_period_ns = int(wait * 1e9) + 1
        self._timer.reset()
        # This period applies only after the firing that was just set.
        self._timer.timer_period_ns = int(_LONGEST * 1e9)

    def _on_timer(self) -> None:
        with self._lock:
            now = self._now()
            self._stray_calls = self._stray_calls + 1 if now < self._fires else 0
            if self._stray_calls > 1:
                self._pause_ends = now + _PAUSE * self._stray_calls
            # Keep `set` from resetting the timer during `ring`. It is reset once, below.
            self._fires = -inf
            if is_time := now >= self._when:
                self._when = inf
        try:
            if is_time:
                self._ring()
        finally:
            with self._lock, suppress(InvalidHandle):  # Ringing may have destroyed the timer.
                self._wind()
