"""Rounds that follow the caller: round k holds each member's value for its step k.

The agent is always in the round after its last decision. Until its caller has a value, its row is
empty, so it relays, and can decide, while the caller computes. With time-outs a step expects only
those whom the last one counted, and those who have come back and ask to be waited for.
"""

from __future__ import annotations

import math
from collections.abc import Collection, Sequence
from typing import NamedTuple

from ....protocol.certificate import Vector
from ....protocol.table import Row, Seating, Table
from ....protocol.view import View
from ..messages import Rows, TableDecision
from ..reports import OpenOutcome
from .tables import TableRounds

#: In time-outs: how long the tree is given, from the first value on.
_TREE_WAIT = 0.03


class StepEnded(NamedTuple):
    """The answer to a call of `step`. With no outcome and no cause, it timed out below quorum."""

    number: int
    outcome: OpenOutcome | None
    #: The members that have no value in it.
    missing: tuple[str, ...]
    #: Why the values that came have no statistic.
    cause: str | None = None


class _Call(NamedTuple):
    value: Vector
    taken_at: float
    closes_at: float


class Steps(TableRounds):
    """Each call of `step` is answered by one `StepEnded`."""

    #: The call that is waiting, the newest step, and the last one that the caller was given.
    _call: _Call | None = None
    _newest: StepEnded | None = None
    _returned = 0
    #: When a caller that is behind gets the newest step. By then the fleet knows to wait for it.
    _returns_at, _is_awaited = math.inf, False
    #: The version for the agent's first row of this round, in case it has been in it before.
    _version = 0

    @property
    def is_needed(self) -> bool:
        """Whether a peer may lack the newest step."""
        has_spoken = self._exchange.has_spoken
        return self._decision is not None and not all(map(has_spoken, self._routes.peers))

    def step(self, value: Vector, timeout: float, now: float) -> None:
        """Put `value` into the next step. After `timeout` seconds it goes on without the late."""
        self._call, self.entered_at = _Call(value, now, now + timeout), now
        self._put(now)
        self.advance(now)

    def cancel(self, last: int, now: float) -> None:
        """Take the call back. The next one is for the step after `last`, which may have ended."""
        self._call, self._returned, self._returns_at = None, last, math.inf
        self._put(now)
        self.advance(now)

    def finish(self, now: float) -> None:
        """Make sure that every peer has the newest step: `is_needed` says when."""
        self._call, self._is_awaited, self._returns_at = None, False, math.inf
        self._put(now)
        self._flood_at = now
        self._exchange.stir(now)
        self.advance(now)

    def adopt(self, view: View | None, now: float) -> None:
        """Take the tree, and be in a round."""
        self._routes.view = view
        if self._table is None:
            self._routes.update(self.spec)
            self._open(max(self.number, 1), now)
        super().adopt(view, now)

    def stop(self, now: float) -> None:
        """Leave the round, but go on minding the caller's time-out."""
        if self._table is not None:
            self._version = self._table.rows[self._incarnation].version + 1
        super().stop(now)
        self.advance(now)

    def advance(self, now: float) -> None:
        """Go on with the round, and answer the caller when it is time."""
        table, call, due = self._table, self._call, self._returns_at
        if now >= due:
            self._return()
        elif call is not None and due == math.inf and not (table and self._can_close(table)):
            due = max(call.closes_at, self._listens_until)
            if now >= due:  # The value is taken back, so that the step can be tried again.
                self._emit(StepEnded(self._returned + 1, None, self._absent(table)))
                self._call, self._is_awaited = None, True
                self._put(now)
        if table and self._flood_at == math.inf and any(row.value for row in table.rows.values()):
            self._flood_at = now + max(_TREE_WAIT * self._timeout, 1.25 * self._reach)
        super().advance(now)
        if self._call is not None:
            closes_at = max(self._call.closes_at, self._listens_until)
            self.due = min(self.due, self._returns_at, closes_at if closes_at > now else math.inf)

    def awaited(self) -> Sequence[str] | None:
        """Return whom the caller is waiting for."""
        return None if self._call is None else super().awaited() or self._absent(self._table)

    def _open(self, number: int, now: float) -> None:
        row = self._row(is_awaited=self._is_awaited)._replace(version=self._version)
        self._enter(number, row, self._is_awaited, now)
        if self._call is not None:
            self._put(now)

    def _put(self, now: float) -> None:
        """Make the agent's row say what its caller wants."""
        call = self._call
        if call is not None and self._newest and self._newest.number > self._returned:
            call, self._is_awaited, self._flood_at = None, True, now
            self._returns_at = min(self._returns_at, now + self._margin / 2)
        if self._table is not None:
            value, taken_at, closes_at = call or ((), math.inf, math.inf)
            row = self._row(value, taken_at, math.inf, closes_at, self._is_awaited)
            self._revise(self._table, now, row)
            self._exchange.stir(now)

    def _return(self) -> None:
        assert self._newest is not None
        self._call, self._returned, self._returns_at = None, self._newest.number, math.inf
        self._emit(self._newest)

    def _absent(self, table: Table | None) -> tuple[str, ...]:
        there = _valued(table) if table else {self.spec.name}
        return tuple([name for name in self.spec.members if name not in there])

    def _missing(self, table: Table) -> Collection[str]:
        rows, last = table.rows.values(), self._seating
        if last is None or all(row.closes_at == math.inf for row in rows):
            return self._absent(table)
        wanted = {row.name for row in rows if row.is_awaited}
        wanted.update(self._expected.keys() & last.members)
        unheard = self._expected.keys() - {row.name for row in rows}
        return (wanted - _valued(table)) | unheard

    def _expects(self, name: str) -> bool:
        return self._seating is None or name in self._expected

    def _is_ready(self, table: Table) -> bool:
        is_wanted = self._seating is None or self.spec.name in self._seating.members
        return bool(table.rows[self._incarnation].value) or not is_wanted

    def _can_close(self, table: Table) -> bool:
        return len(_valued(table)) >= self._quorum

    def _names_values(self) -> bool:
        return True

    def _is_reproducible(self) -> bool:
        return False  # A value can be taken back and replaced.

    def _seated(self, table: Table) -> list[Row]:
        return table.by_name({row.incarnation for row in table.rows.values() if row.value})

    def _follow(self, source: str, message: Rows, now: float) -> None:
        self._exchange.ask(source, now)

    def _is_ours(self, decision: TableDecision, seating: Seating) -> bool:
        return True

    def _next_round_at(self, has_value: bool, size: int, now: float) -> float:
        return now

    def _after(self, decision: TableDecision, outcome: OpenOutcome | None, now: float) -> None:
        assert self._seating is not None
        members = self._seating.members
        missing = tuple([name for name in self.spec.members if name not in members])
        self._newest = StepEnded(decision.round, outcome, missing, decision.cause or None)
        if outcome is not None:
            self._emit(outcome)
        is_own = self._seating.present.get(self.spec.name) == self._incarnation
        is_counted = is_own and self.spec.name in members and decision.round == self._returned + 1
        if self._call is not None and is_counted:
            self._return()
        if self._call is None:
            self._is_awaited = False
        self._version = 0
        self._open(decision.round + 1, now)


def _valued(table: Table) -> set[str]:
    return {row.name for row in table.rows.values() if row.value}
