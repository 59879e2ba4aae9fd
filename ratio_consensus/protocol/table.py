"""The table of a round: one named row for each agent, and the seating that a decision makes of it.

A sum must travel by exactly one path. A named row may travel by any path, any number of times,
since merging tables is a union. docs/design/rounds.md has the argument.
"""

from __future__ import annotations

import math
from collections.abc import Container, Iterable
from functools import lru_cache
from typing import NamedTuple

from .agreement import Vote
from .certificate import Vector
from .roster import tag_of

#: Up to this many components, a result has every member's value.
MAX_NAMED = 16
MARK_BITS = 0xFFFFFFFF


class Row(NamedTuple):
    """What one incarnation puts into a round. Times are on the clock of whoever holds the row."""

    name: str
    incarnation: int
    #: Rises when the agent revises its row within the round.
    version: int
    #: Empty for an agent that only relays.
    value: Vector
    weight: float
    #: Agents of wire layout 3 choose their decider by this. Newer ones leave it at 0.
    rank: int = 0
    #: Whether it hears an agent that the last round lacked, and whether it asks to be waited for.
    meets_stranger: bool = False
    is_awaited: bool = False
    #: Seconds that a message and its answer take on its median link, with repeats.
    delay: float = 0.0
    #: When the value was measured, when it is too old, and when to go on without the missing.
    taken_at: float = math.inf
    expires_at: float = math.inf
    closes_at: float = math.inf
    #: The tag of the way in which the value is written, or 0. Two ways are never averaged.
    convention: int = 0
    #: In a step: whether its caller is waiting, although the row has no value.
    sits_out: bool = False
    #: In a step that needs a majority: what the agent has promised and endorsed. A row that has
    #: come through an agent of wire layout 3 has lost this.
    vote: Vote | None = None

    @property
    def mark(self) -> int:
        """32 bits by which a neighbour says that it has this row."""
        return (self.incarnation + self.version) & MARK_BITS

    def shifted(self, offset: float) -> Row:
        """Return the row on a clock that is `offset` ahead."""
        return self._replace(
            taken_at=self.taken_at + offset,
            expires_at=self.expires_at + offset,
            closes_at=self.closes_at + offset,
        )


class Table:
    """The rows that one agent holds of one round."""

    def __init__(self, now: float) -> None:
        #: By incarnation, and by mark.
        self.rows: dict[int, Row] = {}
        self.marked: dict[int, Row] = {}
        #: When a row last came from an agent that had none here.
        self.grown_at = now

    def merge(self, rows: Iterable[Row], now: float, offset: float = 0.0) -> None:
        """Take rows whose times are `offset` behind this clock, unless newer ones are held."""
        for row in rows:
            before = self.rows.get(row.incarnation)
            if before is None:
                self.grown_at = now
            elif before.version < row.version:
                self.marked.pop(before.mark, None)
            else:
                continue
            row = row.shifted(offset) if offset else row
            self.rows[row.incarnation] = self.marked[row.mark] = row


def one_for_each_name(rows: Iterable[Row], incumbents: Container[int]) -> list[Row]:
    """Return rows in the order of their names. Between twins, an incumbent keeps its seat."""
    ordered = sorted(
        rows, key=lambda row: (row.name, row.incarnation in incumbents, row.incarnation)
    )
    return list({row.name: row for row in ordered}.values())


class Seat(NamedTuple):
    """One agent that took part in a round. It is a member if its value was counted."""

    name: str
    incarnation: int
    is_member: bool


class Seating:
    """Who took part in a round. `view` is a digest of it, and of the shared settings."""

    def __init__(self, view: int, seats: tuple[Seat, ...]) -> None:
        self.view = view
        self.seats = seats
        self.present = {seat.name: seat.incarnation for seat in seats}
        self.incarnations = frozenset(self.present.values())
        self.members = tuple([seat.name for seat in seats if seat.is_member])


@lru_cache(maxsize=8)
def seating_of(seats: tuple[Seat, ...], fleet: int, decider: int) -> Seating:
    """Return a seating. `decider` is 0 where any agent would get the same bits from these seats."""
    return Seating(tag_of([fleet, seats, decider]), seats)
