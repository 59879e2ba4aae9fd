"""A limit on the datagrams that others can make a process send."""

from __future__ import annotations

#: The datagrams that are earned in a second, and that can be saved up. The savings let one host
#: answer a fleet of a hundred that is switched on together.
PER_SECOND = 20
MOST_SAVED = 300


class Allowance:
    """A token bucket."""

    def __init__(self, now: float) -> None:
        self._saved = float(MOST_SAVED)
        self._counted_at = now

    def spend(self, now: float, datagrams: int = 1) -> bool:
        """Pay for so many datagrams, and return whether they may be sent."""
        self._saved = min(self._saved + PER_SECOND * (now - self._counted_at), MOST_SAVED)
        self._counted_at = now
        if self._saved < datagrams:
            return False
        self._saved -= datagrams
        return True
