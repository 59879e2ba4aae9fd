"""Telling whether a driver counts a fraction, such as a battery's charge, to 1 or to 100."""

from __future__ import annotations

import math
from typing import Any

#: A reading may be this many times its full scale, since a battery on its charger reads over 1.
OVERSHOOT = 1.5
#: A driver that counts to 100 passes through these readings on its way down; a glitch doesn't.
_RUNNING_DOWN = (3.0, 20.0)
#: A low reading this close to the last low one goes on from it.
_NEAR = 0.05


class FullScale:
    """Follows one driver. Once it has counted to 100, its 0.9 is a nearly empty battery."""

    def __init__(self) -> None:
        self._found: int | None = None
        #: The last reading while the driver was taken to count to 1.
        self._low = math.nan

    def of(self, reading: float, message: Any) -> int | None:
        """Return 1 or 100, or None while all readings have been 0, which is the same in both."""
        if reading > OVERSHOOT or _is_share_of_capacity(reading / 100, message):
            self._found = 100
            if _RUNNING_DOWN[0] < reading < _RUNNING_DOWN[1]:
                self._low = math.nan
        elif reading and (self._found != 100 or abs(reading - self._low) < _NEAR):
            self._found, self._low = 1, reading
        return self._found


def _is_share_of_capacity(share: float, message: Any) -> bool:
    charge, capacity = getattr(message, "charge", 0), getattr(message, "capacity", 0)
    return bool(charge > 0 and math.isclose(share * capacity, charge, rel_tol=0.25))
