"""Keeps a problem that comes and goes from flooding an agent's log."""

from __future__ import annotations

import math
from dataclasses import dataclass

from .machine import Notice

#: A line is logged `_FREE` times before it is held back. Its count starts again once it hasn't come
#: for `_FORGIVEN` seconds.
_FREE = 3
_FORGIVEN = 300.0
#: Seconds for which lines are held back at first, and at most. The wait doubles while the problem
#: lasts.
_FIRST_WAIT = 60.0
_LONGEST_WAIT = 3600.0
_MOST_REMEMBERED = 500


@dataclass
class _Line:
    last_at: float
    count: int = 0
    held: int = 0


class LogThrottle:
    """Holds back lines that keep repeating, and later gives out each one once, with its count.

    They come out in the order in which they last occurred, so the log ends with the present state.
    """

    def __init__(self) -> None:
        self._lines: dict[Notice, _Line] = {}
        self._wait = _FIRST_WAIT
        self._held_since = -math.inf
        self._is_holding = False

    def admits(self, notice: Notice, now: float) -> bool:
        """Return whether to log `notice` now. If not, `release` returns it later."""
        line = self._lines.pop(notice, None)
        if line is None or (now - line.last_at > _FORGIVEN and not line.held):
            line = _Line(now)
        line.last_at = now
        line.count = line.count + 1
        self._lines[notice] = line
        if len(self._lines) > _MOST_REMEMBERED:
            del self._lines[next(iter(self._lines))]
        if line.count <= _FREE:
            return True
        line.held += 1
        if not self._is_holding:
            is_new_trouble = now - self._held_since > self._wait + _FORGIVEN
            self._wait = _FIRST_WAIT if is_new_trouble else min(2 * self._wait, _LONGEST_WAIT)
            self._is_holding = True
            self._held_since = now
        return False

    def release(self, now: float) -> list[Notice]:
        """Return the held lines, once they have waited long enough or have stopped coming."""
        held = [(notice, line) for notice, line in self._lines.items() if line.held]
        seconds = now - self._held_since
        if seconds < self._wait and any(now - line.last_at < _FIRST_WAIT for _, line in held):
            return []
        self._is_holding = False
        found = []
        for notice, line in held:
            times = "once" if line.held == 1 else f"{line.held} times"
            text = f"{notice.text} ({times} in the last {seconds:.0f} s)"
            found.append(Notice(notice.level, text))
            line.held = 0
        return found
