"""When to pass changed link-state records on, and when to work the view out from them.

Rounds on views need the view at once, but each change abandons a round, so the records are first
given a moment to come to rest. For rounds on tables the view is only a hint, and can wait.
"""

from __future__ import annotations

import math

from ...protocol.records import SPEAKS_TABLES, LinkStates
from .channels import Channels
from .timing import SHORTEST, Timing


class RecordPacing:
    """With `needs_views`, the agent's rounds are on views whoever is in its group."""

    def __init__(
        self, records: LinkStates, channels: Channels, timing: Timing, needs_views: bool, now: float
    ) -> None:
        self._records = records
        self._channels = channels
        self._timing = timing
        self._needs_views = needs_views
        #: When `spread` is next needed, and when the view is to be worked out.
        self.spread_at = math.inf
        self.view_at = now
        self._view_by = now

    def plan(self, now: float) -> float:
        """Notice changed records, and let more gather. Return when anything is next due."""
        if not self._records.is_settled and self.spread_at == math.inf:
            self.spread_at = now + SHORTEST
        return min(self.spread_at, self.view_at)

    def set_view_time(self, time: float) -> None:
        """Have the view worked out at `time`."""
        self.view_at = self._view_by = time

    def spread(self, now: float) -> None:
        """Pass the changed records on, and plan when to work the view out."""
        records = self._records
        channels = self._channels
        before = records.digest
        self.spread_at = math.inf
        news = records.settle(now)
        if not news and records.digest == before:
            return
        was_on_views = channels.is_on_views
        channels.is_on_views = self._needs_views or not all(
            incarnation & SPEAKS_TABLES for incarnation in records.held
        )
        channels.spread(news, now)
        if self.view_at == math.inf:
            self._view_by = now + self._timing.settling
        self.view_at = max(now, self._view_by)
        if channels.is_on_views or was_on_views:
            self.view_at = min(self.view_at, now + self._timing.moment / 2)
