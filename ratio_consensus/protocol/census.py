"""Whom a round of an open fleet counts, and the extremes of their inputs.

Merging is a union, a minimum and a maximum. None rounds, and none minds order or repetition, so
every agent that has heard of everyone has the same bits.
"""

from __future__ import annotations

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

    @classmethod
    def of(cls, index: int, value: Vector | None, weight: float, size: int) -> Census:
        """Return the census of one agent. With no `value` it takes part but isn't a member."""
        if value is None:
            return cls(1 << index, 0, False, Interval.empty(size))
        return cls(1 << index, 1 << index, weight > 0, Interval(value, value))

    def merge(self, other: Census) -> Census:
        """Return the census of both."""
        return Census(
            self.present | other.present,
            self.members | other.members,
            self.has_weight or other.has_weight,
            self.extremes.hull(other.extremes),
        )

    def names(self, view: Iterable[str]) -> tuple[str, ...]:
        """Return the members among a view's names."""
        return tuple([name for index, name in enumerate(view) if self.members >> index & 1])
