"""Whom a round on a view counts, with the extremes and the ages of their inputs.

Merging is a union, a minimum and a maximum. None rounds, and none minds order or repetition, so
every agent that has heard of everyone has the same members and extremes.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import NamedTuple

from .certificate import Interval, Vector


class Census(NamedTuple):
    """Bit i of a set stands for the view's ith name."""

    #: The agents heard of, and those of them that put an input in.
    present: int
    members: int
    has_weight: bool
    extremes: Interval
    #: On the holder's clock: when the oldest input was measured, and when the first one expires.
    oldest_at: float = math.inf
    expires_at: float = math.inf

    @classmethod
    def of(cls, index: int, value: Vector | None, weight: float, size: int) -> Census:
        """Return the census of one agent. With no `value` it takes part but isn't a member."""
        if value is None:
            return cls(1 << index, 0, False, Interval.empty(size))
        return cls(1 << index, 1 << index, weight > 0, Interval(value, value))

    def merge(self, other: Census) -> Census:
        """Return the census of both."""
        # A time that has gone round a loop comes back a little earlier, so only news may move it.
        news = other if other.members & ~self.members else self
        return Census(
            self.present | other.present,
            self.members | other.members,
            self.has_weight or other.has_weight,
            self.extremes.hull(other.extremes),
            min(self.oldest_at, news.oldest_at),
            min(self.expires_at, news.expires_at),
        )

    def shifted(self, offset: float) -> Census:
        """Return the census on a clock that is `offset` ahead."""
        return self._replace(oldest_at=self.oldest_at + offset, expires_at=self.expires_at + offset)

    def names(self, view: Iterable[str]) -> tuple[str, ...]:
        """Return the members among a view's names."""
        return tuple([name for index, name in enumerate(view) if self.members >> index & 1])
