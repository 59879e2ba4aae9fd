"""Telling whether a driver counts a fraction, such as a battery's charge, to 1 or to 100."""

from __future__ import annotations

import math
from typing import Any

from ...agent.conventions import OVERSHOOT, TO_HUNDRED, TO_ONE

#: A driver that counts to 100 passes through these readings on its way down; a glitch doesn't.
_RUNNING_DOWN = (3.0, 20.0)
#: A low reading this close to the last low one goes on from it.
_NEAR = 0.05


class FullScale:
    """Follows one driver. Once it has counted to 100, its 0.9 is a nearly empty battery."""

    def __init__(self) -> None:
        self._found = ""
        #: The last reading that was taken to count to 1, and the last that can't have.
        self._low = self._high = math.nan

    def restart(self) -> None:
        """Learn of a new driver. It may be a corrected one, unless the battery was low."""
        if not self._high < _RUNNING_DOWN[1]:
            self._found = ""

    def of(self, reading: float, message: Any) -> str:
        """Return the convention. There is none while all readings have been 0."""
        if reading > OVERSHOOT or _is_share_of_capacity(reading / 100, message):
            self._found, self._high = TO_HUNDRED, reading
            if _RUNNING_DOWN[0] < reading < _RUNNING_DOWN[1]:
                self._low = math.nan
        elif reading and (self._found != TO_HUNDRED or abs(reading - self._low) < _NEAR):
            self._found, self._low = TO_ONE, reading
        return self._found


def _is_share_of_capacity(share: float, message: Any) -> bool:
    charge, capacity = getattr(message, "charge", 0), getattr(message, "capacity", 0)
    return bool(charge > 0 and math.isclose(share * capacity, charge, rel_tol=0.25))
