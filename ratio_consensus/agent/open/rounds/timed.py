"""Rounds that follow the clock: one each interval, with whoever can be reached in time.

A round expects those who were in the last. Any agent may begin the next, and its neighbours follow,
so groups that meet take the higher of their numbers. An incarnation enters each number at most
once, with one input.
"""

from __future__ import annotations

import math
from collections.abc import Collection

from ....protocol.table import Seating, Table
from ....protocol.view import View
from ..channels import BEATS
from ..messages import Rows, TableDecision
from ..reports import Entry, OpenOutcome
from .base import LEAST_LONE_INTERVAL
from .tables import TableRounds

#: The wait for the missing is half an interval, within these shares of the time-out.
_LEAST_WAIT, _MOST_WAIT = 1 / 10, 1 / 2
#: The share of that wait which the tree is given.
_TREE_SHARE = 0.3


class TimedRounds(TableRounds):
    """The default rounds of an open fleet."""

    #: When the next round is due, and when this one was meant to begin.
    _next_at, _began = math.inf, 0.0
    #: Whether the next round comes early, so that the others don't know of it.
    _is_early = False
    #: The highest round that another group is known to have decided.
    _elsewhere = 0
    _has_begun = False

    @property
    def _interval(self) -> float:
        assert self.spec.pace.live is not None
        view = self._routes.view
        return view.interval if view else self.spec.pace.live.interval

    def begin_at(self, time: float) -> None:
        """Have the first round at `time`, unless a neighbour brings one about before."""
        if self._seating is None and self._table is None:
            self._next_at = self.due = time

    def adopt(self, view: View | None, now: float) -> None:
        """Take the tree, and don't let a long interval hide that someone has gone."""
        if view is not None and self._table is None and self._seating is not None:
            is_smaller = not self._seating.incarnations <= view.names.keys()
            if is_smaller and self._next_at > now + self._timeout:
                self._hasten(now)
        super().adopt(view, now)

    def stop(self, now: float) -> None:
        """Begin no round either."""
        super().stop(now)
        self._next_at = math.inf

    def advance(self, now: float) -> None:
        """Begin the round that is due, and go on with it."""
        if self._table is None and now >= self._next_at:
            if self._routes.peers or self._quorum == 1:
                self._begin(max(self.number, self.inherited, self._elsewhere) + 1, now)
            else:  # Alone, its numbers would only run away from the fleet's.
                self._next_at, self.conclusion = math.inf, None
        super().advance(now)
        if self._table is None:
            self.due = min(self.due, self._next_at)

    def meet(self, source: str, name: str, incarnation: int, is_new: bool, now: float) -> bool:
        """Have a round at once with a stranger that has just come into reach."""
        is_stranger = super().meet(source, name, incarnation, is_new, now)
        is_resting = self._table is None and self._seating is not None
        if is_resting and ((is_stranger and is_new) or self._next_at == math.inf):
            self._hasten(now)
        return is_stranger

    def forget(self, has_left: Collection[int], now: float) -> bool:
        """Have a round without those who have said goodbye."""
        if was_expected := super().forget(has_left, now):
            self._hasten(now)
        return was_expected

    def excuse(self, seconds: float, now: float) -> None:
        """After a long pause, give up the round under way: its inputs are old."""
        super().excuse(seconds, now)
        if self._table is not None and seconds > _MOST_WAIT * self._timeout:
            self._table = None
            self._hasten(now)

    def _hasten(self, now: float) -> None:
        self._is_early, self._next_at, self.due = True, now, now

    def _begin(self, number: int, now: float) -> None:
        interval, timeout, name = self._interval, self._timeout, self.spec.name
        is_on_time = abs(now - self._next_at) < interval / 4  # Then lateness can't add up.
        self._began, is_flood = self._next_at if is_on_time else now, self._is_early
        self._is_early, self._next_at, self._has_begun = False, math.inf, True
        seating, view = self._seating, self._routes.view
        if seating is None:
            self._expected = view.incarnations if view else {}
        value, weight, taken_at, expires_at = self._latest.take(now)
        # Waiting mustn't use up the time for which the inputs are good.
        wait = min(
            interval / 2, _MOST_WAIT * timeout, (expires_at - taken_at) / 2 if value else 1e9
        )
        wait = max(wait, _LEAST_WAIT * timeout)
        self._enter(number, self._row(value, taken_at, expires_at, now + wait), is_flood, now)
        self._flood_at = min(self._flood_at, now + max(_TREE_SHARE * wait, 1.25 * self._reach))
        if value:
            is_seated = seating is not None and seating.present.get(name) == self._incarnation
            likely = seating.view if seating and is_seated and name in seating.members else 0
            self._entry = Entry(name, likely, number, value, weight)
            self._emit(self._entry)

    def _missing(self, table: Table) -> Collection[str]:
        return [name for name, other in self._expected.items() if other not in table.rows]

    def _expects(self, name: str) -> bool:
        return name in self._expected

    def _follow(self, source: str, message: Rows, now: float) -> None:
        is_next = message.follows_on and self._elsewhere < self.number == message.round - 1
        if self._table is not None and is_next:
            self._exchange.ask(source, now)  # It has the decision that this agent lacks.
        else:
            self._begin(message.round, now)

    def _is_ours(self, decision: TableDecision, seating: Seating) -> bool:
        """Another group's decision would cost this one its own result."""
        last = self._seating
        if self._incarnation in seating.incarnations or last is None:
            return True
        if decision.value and not (self._decision and self._decision.value):
            return True
        if 2 * len(seating.incarnations & last.incarnations) >= len(last.seats) and decision.value:
            return True
        self._elsewhere = max(self._elsewhere, decision.round)
        return False

    def _next_round_at(self, has_value: bool, size: int, now: float) -> float:
        # Without a result, look again soon, but never in a tight loop.
        pause, beat = self._interval, self._timeout / BEATS
        if not has_value:
            pause = beat if size >= self._quorum else max(pause, beat)
        return max(self._began + pause, now + (0 if size > 1 else LEAST_LONE_INTERVAL))

    def _after(self, decision: TableDecision, outcome: OpenOutcome | None, now: float) -> None:
        assert self._seating is not None
        if not self._is_early:
            self._next_at = decision.next_at
        # A twin that has lost its seat publishes nothing, nor a newcomer a round before its time.
        seated = self._seating.present.get(self.spec.name, self._incarnation)
        if outcome is not None and self._has_begun and seated == self._incarnation:
            self._emit(outcome)
