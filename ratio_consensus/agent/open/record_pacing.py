"""When to pass changed link-state records on, and when to work the view out from them.

Both happen almost at once, unless the records are *restless*: while robots move they never stop
changing, and rounds on tables don't depend on them. Then they travel only on the slow heartbeats.
"""

from __future__ import annotations

import math

from ...protocol.records import SPEAKS_TABLES, LinkStates
from .channels import Channels

#: In time-outs, like all that follow. Records gather for a moment before they are passed on. The
#: view follows once they have been quiet for a while, or in any case after the longest wait.
_GATHER, _QUIET, _LONGEST_WAIT = 1 / 400, 1 / 50, 1 / 4
#: Records that have had no such rest for so long are restless, until they rest as long. Meanwhile
#: the view waits longer.
_REST, _RESTLESS, _RESTLESS_WAIT = 1 / 2, 3 / 2, 1 / 2


class RecordPacing:
    """With `needs_views` the records are never left waiting."""

    def __init__(
        self, records: LinkStates, channels: Channels, timeout: float, needs_views: bool, now: float
    ) -> None:
        self._records, self._channels = records, channels
        self._timeout, self._needs_views = timeout, needs_views
        #: When `spread` is next needed, and when the view is to be worked out.
        self.spread_at, self.view_at = math.inf, now
        self._view_by = self._changed_at = self._rested_at = now

    def plan(self, now: float) -> float:
        """Notice changed records. Return when anything is next due."""
        if not self._records.is_settled and self.spread_at == math.inf:
            self.spread_at = now + max(_GATHER * self._timeout, self._channels.least_gap)
        return min(self.spread_at, self.view_at)

    def set_view_time(self, time: float) -> None:
        """Have the view worked out at `time`."""
        self.view_at = self._view_by = time

    def hurry(self, now: float) -> None:
        """Pass the next change on at once, however restless the records are."""
        self._rested_at = now

    def spread(self, now: float) -> float:
        """Settle the records and pass the news on. Return when to check that it has arrived."""
        before, self.spread_at, timeout = self._records.digest, math.inf, self._timeout
        news = self._records.settle(now)
        if not news and self._records.digest == before:
            return math.inf
        self._channels.is_eager = self._is_eager(now)
        if not self._channels.is_eager:
            self.set_view_time(min(self.view_at, now + _RESTLESS_WAIT * timeout))
            return math.inf
        self._channels.spread(news, now)
        if self.view_at == math.inf:
            self._view_by = now + _LONGEST_WAIT * timeout
        self.view_at = min(now + _QUIET * timeout, max(now, self._view_by))
        return now + 2 * _QUIET * timeout

    def _is_eager(self, now: float) -> bool:
        rest = _REST if self._channels.is_eager else _RESTLESS
        if now - self._changed_at > rest * self._timeout:
            self._rested_at = now
        self._changed_at = now
        return (
            now - self._rested_at < _RESTLESS * self._timeout
            or self._needs_views
            or not all(incarnation & SPEAKS_TABLES for incarnation in self._records.held)
        )
