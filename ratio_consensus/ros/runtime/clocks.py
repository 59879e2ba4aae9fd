"""The clocks that an agent's state machine can run on: real time, or that of a simulation.

Both are steady, and both start at `uptime()`. Work that concerns only the host or the middleware,
such as reading the ROS graph, always uses `uptime()` itself.
"""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Callable
from typing import Any, NamedTuple

from rosgraph_msgs.msg import Clock as ClockMessage

from ...middleware.uptime import uptime
from . import qos
from .entities import Entities

#: How many ticks of /clock are remembered, and the fewest real seconds between two remembered ones.
_MOST_TICKS = 1000
_TICK_GAP = 0.01
#: Real seconds without any tick after which that is worth a line.
_PATIENCE = 3.0


class Clock:
    """Real time, including time asleep. To an agent, a suspended host is like a frozen process."""

    def now(self) -> float:
        """Return the time in seconds."""
        return uptime()

    def span(self, real_seconds: float) -> float:
        """Return how far this clock has moved in the last `real_seconds`."""
        return real_seconds

    def alarm_time(self, when: float) -> float:
        """Return the `uptime()` for an alarm that is to ring when this clock shows `when`."""
        return when

    def problem(self) -> str | None:
        """Say why this clock doesn't run, if it doesn't."""
        return None


class _Tick(NamedTuple):
    real: float
    shown: float


class SimulatedClock(Clock):
    """Moves forward by as much as /clock does. It stands still when /clock pauses or jumps back.

    No alarm can be set for it, since its speed may change. So it calls `wake` at the first tick
    that reaches the last time given to `alarm_time`.
    """

    def __init__(self, entities: Entities, wake: Callable[[], object]) -> None:
        self._wake = wake
        self._wakes_at = math.inf
        self._now = self._began = uptime()
        self._last_stamp: int | None = None
        self._ticks = deque([_Tick(self._began, self._now)], maxlen=_MOST_TICKS)
        profile = qos.profile("best_effort", "volatile", 1)
        self._topic = entities.subscription(ClockMessage, "/clock", profile, self._tick).topic_name

    def now(self) -> float:
        """Return the time of the last tick."""
        return self._now

    def span(self, real_seconds: float) -> float:
        """Return how far this clock has moved in the last `real_seconds`, erring on the long side.

        For times before the first remembered tick, the clock's speed is estimated.
        """
        real_now = uptime()
        ticks = list(self._ticks)
        for tick in reversed(ticks):
            if tick.real <= real_now - real_seconds:
                return self._now - tick.shown
        speed = (self._now - ticks[0].shown) / (real_now - ticks[0].real)
        return max(speed, 1.0) * real_seconds

    def alarm_time(self, when: float) -> float:
        """Return a time in the past if `when` has come, and otherwise infinity."""
        self._wakes_at = when
        return 0.0 if when <= self._now else math.inf

    def problem(self) -> str | None:
        """Report a /clock that has never ticked. A pause in the simulation is normal."""
        if self._last_stamp is not None or uptime() - self._began < _PATIENCE:
            return None
        return f"`follow_clock` is true, and nothing has come on {self._topic}, so no round begins"

    def _tick(self, message: Any) -> None:
        stamp = message.clock.sec * 10**9 + message.clock.nanosec
        real_now = uptime()
        if self._last_stamp is not None:
            self._now += max(stamp - self._last_stamp, 0) / 1e9
        self._last_stamp = stamp
        if real_now - self._ticks[-1].real >= _TICK_GAP:
            self._ticks.append(_Tick(real_now, self._now))
        if self._now >= self._wakes_at:
            self._wake()
