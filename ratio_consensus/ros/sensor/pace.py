"""The default `max_age`, which follows the pace at which a sensor publishes."""

from __future__ import annotations

import math

#: Seconds for which the reading of a quick sensor counts.
SHORTEST_MAX_AGE = 5.0
#: A reading counts for this many of its sensor's gaps, so that one message may be lost.
_GAPS = 2.5
#: The most seconds that are granted for a gap that may be an outage, or that isn't known yet.
_ON_TRUST = 30.0
#: A long gap is remembered for this many times its length.
_MEMORY = 5


class SensorPace:
    """A long gap is the sensor's pace if it is the first, or comes twice. Else it was an outage."""

    def __init__(self) -> None:
        self._last_at: float | None = None
        self._last_gap = math.inf
        #: The long gaps, each with the time at which it is forgotten.
        self._gaps: list[tuple[float, float]] = []

    def note(self, when: float) -> None:
        """Learn of a new reading."""
        if self._last_at is not None:
            gap, is_first = when - self._last_at, self._last_gap == math.inf
            if gap * _GAPS > SHORTEST_MAX_AGE:
                self._gaps += [(gap, when + _MEMORY * gap)] * (2 if is_first else 1)
            self._gaps = [each for each in self._gaps if each[1] > when]
            self._last_gap = gap
        self._last_at = when

    def max_age(self, is_trusted: bool) -> float:
        """Return the seconds for which the last reading counts.

        A sensor `is_trusted` to be merely slow while nothing says that it has hung or gone.
        """
        pace = sorted([0.0, 0.0, *(gap for gap, _ in self._gaps)])[-2]
        on_trust = min(_GAPS * self._last_gap, _ON_TRUST) if is_trusted else 0.0
        return max(SHORTEST_MAX_AGE, _GAPS * pace, on_trust)
