"""Refusing datagrams that are played again, with no clock that robots share.

A datagram names its receiver's run, and echoes a stamp of that run's own clock. It is *fresh* if
that stamp is under `LIFETIME` seconds old. So a recording is useless to any other process, and to
the same one soon afterwards. Within the lifetime, each of a sender's stamps is accepted only once.
"""

from __future__ import annotations

from array import array
from bisect import bisect_left
from dataclasses import dataclass, field

LIFETIME = 20.0
#: The stamps that are kept of each sender. A datagram that more have overtaken is refused.
_WINDOW = 256
_MOST_SENDERS = 2048


@dataclass
class _Window:
    heard_at: float
    #: The highest stamps that have been accepted, in order.
    stamps: array[int] = field(default_factory=lambda: array("Q"))


class ReplayGuard:
    """Remembers the stamps of the fresh datagrams that have come."""

    def __init__(self) -> None:
        self._windows: dict[int, _Window] = {}

    def admits(self, run: int, stamp: int, now: float) -> bool:
        """Return whether a fresh datagram is new, and remember it."""
        if (window := self._windows.get(run)) is None:
            if len(self._windows) >= _MOST_SENDERS:  # Forgetting one would let its datagrams in.
                return False
            window = self._windows[run] = _Window(now)
        stamps = window.stamps
        place = bisect_left(stamps, stamp)
        is_too_late = not place and len(stamps) == _WINDOW
        if is_too_late or (place < len(stamps) and stamps[place] == stamp):
            return False
        stamps.insert(place, stamp)
        del stamps[:-_WINDOW]
        window.heard_at = now
        return True

    def forget(self, now: float) -> None:
        """Forget the senders whose accepted datagrams are all too old to be fresh."""
        windows = self._windows.items()
        self._windows = {run: each for run, each in windows if now - each.heard_at <= LIFETIME}
