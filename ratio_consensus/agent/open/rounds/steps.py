"""Rounds that follow the caller: round k holds each member's value for its step k.

The agent is always in the round after its last decision. Until its caller has called, its row is
empty, so it relays, and can decide, while the caller computes.

This file has what every agent does for its caller and its neighbours. `step_leading` has what the
leader does, and `session` tells a new session from an old one. docs/steps.md says what is promised.
"""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable
from typing import Any, NamedTuple

from ....protocol.agreement import NO_BALLOT, Ballot, Vote
from ....protocol.certificate import Vector
from ....protocol.table import Seating, Table
from ....protocol.view import View
from ...ids import agent_id
from ...machine import WARNING, Notice
from ...spec import SHAPE
from ..membership_log import agents
from ..messages import Proposal, Route, Rows, TableDecision
from ..reports import OpenOutcome
from ..session_order import SessionOrder
from . import released
from .session import Session
from .step_leading import StepLeading, has_called


class StepEnded(NamedTuple):
    """The answer to a call of `step`. With no outcome and no cause, it timed out below quorum."""

    number: int
    outcome: OpenOutcome | None
    #: The members that have no value in it. After a time-out, none means that nobody could tell.
    missing: tuple[str, ...]
    #: Why the values that came have no statistic.
    cause: str | None = None
    #: Whether the step can't have a result any more, since others have left its session.
    is_session_over: bool = False


class _Call(NamedTuple):
    #: Empty for a caller that sits the step out.
    value: Vector
    taken_at: float
    closes_at: float


class Steps(StepLeading):
    """Each call of `step` is answered by one `StepEnded`."""

    def __init__(self, order: SessionOrder, now: float, *arguments: Any) -> None:
        super().__init__(*arguments)
        self._order = order
        self._opened_at = now
        self._has_warned_of_votes = False
        #: The call that is waiting, the newest step, and the last one that the caller was given.
        self._call: _Call | None = None
        self._newest: StepEnded | None = None
        self._returned = 0
        #: When a caller that is behind gets the newest step. By then the others will wait for it.
        self._returns_at, self._is_awaited = math.inf, False
        self._session, self._vote = Session(), Vote()
        #: The last leader that has said goodbye.
        self._departed_leader: int | None = None
        #: The shape of the values in the table.
        self._shape = self.spec.shared_settings.get(SHAPE)

    @property
    def is_needed(self) -> bool:
        """Whether a peer of this session may lack the newest step."""
        return self._decision is not None and any(
            self._exchange.view_of(target) is None
            and self._session.has_taken_part(target, peer.incarnation)
            for target, peer in self.peers.items()
        )

    def step(self, value: Vector, timeout: float, now: float) -> None:
        """Put `value` into the next step. After `timeout` seconds it goes on without the late."""
        closes_at = now + timeout
        if self._order.label and self._decision is None:
            # The session may be under way, or over. Those who know need time to be heard.
            closes_at = max(closes_at, self._opened_at + self._timing.timeout)
        self._call, self.entered_at = _Call(value, now, closes_at), now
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
        if (shape := self.spec.shared_settings.get(SHAPE)) != self._shape:
            self._shape = shape
            self._drop_values_of_others()
        if view is not None:
            self._note_no_votes([view.names[x] for x in view.names.keys() - view.wave_readers])
        super().adopt(view, now)

    def stop(self, now: float) -> None:
        """Take no part for now, but forget no promise, and go on minding the caller's time-out."""
        self._is_active = False
        self.advance(now)

    def note_arrival(self, source: str, incarnation: int, now: float) -> None:
        """Learn of a new incarnation, which may be of a later session unless it has a label."""
        super().note_arrival(source, incarnation, now)
        if not self._order.label:
            self._session.note_arrival(source, incarnation, now)

    def meet(self, source: str, name: str, incarnation: int, is_new: bool, now: float) -> None:
        """Find out where a neighbour is that the last step lacked."""
        is_stranger = self._seating is not None and incarnation not in self._seating.incarnations
        if is_stranger and self._exchange.view_of(source) is None:
            self._exchange.ask(source, now)

    def forget(self, has_left: Collection[int], now: float) -> None:
        """Stop waiting for those who have said goodbye."""
        self._stop_expecting(*has_left)
        if self._tree.ballot.leader in has_left:
            self._departed_leader = self._tree.ballot.leader
        self.due = now

    def advance(self, now: float) -> None:
        """Go on with the round, and answer the caller when it is time."""
        if now >= self._returns_at:
            self._return()
        if self._session.has_arrivals:
            self._look_for_life(now)
        # This comes before the sending, so that a value isn't offered as it is being taken back.
        if now >= self._time_out():
            is_over = self._order.left_at < math.inf
            self._emit(StepEnded(self._returned + 1, None, self._given_up_on(), None, is_over))
            self._call = None
            self._put(now)
            # A leader would have sent a wave by now, so the kept tree leads to none.
            if self._is_active and not self._tree.is_wave:
                self._start_wave(now)
        super().advance(now)
        self.due = min(self.due, self._returns_at, self._time_out())

    def awaited(self) -> list[str] | None:
        """Return whom the caller is waiting for, as far as this agent can tell."""
        return None if self._call is None else super().awaited() or list(self._given_up_on())

    # The caller

    def _open(self, number: int, now: float) -> None:
        """Enter the step with this number, whether or not the caller has called."""
        self._vote, self._callers, self._given_up_at = Vote(), set(), -math.inf
        self._channels.budget.begin_round(0.0, now)
        self._enter(number, self._own_row(()), now)
        self._put(now)

    def _put(self, now: float) -> None:
        """Make the agent's row say what its caller wants, and what it has promised."""
        call, table, ballot = self._call, self._table, self._tree.ballot
        if call is not None and self._newest and self._newest.number > self._returned:
            # The others will wait only for their time-out, which is likely the same as this one.
            pause = min(self.margin, (call.closes_at - call.taken_at) / 2)
            call, self._is_awaited = None, True
            self._returns_at = min(self._returns_at, now + pause)
        if table is None:
            return
        vote = self._vote.following(ballot, self._proposed)
        if call is not None and call.closes_at == math.inf:
            vote = vote._replace(was_patient=True)
        self._vote = vote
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
        self._exchange.awaits_caller = call is None and is_expected

    def _return(self) -> None:
        """Answer the caller with the newest step."""
        assert self._newest is not None
        self._call, self._returned, self._returns_at = None, self._newest.number, math.inf
        self._emit(self._newest)

    def _time_out(self) -> float:
        """Return when to tell the caller that its step is below the quorum, or its session over.

        Only a leader knows the first, so the caller is kept until one says so, but not for ever.
        """
        if self._call is None or self._returns_at < math.inf:
            return math.inf
        # Once a member has left, only a robot that has had a step can go on, and only by time-outs.
        # A result may still be on its way, so wait a moment.
        is_stranded = self._decision is None or self._call.closes_at == math.inf
        if is_stranded and self._order.left_at < math.inf:
            return max(self._order.left_at, self._call.taken_at) + self._timing.settling
        if self._call.closes_at == math.inf:
            return math.inf
        closes_at = max(self._call.closes_at, self._listens_until)
        is_given_up = self._given_up_at >= max(closes_at - self.margin, self._call.taken_at)
        if not self._is_active or (is_given_up and self._exchange.proposal is None):
            return closes_at
        # An agent of wire layout 3 never says that it has given up, but it sends all rows here.
        is_flood = self._tree.ballot == released.FLOOD
        if is_flood and self._table and not self._has_quorum(self._table):
            return closes_at
        return closes_at + self._timing.least_timeout + self._timing.overtime(self.margin)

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

    # The neighbours

    def _follow(self, table: Table, now: float) -> float:
        """Stand in at once for a leader that has said goodbye."""
        if self._tree.ballot.leader == self._departed_leader and self._is_under_way():
            self._start_wave(now)
            return now
        return super()._follow(table, now)

    def _join(self, ballot: Ballot, now: float) -> None:
        """Promise the new ballot."""
        super()._join(ballot, now)
        self._put(now)

    def _take_rows(
        self, source: str, incarnation: int, message: Rows, offset: float, now: float
    ) -> None:
        """Keep out a later session, which may be in a step with the same number."""
        is_outsider = self._session.is_outsider(source, incarnation)
        if not (
            is_outsider and message.round == self.number and source in self._session.replaced()
        ):
            super()._take_rows(source, incarnation, message, offset, now)

    def _hear(
        self, source: str, incarnation: int, message: Rows, route: Route, offset: float, now: float
    ) -> None:
        """Take a message's proposal, and its news that the leader has given up."""
        self._note_part(source, incarnation)
        if (proposal := message.proposal) is not None and proposal.decision.round == self.number:
            self._learn(Proposal(proposal.ballot, proposal.decision.shifted(offset)), now)
        is_news = route.missing is not None and self._exchange.missing is None
        if is_news and route.ballot == self._tree.ballot:
            self._exchange.missing, self._given_up_at = route.missing, now
        super()._hear(source, incarnation, message, route, offset, now)

    def _note_no_votes(self, names: Collection[str]) -> None:
        """Say once that these agents take no part in the agreement, if there should be one."""
        if names and self._needs_majority and not self._has_warned_of_votes:
            self._has_warned_of_votes = True
            text = (
                f"{agents(names, 'gives', 'give')} no votes, as an older release doesn't. So a "
                "step can have two results, although the quorum is a majority"
            )
            self._emit(Notice(WARNING, text))

    def _note_part(self, source: str, incarnation: int) -> None:
        self._session.note_part(source, incarnation)
        self._order.note_part(source)

    def _drop_values_of_others(self) -> None:
        """Forget what came while the agent went by a neighbour's shape, and not its own."""
        assert self._table is not None
        for row in list(self._table.rows.values()):
            if row.value and row.incarnation != self._incarnation:
                del self._table.rows[row.incarnation], self._table.marked[row.mark]

    def _answer_late(self, source: str, incarnation: int, view: int, now: float) -> None:
        """An outsider gets no answer. It goes on asking."""
        if not self._session.is_outsider(source, incarnation):
            self._decisions.deliver(source, view, now)

    def _look_for_life(self, now: float) -> None:
        """Tell the session of the latest call.

        A call that is still waiting proves less: its step may be the last, with the decision on
        its way here. A robot that closes stays for at most one `timeout` to deliver that.
        """
        for row in filter(has_called, self._table.rows.values() if self._table else ()):
            self._session.note_life(max(row.taken_at, now - self._timing.least_timeout))

    def _conclude(
        self,
        decision: TableDecision,
        seating: Seating,
        waiting: Collection[str],
        held: Vector | None,
        now: float,
    ) -> None:
        """Learn from the decision who is of this session, and pass it on to no outsider."""
        if seating is not self._seating:
            for name, incarnation in seating.present.items():
                self._note_part(agent_id(name), incarnation)
        if decision.value:
            self._session.note_life(decision.oldest_at)
        super()._conclude(decision, seating, {*waiting} - self._session.replaced(), held, now)

    def _catch_up(self, source: str, message: Rows, now: float) -> None:
        """Ask for the decision. A step is never entered without the result of the one before."""
        self._exchange.ask(source, now)

    def _is_ours(self, decision: TableDecision, seating: Seating) -> bool:
        """A caller that is behind gets the newest step, even if that doesn't count it."""
        return True

    def _after(self, decision: TableDecision, outcome: OpenOutcome | None, now: float) -> None:
        """Answer the caller if the step was its own, and enter the next."""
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
        self._open(decision.round + 1, now)
