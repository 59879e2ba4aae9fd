"""Telling whether a driver gives a fraction, such as a charge, from 0 to 1 or from 0 to 100."""

from __future__ import annotations

import math
from typing import Any

from ...agent.conventions import OVERSHOOT, TO_HUNDRED, TO_ONE

#: A battery that counts to 100 passes through this range as it runs down. A driver that counts to 1
#: and has a glitch doesn't.
_RUNNING_DOWN = (3.0, 20.0)
#: After a high reading, a low one this close to the last low one shows that the high one was a
#: glitch.
_NEAR = 0.05


class FullScale:
    """Tracks the range of one driver.

    Once it has counted to 100, a reading of 0.9 means a nearly empty battery, not a nearly full
    one.
    """

    def __init__(self) -> None:
        self._found = ""
        #: The last reading that was taken as out of 1, and the last that must have been out of 100.
        self._low = self._high = math.nan

    def restart(self) -> None:
        """Note that the driver has been replaced.

        The new one may use another range, so forget the old one's. But keep it if the battery was
        low, since low readings fit both ranges.
        """
        if not self._high < _RUNNING_DOWN[1]:
            self._found = ""

    def of(self, reading: float, message: Any) -> str:
        """Return the driver's convention, given its latest reading.

        It is "" while all have been 0.
        """
        if reading > OVERSHOOT or _is_share_of_capacity(reading / 100, message):
            self._found = TO_HUNDRED
            self._high = reading
            if _RUNNING_DOWN[0] < reading < _RUNNING_DOWN[1]:
                self._low = math.nan
        elif reading and (self._found != TO_HUNDRED or abs(reading - self._low) < _NEAR):
            self._found = TO_ONE
            self._low = reading
        return self._found


def _is_share_of_capacity(share: float, message: Any) -> bool:
    charge = getattr(message, "charge", 0)
    capacity = getattr(message, "capacity", 0)
    return bool(charge > 0 and math.isclose(share * capacity, charge, rel_tol=0.25))
