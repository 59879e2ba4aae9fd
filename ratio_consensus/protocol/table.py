"""The table of a round: one named row for each agent, and the seating that a decision makes of it.

A sum must travel by exactly one path. A named row may travel by any path, any number of times,
since merging tables is a union. docs/open.md has the argument.
"""

from __future__ import annotations

import heapq
import math
from collections.abc import Container, Iterable
from functools import lru_cache
from typing import NamedTuple

from .certificate import Vector
from .roster import tag_of

#: Up to this many components, a result has every member's value.
MAX_NAMED = 16


class Row(NamedTuple):
    """What one incarnation puts into a round. Times are on the clock of whoever holds the row."""

    name: str
    incarnation: int
    #: Rises when the agent revises its row within the round.
    version: int
    #: Empty for an agent that only relays.
    value: Vector
    weight: float
    #: Its claim to decide. The highest comes first.
    standing: int
    #: Whether it hears an agent that the last round lacked, and whether it asks to be waited for.
    meets_stranger: bool
    is_awaited: bool
    #: Seconds that a safe round trip takes on the slowest link that it depends on.
    delay: float
    #: When the value was measured, when it is too old, and when to go on without the missing.
    taken_at: float
    expires_at: float
    closes_at: float
    #: The tag of the way in which the value is written, or 0. Two ways are never averaged.
    convention: int = 0

    @property
    def mark(self) -> int:
        """32 bits by which a neighbour says that it has this row."""
        return (self.incarnation + self.version) & 0xFFFFFFFF


def _rank(row: Row) -> tuple[int, str, int]:
    return -row.standing, row.name, row.incarnation


class Table:
    """The rows that one agent holds of one round."""

    def __init__(self, now: float) -> None:
        #: By incarnation, and by mark.
        self.rows: dict[int, Row] = {}
        self.marked: dict[int, Row] = {}
        self.grown_at = now

    def merge(self, rows: Iterable[Row], now: float, offset: float = 0.0) -> bool:
        """Take rows whose times are `offset` behind this clock. Return whether any was news."""
        has_grown = False
        for row in rows:
            before = self.rows.get(row.incarnation)
            if before is not None:
                if before.version >= row.version:
                    continue
                self.marked.pop(before.mark, None)
            if offset:
                row = Row(*row[:9], row[9] + offset, row[10] + offset, row[11] + offset, row[12])
            self.rows[row.incarnation] = self.marked[row.mark] = row
            self.grown_at, has_grown = now, True
        return has_grown

    @property
    def first(self) -> Row:
        """The row of the agent that is to decide."""
        return min(self.rows.values(), key=_rank)

    def position(self, incarnation: int) -> int:
        """Return how many agents come before this one in the order of deciders."""
        own = _rank(self.rows[incarnation])
        return sum([_rank(row) < own for row in self.rows.values()])

    def reach(self, height: int) -> float:
        """Return the seconds for a round trip along the slowest `height` links."""
        return math.fsum(heapq.nlargest(height, [row.delay for row in self.rows.values()]))

    def by_name(self, incumbents: Container[int]) -> list[Row]:
        """Return one row for each name, in order. Between twins, an incumbent keeps its seat."""
        rows = self.rows.values()
        chosen = {row.name: row for row in rows}
        if len(chosen) < len(rows):
            ordered = sorted(rows, key=lambda row: (row.incarnation in incumbents, row.incarnation))
            chosen = {row.name: row for row in ordered}
        return sorted(chosen.values())


#: A name, its incarnation, and whether it is a member: whether its value is counted.
Seat = tuple[str, int, bool]


class Seating:
    """Who took part in a round. `view` is a digest of it, and of the shared settings."""

    def __init__(self, view: int, seats: tuple[Seat, ...]) -> None:
        self.view, self.seats = view, seats
        self.present = {name: incarnation for name, incarnation, _ in seats}
        self.incarnations = frozenset(self.present.values())
        self.members = tuple([name for name, _, is_member in seats if is_member])


@lru_cache(maxsize=8)
def seating_of(seats: tuple[Seat, ...], fleet: int, decider: int) -> Seating:
    """Return a seating. `decider` is 0 where any agent would get the same bits from these seats."""
    return Seating(tag_of([fleet, seats, decider]), seats)
