"""A steady clock that goes on while the host is suspended, which `time.monotonic` doesn't."""

from __future__ import annotations

import time

#: Only Linux has this clock. It differs from the monotonic one by the time spent asleep.
_WITH_SLEEP: int | None = getattr(time, "CLOCK_BOOTTIME", None)
_EARLIER_SLEEP = 0.0 if _WITH_SLEEP is None else time.clock_gettime(_WITH_SLEEP) - time.monotonic()


def uptime() -> float:
    """Return `time.monotonic()`, plus the seconds that the host has slept during this process."""
    if _WITH_SLEEP is None:
        return time.monotonic()
    return time.clock_gettime(_WITH_SLEEP) - _EARLIER_SLEEP
