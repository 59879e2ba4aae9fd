"""Rounds that follow the caller: round k holds each member's value for its step k.

The agent is always in the round after its last decision. Until its caller has called, its row is
empty, so it relays, and can decide, while the caller computes.

With no time-out a step waits for every member. With time-outs it expects only those who called in
the last step, and those who have come back and ask to be waited for.

This file has what the agent does as the leader and as a follower. `caller` has the state of its own
calls, `step_table` that of one step, and `session` tells a new session from an old one.
docs/reference/steps.md says what is promised.
"""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable
from typing import Any

from ....protocol.agreement import NO_BALLOT, Ballot, Move, is_majority
from ....protocol.certificate import Vector
from ....protocol.table import Row, Seating
from ....protocol.view import View
from ...ids import agent_id
from ...machine import WARNING, Notice
from ...spec import SHAPE
from ..membership_log import agents
from ..messages import Proposal, Route, Rows, TableDecision
from ..reports import OpenOutcome
from ..session_order import SessionOrder
from . import released
from .caller import Caller, State, StepCall, StepEnded
from .deciding import decide, mass_of
from .session import SessionMembers
from .step_table import StepTable, has_called
from .tables import Phase, TableRounds


class Steps(TableRounds[StepTable]):
    """Each call of `step` is answered by one `StepEnded`."""

    def __init__(self, order: SessionOrder, now: float, *arguments: Any) -> None:
        super().__init__(*arguments)
        self._order = order
        self._opened_at = now
        self._caller = Caller(self._emit)
        self._session = SessionMembers()
        self._needs_majority = is_majority(self._quorum, len(self.spec.members))
        self._has_warned_of_votes = False
        #: The last leader that has said goodbye.
        self._departed_leader: int | None = None
        #: The shape of the values in the table.
        self._shape = self.spec.shared_settings.get(SHAPE)

    @property
    def is_needed(self) -> bool:
        """Whether a peer of this session may lack the newest step."""
        return self._decision is not None and any(
            self._forwarding.view_of(target) is None
            and self._session.has_taken_part(target, peer.incarnation)
            for target, peer in self.peers.items()
        )

    def step(self, value: Vector, timeout: float, now: float) -> None:
        """Put `value` into the next step. After `timeout` seconds it goes on without the late."""
        closes_at = now + timeout
        if self._order.label and self._decision is None:
            # The session may be under way, or over. Those who know need time to be heard.
            closes_at = max(closes_at, self._opened_at + self._timing.least_timeout)
        self.entered_at = now
        self._caller.begin(StepCall(value, now, closes_at))
        self._put(now)
        self.advance(now)

    def cancel(self, last: int, now: float) -> None:
        """Take the call back. The next one is for the step after `last`, which may have ended."""
        self._caller.take_back(last)
        self._put(now)
        self.advance(now)

    def finish(self, now: float) -> None:
        """Make sure that every peer has the newest step: `is_needed` says when."""
        self._caller.finish()
        self._forwarding.calls_roll = True
        self._put(now)
        self.advance(now)

    def adopt(self, view: View | None, now: float) -> None:
        """Take the view, and be in a round."""
        if self.phase is Phase.RESTING:
            self._open(1, now)
        if (shape := self.spec.shared_settings.get(SHAPE)) != self._shape:
            # They came while the agent went by a neighbour's shape, and not its own.
            self._shape = shape
            self._table.drop_values_of_others(self._incarnation)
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
        if is_stranger and self._forwarding.view_of(source) is None:
            self._forwarding.ask(source, now)

    def forget(self, has_left: Collection[int], now: float) -> None:
        """Stop waiting for those who have said goodbye."""
        self._stop_expecting(*has_left)
        if self._tree.ballot.leader in has_left:
            self._departed_leader = self._tree.ballot.leader
        self.due = now

    def advance(self, now: float) -> None:
        """Go on with the round, and answer the caller when it is time."""
        if now >= self._caller.returns_at:
            self._caller.give_newest()
        if self._session.has_arrivals:
            self._look_for_life(now)
        # This comes before the sending, so that a value isn't offered as it is being taken back.
        if now >= self._time_out():
            self._caller.give_up(self._given_up_on(), self._order.left_at < math.inf)
            self._put(now)
            # A leader would have sent a wave by now, so the kept tree leads to none.
            if self._is_active and self.phase is Phase.TREE:
                self._start_wave(now)
        super().advance(now)
        self.due = min(self.due, self._caller.returns_at, self._time_out())

    def awaited(self) -> list[str] | None:
        """Return whom the caller is waiting for, as far as this agent can tell."""
        if self._caller.state is State.AWAY:
            return None
        return super().awaited() or list(self._given_up_on())

    # As the leader

    def _lead(self, now: float) -> float:
        """Finish with a proposal if there is one. Otherwise make a result, once it is time to."""
        if not self._is_under_way():
            return math.inf
        table = self._table
        ballot = self._tree.ballot
        rows = table.latest_rows()
        called = [row for row in rows if has_called(row)]
        is_everyone = len(called) == len(self.spec.members)
        table.callers.update([row.name for row in called])
        move = table.allowed_move(rows, ballot)
        if table.proposal is not None and move is Move.COMMIT:
            self._announce(table.proposal.decision, None, now)
            return now
        if table.proposal is not None and move is Move.REPEAT:
            return self._propose(table.proposal.decision, now)
        # A wave would throw away the endorsements that have come, so the rest are given time.
        if table.proposed == ballot and now < (due := table.proposed_at + self._timing.heartbeat):
            return due
        self._measure_reach()
        can_close = move is not Move.WAIT and (is_everyone or table.has_quorum())
        if can_close and (is_everyone or not self._missing()):
            due = self._forwarding.held_until
        else:
            due = self._wait_for_the_missing(rows, can_close, now)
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
            return self._propose(decision, now)
        self._announce(decision, mass_of(called, decision), now)
        return now

    def _missing(self) -> Collection[str]:
        """Return those of the absent whom the step waits for."""
        absent = self._table.absent()
        if self._seating is None or self._deadline() == math.inf:
            return absent
        wanted = {row.name for row in self._table.rows.values() if row.is_awaited}
        return [name for name in absent if name in wanted or name in self._expected]

    def _wait_for_the_missing(self, rows: Collection[Row], can_close: bool, now: float) -> float:
        """Search for them with a wave, or give up. Return when to decide or to come again."""
        table = self._table
        margin = self.margin
        closing_times = [row.closes_at for row in table.rows.values()]
        if not can_close:  # Callers that have been told of that needn't be told again.
            closing_times = [time for time in closing_times if time > table.given_up_at]
        deadline = min(closing_times, default=math.inf)
        if deadline == math.inf:
            return self._say_who_is_awaited(now)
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
        if now >= (due := max(due, table.given_up_at + pause)):
            self._give_up(table.culprits(self._tree.ballot), now)
        return due

    def _say_who_is_awaited(self, now: float) -> float:
        """Tell the others whom a long wait is for, so that their logs can say so too."""
        if now < (due := self._long_wait_at()):
            return due
        table = self._table
        absent = table.absent() or table.culprits(self._tree.ballot)
        if table.missing != table.indexes(absent):
            self._give_up(absent, now)
        return math.inf

    def _give_up(self, names: Iterable[str], now: float) -> None:
        """Send a wave with the news that the step can't end without these members."""
        self._start_wave(now)
        self._table.give_up(self._table.indexes(names), now)

    def _propose(self, decision: TableDecision, now: float) -> float:
        """Propose and endorse a decision. A lone member is a majority, so lead on at once."""
        self._table.proposed_at = now
        self._learn(Proposal(self._tree.ballot, decision), now)
        return self._lead(now)

    # As a follower

    def _follow(self, now: float) -> float:
        """Stand in at once for a leader that has said goodbye."""
        if self._tree.ballot.leader == self._departed_leader and self._is_under_way():
            self._start_wave(now)
            return now
        return super()._follow(now)

    def _hear(
        self, source: str, incarnation: int, message: Rows, route: Route, offset: float, now: float
    ) -> None:
        """Take a message's proposal, and its news that the leader has given up."""
        self._note_part(source, incarnation)
        if (proposal := message.proposal) is not None and proposal.decision.round == self.number:
            self._learn(Proposal(proposal.ballot, proposal.decision.shifted(offset)), now)
        is_news = self._table.missing is None and route.ballot == self._tree.ballot
        if route.missing is not None and is_news:
            self._table.give_up(route.missing, now)
        super()._hear(source, incarnation, message, route, offset, now)

    def _catch_up(self, source: str, message: Rows, now: float) -> None:
        """Ask for the decision. A step is never entered without the result of the one before."""
        self._forwarding.ask(source, now)

    def _is_ours(self, decision: TableDecision, seating: Seating) -> bool:
        """A caller that is behind gets the newest step, even if that doesn't count it."""
        return True

    # In either role

    def _new_table(self, now: float) -> StepTable:
        return StepTable(self.spec.members, self._quorum, now)

    def _open(self, number: int, now: float) -> None:
        """Enter the step with this number, whether or not the caller has called."""
        self._channels.budget.begin_round(0.0, now)
        self._enter(number, self._own_row(()), now)
        self._put(now)

    def _join(self, ballot: Ballot, now: float) -> None:
        """Promise the new ballot."""
        super()._join(ballot, now)
        self._table.wait_again()
        self._put(now)

    def _learn(self, proposal: Proposal, now: float) -> None:
        """Keep the latest proposal up to the present ballot, and endorse it if it has that one."""
        if self._table.learn(proposal, self._tree.ballot):
            self._hold_for(self.progress.children(), now)
            self._put(now)

    def _put(self, now: float) -> None:
        """Make the agent's row say what its caller wants, and what it has promised."""
        call = self._caller.call_in_step(self.margin, now)
        if self.phase is Phase.RESTING:
            return
        table = self._table
        ballot = self._tree.ballot
        vote = table.vote(ballot, is_patient=call is not None and call.closes_at == math.inf)
        # The proposal has the values, so a row that endorses it needn't carry its own again.
        value = () if call is None or vote.endorsed == ballot != NO_BALLOT else call.value
        own = table.rows[self._incarnation]
        row = own._replace(
            value=value,
            is_awaited=self._caller.is_awaited,
            taken_at=call.taken_at if call else math.inf,
            closes_at=call.closes_at if call else math.inf,
            sits_out=call is not None and not value,
            vote=vote if self._needs_majority else None,
        )
        if row != own:
            table.merge([row._replace(version=own.version + 1)], now)
        is_expected = self._seating is None or self.spec.name in self._expected
        self._forwarding.awaits_caller = call is None and is_expected

    def _is_under_way(self) -> bool:
        return any(map(has_called, self._table.rows.values()))

    def _deadline(self) -> float:
        """The time-out that ends first applies to everyone."""
        return min([row.closes_at for row in self._table.rows.values()])

    def _long_wait_at(self) -> float:
        """Return when the step has waited so long that the leader says for whom."""
        began = min([row.taken_at for row in self._table.rows.values()])
        return max(began, self._joined_at, self.congestion.piece_at) + self._timing.timeout

    def _time_out(self) -> float:
        """Return when to tell the caller that its step is below the quorum, or its session over.

        Only a leader knows the first, so the caller is kept until one says so, but not for ever.
        """
        call = self._caller.call
        table = self._table
        if call is None or self._caller.state is State.BEHIND:
            return math.inf
        # Once a member has left, only a robot that has had a step can go on, and only by time-outs.
        # A result may still be on its way, so wait a moment.
        is_stranded = self._decision is None or call.closes_at == math.inf
        if is_stranded and self._order.left_at < math.inf:
            return max(self._order.left_at, call.taken_at) + self._timing.settling
        if call.closes_at == math.inf:
            return math.inf
        closes_at = max(call.closes_at, self._listens_until)
        is_given_up = table.given_up_at >= max(closes_at - self.margin, call.taken_at)
        if not self._is_active or (is_given_up and table.proposal is None):
            return closes_at
        # An agent of wire layout 3 never says that it has given up, but it sends all rows here.
        if self._tree.ballot == released.FLOOD and not table.has_quorum():
            return closes_at
        return closes_at + self._timing.least_timeout + self._timing.overtime(self.margin)

    def _given_up_on(self) -> tuple[str, ...]:
        """Return the other members that the leader lacks, if this agent knows."""
        if not self._is_active:
            names: Iterable[str] = self.spec.members
        elif self._tree.ballot == released.FLOOD:
            names = self._table.absent()
        else:
            names = self._table.given_up_on()
        return tuple([name for name in names if name != self.spec.name])

    def _after(self, decision: TableDecision, outcome: OpenOutcome | None, now: float) -> None:
        """Answer the caller if the step was its own, and enter the next."""
        assert self._seating is not None
        members = self._seating.members
        present = self._seating.present
        missing = tuple([name for name in self.spec.members if name not in members])
        if outcome is not None:
            self._emit(outcome)
        ended = StepEnded(decision.round, outcome, missing, decision.cause or None)
        self._caller.note_end(ended, is_own=present.get(self.spec.name) == self._incarnation)
        self._open(decision.round + 1, now)

    def _note_no_votes(self, names: Collection[str]) -> None:
        """Say once that these agents take no part in the agreement, if there should be one."""
        if names and self._needs_majority and not self._has_warned_of_votes:
            self._has_warned_of_votes = True
            text = (
                f"{agents(names, 'gives', 'give')} no votes, which older releases lack. So a "
                "step can have two results, although the quorum is a majority"
            )
            self._emit(Notice(WARNING, text))

    # Keeping a later session out

    def _take_rows(
        self, source: str, incarnation: int, message: Rows, offset: float, now: float
    ) -> None:
        """Keep out a later session, which may be in a step with the same number."""
        if message.view in self._session.views:
            self._note_part(source, incarnation)
        is_outsider = self._session.is_outsider(source, incarnation)
        if not (
            is_outsider and message.round == self.number and source in self._session.replaced()
        ):
            super()._take_rows(source, incarnation, message, offset, now)

    def _answer_late(self, source: str, incarnation: int, view: int, now: float) -> None:
        """An outsider gets no answer. It goes on asking."""
        if not self._session.is_outsider(source, incarnation):
            self._decisions.deliver(source, view, now)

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
            self._session.views.append(seating.view)
            for name, incarnation in seating.present.items():
                self._note_part(agent_id(name), incarnation)
        if decision.value:
            self._session.note_life(decision.oldest_at)
        super()._conclude(decision, seating, {*waiting} - self._session.replaced(), held, now)

    def _look_for_life(self, now: float) -> None:
        """Tell the session of the latest call.

        A call that is still waiting proves less: its step may be the last, with the decision on
        its way here. A robot that closes stays for at most one `timeout` to deliver that.
        """
        for row in filter(has_called, self._table.rows.values()):
            self._session.note_life(max(row.taken_at, now - self._timing.least_timeout))

    def _note_part(self, source: str, incarnation: int) -> None:
        self._session.note_part(source, incarnation)
        self._order.note_part(source)
