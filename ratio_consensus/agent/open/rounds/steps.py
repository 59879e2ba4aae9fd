"""Rounds that follow the caller: round k holds each member's value for its step k.

The agent is always in the round after its last decision. Until its caller has called, its row is
empty, so it relays, and can decide, while the caller computes. With time-outs a step expects only
those who called in the last one, and those who have come back and ask to be waited for.

With a quorum of more than half the members, the leader decides only as `protocol.agreement` allows.
docs/steps.md says what that promises, and how a new session is told from an old one.
"""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable
from typing import Any, NamedTuple

from ....protocol.agreement import NO_BALLOT, Ballot, Move, Vote, is_majority, next_move
from ....protocol.certificate import Vector
from ....protocol.table import Row, Seating, Table, one_for_each_name
from ....protocol.view import View
from ..messages import Proposal, Route, Rows, TableDecision
from ..reports import OpenOutcome
from . import released
from .deciding import decide, mass_of
from .tables import Phase, TableRounds


class StepEnded(NamedTuple):
    """The answer to a call of `step`. With no outcome and no cause, it timed out below quorum."""

    number: int
    outcome: OpenOutcome | None
    #: The members that have no value in it. After a time-out, none means that nobody could tell.
    missing: tuple[str, ...]
    #: Why the values that came have no statistic.
    cause: str | None = None


class _Call(NamedTuple):
    #: Empty for a caller that sits the step out.
    value: Vector
    taken_at: float
    closes_at: float


class Steps(TableRounds):
    """Each call of `step` is answered by one `StepEnded`."""

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        #: The call that is waiting, the newest step, and the last one that the caller was given.
        self._call: _Call | None = None
        self._newest: StepEnded | None = None
        self._returned = 0
        #: When a caller that is behind gets the newest step. By then the others will wait for it.
        self._returns_at, self._is_awaited = math.inf, False
        #: By id: the neighbours' incarnations that have been in a step with this one.
        self._companions: dict[str, int] = {}
        #: By id: the views of other neighbours that have asked for a step that is over.
        self._outsiders: dict[str, int] = {}
        self._vote = Vote()
        #: In this step: who has called at any time, and when a leader last gave up waiting.
        self._callers: set[str] = set()
        self._given_up_at = -math.inf

    @property
    def is_needed(self) -> bool:
        """Whether a peer of this session may lack the newest step."""
        return self._decision is not None and any(
            self._exchange.view_of(target) is None and self._is_companion(target, peer.incarnation)
            for target, peer in self.peers.items()
        )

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
        self._exchange.calls_roll = True
        self._put(now)
        self.advance(now)

    def adopt(self, view: View | None, now: float) -> None:
        """Take the view, and be in a round."""
        if self._table is None:
            self._open(1, now)
        super().adopt(view, now)

    def stop(self, now: float) -> None:
        """Take no part for now, but forget no promise, and go on minding the caller's time-out."""
        self._is_active = False
        self.advance(now)

    def meet(self, source: str, name: str, incarnation: int, is_new: bool, now: float) -> None:
        """Find out where a neighbour is that the last step lacked."""
        is_stranger = self._seating is not None and incarnation not in self._seating.incarnations
        if is_stranger and self._exchange.view_of(source) is None:
            self._exchange.ask(source, now)

    def forget(self, has_left: Collection[int], now: float) -> None:
        """Stop waiting for those who have said goodbye."""
        self._stop_expecting(*has_left)
        self.due = now

    def advance(self, now: float) -> None:
        """Go on with the round, and answer the caller when it is time."""
        if now >= self._returns_at:
            self._return()
        if self._outsiders and self._is_under_way():
            self._admit_outsiders(now)
        super().advance(now)
        if self._call is not None and now >= self._time_out():
            # The value is taken back, so that the step can be tried again.
            self._emit(StepEnded(self._returned + 1, None, self._given_up_on()))
            self._call, self._is_awaited = None, True
            self._put(now)
            super().advance(now)
        self.due = min(self.due, self._returns_at, self._time_out())

    def awaited(self) -> list[str] | None:
        """Return whom the caller is waiting for, as far as this agent can tell."""
        return None if self._call is None else super().awaited() or list(self._given_up_on())

    # The caller

    def _open(self, number: int, now: float) -> None:
        self._vote, self._callers, self._given_up_at = Vote(), set(), -math.inf
        self._channels.budget.begin_round(0.0, now)
        self._enter(number, self._own_row(()), now)
        self._put(now)

    def _put(self, now: float) -> None:
        """Make the agent's row say what its caller wants, and what it has promised."""
        call, table, ballot = self._call, self._table, self._tree.ballot
        if call is not None and self._newest and self._newest.number > self._returned:
            call, self._is_awaited = None, True
            self._returns_at = min(self._returns_at, now + self.margin)
        if table is None:
            return
        is_patient = call is not None and call.closes_at == math.inf
        vote = self._vote.following(ballot, self._proposed)
        self._vote = vote = vote._replace(was_patient=vote.was_patient or is_patient)
        # The proposal has the values, so a row that endorses it needn't carry its own again.
        value = () if call is None or vote.endorsed == ballot != NO_BALLOT else call.value
        own = table.rows[self._incarnation]
        row = own._replace(
            value=value,
            is_awaited=self._is_awaited,
            taken_at=call.taken_at if call else math.inf,
            closes_at=call.closes_at if call else math.inf,
            sits_out=call is not None and not value,
            vote=vote if self._needs_majority else None,
        )
        if row != own:
            table.merge([row._replace(version=own.version + 1)], now)
        is_expected = self._seating is None or self.spec.name in self._expected
        self._exchange.awaits_caller = call is None and is_expected and self._proposed != ballot

    def _return(self) -> None:
        assert self._newest is not None
        self._call, self._returned, self._returns_at = None, self._newest.number, math.inf
        self._emit(self._newest)

    def _time_out(self) -> float:
        """Return when to tell the caller that its step is below the quorum.

        Only a leader knows that, so the caller is kept until one says so, but not for ever.
        """
        if self._call is None or self._returns_at < math.inf:
            return math.inf
        closes_at = max(self._call.closes_at, self._listens_until)
        is_given_up = self._given_up_at >= max(closes_at - self.margin, self._call.taken_at)
        if not self._is_active or (is_given_up and self._exchange.proposal is None):
            return closes_at
        if (
            self._tree.ballot == released.FLOOD
            and self._table
            and not self._has_quorum(self._table)
        ):
            return closes_at
        return closes_at + self._timing.timeout + self._timing.overtime(self.margin)

    def _given_up_on(self) -> tuple[str, ...]:
        """Return the other members that the leader lacks, if this agent knows."""
        members, missing = self.spec.members, self._exchange.missing
        if self._table is None or not self._is_active:
            names: Iterable[str] = members
        elif self._tree.ballot == released.FLOOD:
            names = self._absent(self._table)
        else:
            names = [members[index] for index in missing or () if index < len(members)]
        return tuple([name for name in names if name != self.spec.name])

    # The leader

    @property
    def _needs_majority(self) -> bool:
        return is_majority(self._quorum, len(self.spec.members))

    @property
    def _proposed(self) -> Ballot:
        proposal = self._exchange.proposal
        return proposal.ballot if proposal else NO_BALLOT

    def _rows(self, table: Table) -> list[Row]:
        """Return a row for each name, of those that may be used under the present ballot."""
        ballot = self._tree.ballot
        rows = [row for row in table.rows.values() if not row.vote or row.vote.promised == ballot]
        return one_for_each_name(rows, {row.incarnation for row in rows if _has_called(row)})

    def _is_under_way(self) -> bool:
        return self._table is not None and any(map(_has_called, self._table.rows.values()))

    def _absent(self, table: Table) -> list[str]:
        called = {row.name for row in self._rows(table) if _has_called(row)}
        return [name for name in self.spec.members if name not in called]

    def _has_quorum(self, table: Table) -> bool:
        return sum([bool(row.value) for row in self._rows(table)]) >= self._quorum

    def _missing(self, table: Table) -> Collection[str]:
        absent = self._absent(table)
        if self._seating is None or self._deadline(table) == math.inf:
            return absent
        wanted = {row.name for row in table.rows.values() if row.is_awaited}
        return [name for name in absent if name in wanted or name in self._expected]

    def _deadline(self, table: Table) -> float:
        return min([row.closes_at for row in table.rows.values()])

    def _lead(self, table: Table, now: float) -> float:
        if not self._is_under_way():
            return math.inf
        rows, ballot = self._rows(table), self._tree.ballot
        called = [row for row in rows if _has_called(row)]
        is_everyone = len(called) == len(self.spec.members)
        move = Move.DECIDE
        if self._needs_majority and all(row.vote for row in rows):
            all_patient = is_everyone and all(row.closes_at == math.inf for row in called)
            votes = [row.vote for row in rows if row.vote]
            move = next_move(ballot, self._proposed, votes, len(self.spec.members), all_patient)
        proposal = self._exchange.proposal
        if proposal is not None and move is Move.COMMIT:
            self._announce(proposal.decision, None, now)
            return now
        if proposal is not None and move is Move.REPEAT:
            return self._propose(proposal.decision, table, now)
        self._measure_reach(table)
        self._callers.update([row.name for row in called])
        missing = self._missing(table)
        can_close = move is not Move.WAIT and (is_everyone or self._has_quorum(table))
        due = self._exchange.held_until if can_close and not missing else math.inf
        if due == math.inf:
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

    def _wait_for_the_missing(
        self, table: Table, rows: Collection[Row], can_close: bool, now: float
    ) -> float:
        """Search for them with a wave, or give up. Return when to decide or to come again."""
        margin, closing_times = self.margin, [row.closes_at for row in table.rows.values()]
        if self.phase is Phase.TREE:
            unheard = set(self._missing(table)).difference([row.name for row in rows])
            if unheard and now < (due := self._search_time(unheard)):
                return due
            if unheard:
                self._start_wave(now)
                return now
        if not can_close:  # Callers that have been told of that needn't be told again.
            closing_times = [time for time in closing_times if time > self._given_up_at]
        deadline = min(closing_times, default=math.inf)
        if deadline == math.inf:
            return self._say_who_is_awaited(table, now)
        # A tree that has stood for long may have broken, so nobody is given up on its word.
        if self.phase is Phase.TREE or self._joined_at < deadline - self._timing.overtime(margin):
            if now >= deadline - margin:
                self._start_wave(now)
            return max(now, deadline - margin)
        due = max(deadline, self._joined_at + margin)
        if can_close and not is_majority(len(rows), len(self.spec.members)):
            return due + self._timing.heartbeat  # The rest may be about to decide without these.
        if not can_close and now >= due:
            absent = self._absent(table)
            # One that has called and timed out already isn't the cause.
            self._give_up([name for name in absent if name not in self._callers] or absent, now)
        return due

    def _say_who_is_awaited(self, table: Table, now: float) -> float:
        """Tell the others whom a long wait is for, so that their logs can say so too."""
        absent = self._absent(table)
        if self._exchange.missing == self._indexes(absent):
            return math.inf
        began = min([row.taken_at for row in table.rows.values()])
        if now >= (due := max(began, self._joined_at) + self._timing.timeout):
            self._give_up(absent, now)
        return due

    def _give_up(self, names: Iterable[str], now: float) -> None:
        """Send a wave with the news that the step can't end without these members."""
        self._start_wave(now)
        self._exchange.missing, self._given_up_at = self._indexes(names), now

    def _indexes(self, names: Iterable[str]) -> tuple[int, ...]:
        return tuple(map(self.spec.members.index, names))

    def _propose(self, decision: TableDecision, table: Table, now: float) -> float:
        self._learn(Proposal(self._tree.ballot, decision), now)
        return self._lead(table, now)

    def _learn(self, proposal: Proposal, now: float) -> None:
        """Keep the latest proposal, and endorse it if it has the ballot that was promised."""
        if proposal.ballot > self._proposed:
            self._exchange.proposal = proposal
            self._hold_for(self._exchange.children, now)
            self._put(now)

    # The neighbours

    def _join(self, ballot: Ballot, now: float) -> None:
        super()._join(ballot, now)
        self._put(now)

    def _hear(
        self, source: str, incarnation: int, message: Rows, route: Route, offset: float, now: float
    ) -> None:
        self._companions[source] = incarnation
        if (proposal := message.proposal) is not None and proposal.decision.round == self.number:
            self._learn(Proposal(proposal.ballot, proposal.decision.shifted(offset)), now)
        is_news = route.missing is not None and self._exchange.missing is None
        if is_news and route.ballot == self._tree.ballot:
            self._exchange.missing, self._given_up_at = route.missing, now
        super()._hear(source, incarnation, message, route, offset, now)

    def _is_companion(self, source: str, incarnation: int) -> bool:
        """Whether a neighbour is known to be of this session."""
        is_seated = self._seating is not None and incarnation in self._seating.incarnations
        return is_seated or self._companions.get(source) == incarnation

    def _answer_late(self, source: str, incarnation: int, view: int, now: float) -> None:
        """Another may have restarted, or be of a new session. It must wait until this goes on."""
        if self._is_companion(source, incarnation):
            self._decisions.deliver(source, view, now)
        else:
            self._outsiders[source] = view

    def _admit_outsiders(self, now: float) -> None:
        for source, view in self._outsiders.items():
            self._decisions.deliver(source, view, now)
        self._outsiders.clear()

    def _catch_up(self, source: str, message: Rows, now: float) -> None:
        self._exchange.ask(source, now)

    def _is_ours(self, decision: TableDecision, seating: Seating) -> bool:
        return True

    def _after(self, decision: TableDecision, outcome: OpenOutcome | None, now: float) -> None:
        assert self._seating is not None
        members, present = self._seating.members, self._seating.present
        missing = tuple([name for name in self.spec.members if name not in members])
        self._newest = StepEnded(decision.round, outcome, missing, decision.cause or None)
        if outcome is not None:
            self._emit(outcome)
        is_own = present.get(self.spec.name) == self._incarnation
        if self._call is not None and is_own and decision.round == self._returned + 1:
            self._return()
        if self._call is None:
            self._is_awaited = False
        self._admit_outsiders(now)
        self._open(decision.round + 1, now)


def _has_called(row: Row) -> bool:
    return bool(row.value) or row.sits_out
