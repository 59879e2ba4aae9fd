"""The leader's side of a step: whom it waits for, and when it proposes, decides or gives up.

With no time-out a step waits for every member. With time-outs it expects only those who called in
the last step, and those who have come back and ask to be waited for. With a quorum of more than
half the members, the leader decides only as `protocol.agreement` allows.
"""

from __future__ import annotations

import math
from abc import abstractmethod
from collections.abc import Collection, Iterable
from operator import attrgetter
from typing import Any

from ....protocol.agreement import NO_BALLOT, Ballot, Move, is_majority, next_move
from ....protocol.table import Row, Table, one_for_each_name
from ..messages import Proposal, TableDecision
from .deciding import decide, mass_of
from .tables import Phase, TableRounds


def has_called(row: Row) -> bool:
    """Whether the row's caller is waiting for the step, with or without a value."""
    return bool(row.value) or row.sits_out


class StepLeading(TableRounds):
    """The part of `Steps` that any agent needs when it leads."""

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        #: In this step: who has called at any time, and when a leader last gave up waiting.
        self._callers: set[str] = set()
        self._given_up_at = -math.inf
        #: When this agent last made a proposal.
        self._proposed_at = -math.inf

    @abstractmethod
    def _put(self, now: float) -> None:
        """Make the agent's row say what its caller wants, and what it has promised."""

    @property
    def _needs_majority(self) -> bool:
        return is_majority(self._quorum, len(self.spec.members))

    @property
    def _proposed(self) -> Ballot:
        proposal = self._exchange.proposal
        return proposal.ballot if proposal else NO_BALLOT

    def _rows(self, table: Table) -> list[Row]:
        """Return a row for each name. If a robot has restarted, its latest call is used."""
        rows = table.rows.values()
        calls = sorted(filter(has_called, rows), key=attrgetter("taken_at"))
        return one_for_each_name(rows, set({row.name: row.incarnation for row in calls}.values()))

    def _promised(self, rows: Collection[Row]) -> list[Row]:
        """Return the rows whose votes count: those of the present ballot. Any value counts."""
        return [row for row in rows if not row.vote or row.vote.promised == self._tree.ballot]

    def _is_under_way(self) -> bool:
        return self._table is not None and any(map(has_called, self._table.rows.values()))

    def _absent(self, table: Table) -> list[str]:
        """Return the members that aren't known to have called."""
        called = {row.name for row in self._rows(table) if has_called(row)}
        return [name for name in self.spec.members if name not in called]

    def _has_quorum(self, table: Table) -> bool:
        return sum([bool(row.value) for row in self._rows(table)]) >= self._quorum

    def _missing(self, table: Table) -> Collection[str]:
        """Return those of the absent whom the step waits for."""
        absent = self._absent(table)
        if self._seating is None or self._deadline(table) == math.inf:
            return absent
        wanted = {row.name for row in table.rows.values() if row.is_awaited}
        return [name for name in absent if name in wanted or name in self._expected]

    def _deadline(self, table: Table) -> float:
        """The time-out that ends first applies to everyone."""
        return min([row.closes_at for row in table.rows.values()])

    def _leader_speaks_by(self, table: Table) -> float:
        """With no time-out, a leader still says once whom it is waiting for."""
        if (deadline := self._deadline(table)) < math.inf or self._exchange.missing is not None:
            return deadline
        return self._long_wait_at(table)

    def _long_wait_at(self, table: Table) -> float:
        """Return when the step has waited so long that the leader says for whom."""
        began = min([row.taken_at for row in table.rows.values()])
        return max(began, self._joined_at, self.congestion.piece_at) + self._timing.timeout

    def _lead(self, table: Table, now: float) -> float:
        """Finish with a proposal if there is one. Otherwise make a result, once it is time to."""
        if not self._is_under_way():
            return math.inf
        rows, ballot = self._rows(table), self._tree.ballot
        called = [row for row in rows if has_called(row)]
        is_everyone = len(called) == len(self.spec.members)
        self._callers.update([row.name for row in called])
        move, proposal = self._allowed_move(rows), self._exchange.proposal
        if proposal is not None and move is Move.COMMIT:
            self._announce(proposal.decision, None, now)
            return now
        if proposal is not None and move is Move.REPEAT:
            return self._propose(proposal.decision, table, now)
        # A wave would throw away the endorsements that have come, so the rest are given time.
        if self._proposed == ballot and now < (due := self._proposed_at + self._timing.heartbeat):
            return due
        self._measure_reach(table)
        can_close = move is not Move.WAIT and (is_everyone or self._has_quorum(table))
        if can_close and (is_everyone or not self._missing(table)):
            due = self._exchange.held_until
        else:
            due = self._wait_for_the_missing(table, rows, can_close, now)
        if now < due or self._tree.ballot != ballot:
            return due
        decision = decide(
            self.number,
            called,
            self.spec,
            arrives_at=now,
            decider=self._incarnation,  # A value can be taken back and replaced.
            names_values=True,
        )._replace(next_at=now)
        if move is Move.PROPOSE:
            return self._propose(decision, table, now)
        self._announce(decision, mass_of(called, decision), now)
        return now

    def _allowed_move(self, rows: Collection[Row]) -> Move:
        """Without votes, as with a small quorum or an agent of wire layout 3, nothing is agreed."""
        if not all(row.vote for row in rows):
            return Move.DECIDE
        ballot, members, rows = self._tree.ballot, len(self.spec.members), self._promised(rows)
        votes = [row.vote for row in rows if row.vote]
        patient = sum([has_called(row) and row.closes_at == math.inf for row in rows])
        return next_move(ballot, self._proposed, votes, members, patient == members)

    def _wait_for_the_missing(
        self, table: Table, rows: Collection[Row], can_close: bool, now: float
    ) -> float:
        """Search for them with a wave, or give up. Return when to decide or to come again."""
        margin, closing_times = self.margin, [row.closes_at for row in table.rows.values()]
        if not can_close:  # Callers that have been told of that needn't be told again.
            closing_times = [time for time in closing_times if time > self._given_up_at]
        deadline = min(closing_times, default=math.inf)
        if deadline == math.inf:
            return self._say_who_is_awaited(table, now)
        # An old tree may have broken. So before anyone is left out, a wave searches for them.
        if self.phase is Phase.TREE or self._joined_at < deadline - self._timing.overtime(margin):
            if now >= deadline - margin:
                self._start_wave(now)
            return max(now, deadline - margin)
        due = max(deadline, self._joined_at + margin)
        if can_close and not is_majority(len(rows), len(self.spec.members)):
            # With a small quorum, the majority may be deciding too. Give its result time to come.
            return due + self._timing.heartbeat
        if can_close:
            return due
        # Each try costs a wave. Quick tries would use up the budget, so that no step could end.
        pause = self._timing.backed_off(margin, self._tree.ballot.number, 1.0)
        if now >= (due := max(due, self._given_up_at + pause)):
            self._give_up(self._culprits(table), now)
        return due

    def _culprits(self, table: Table) -> list[str]:
        """Return the members that are out of reach or haven't called.

        One that has called and timed out is named only if nobody else can be.
        """
        heard = {row.name for row in self._promised(self._rows(table))} & self._callers
        return [name for name in self.spec.members if name not in heard] or self._absent(table)

    def _say_who_is_awaited(self, table: Table, now: float) -> float:
        """Tell the others whom a long wait is for, so that their logs can say so too."""
        if now < (due := self._long_wait_at(table)):
            return due
        absent = self._absent(table) or self._culprits(table)
        if self._exchange.missing != self._indexes(absent):
            self._give_up(absent, now)
        return math.inf

    def _give_up(self, names: Iterable[str], now: float) -> None:
        """Send a wave with the news that the step can't end without these members."""
        self._start_wave(now)
        self._exchange.missing, self._given_up_at = self._indexes(names), now

    def _indexes(self, names: Iterable[str]) -> tuple[int, ...]:
        return tuple(map(self.spec.members.index, names))

    def _propose(self, decision: TableDecision, table: Table, now: float) -> float:
        """Propose and endorse a decision. A lone member is a majority, so lead on at once."""
        self._proposed_at = now
        self._learn(Proposal(self._tree.ballot, decision), now)
        return self._lead(table, now)

    def _learn(self, proposal: Proposal, now: float) -> None:
        """Keep the latest proposal up to the present ballot, and endorse it if it has that one."""
        if self._proposed < proposal.ballot <= self._tree.ballot:
            self._exchange.proposal = proposal
            self._hold_for(self._exchange.children, now)
            self._put(now)
