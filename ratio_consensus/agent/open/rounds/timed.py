"""Rounds that follow the clock: one each interval, with whoever can be reached in time.

A round expects those who were in the last. Any agent may begin the next, and its neighbours follow,
so groups that meet take the higher of their numbers. An incarnation enters each number at most
once, with one input.
"""

from __future__ import annotations

import math
from collections.abc import Collection
from statistics import median_low

from ....protocol.agreement import NO_BALLOT
from ....protocol.table import MAX_NAMED, Row, Seating, one_for_each_name
from ....protocol.view import View
from ...ids import agent_id
from ..messages import Rows, TableDecision
from ..reports import Entry, OpenOutcome
from ..round_base import LEAST_LONE_INTERVAL
from ..timing import OUTLIER, SHORTEST
from .deciding import decide, mass_of
from .forwarding import RoundTable
from .tables import Phase, TableRounds


class TimedRounds(TableRounds[RoundTable]):
    """The default rounds of an open fleet."""

    #: When the next round is due, and when this one was meant to begin.
    _next_at = math.inf
    _began = 0.0
    #: The highest round that another group is known to have decided.
    _elsewhere = 0
    _has_begun = False
    #: The neighbours that the last round lacked and that have been heard since.
    _strangers: frozenset[str] = frozenset()
    #: Whether another process has this agent's name, or may have it for all that a newcomer knows.
    _may_be_twin = False

    @property
    def interval(self) -> float:
        """The shortest interval that any agent of the group asks for."""
        assert self.spec.pace.live is not None
        view = self.peers.view
        return view.interval if view else self.spec.pace.live.interval

    def begin_at(self, time: float) -> None:
        """Have the first round at `time`, unless a neighbour brings one about before."""
        if self._seating is None and self.phase is Phase.RESTING:
            self._next_at = time + self._stagger

    def adopt(self, view: View | None, now: float) -> None:
        """Take the view. If an agent has gone and the next round is far off, have one now."""
        before = self.peers.view
        if view is not None and before is not None and self._next_at > now + self._timing.timeout:
            gone = before.names.keys() - view.names.keys()
            if gone.intersection(self._expected.values()):
                self._hasten(now)
        super().adopt(view, now)

    def stop(self, now: float) -> None:
        """Forget everything but the round's number."""
        self._is_active = False
        self._expected = {}
        self.phase = Phase.RESTING
        self._decision = self._seating = self.conclusion = None
        self._next_at = self.due = math.inf
        self._tree.join(NO_BALLOT)
        self._decisions.replace(None)

    def advance(self, now: float) -> None:
        """Begin the round that is due, and go on with it."""
        if self.phase is Phase.RESTING and now >= self._next_at:
            if self.peers or self._quorum == 1:
                # A heartbeat can show the round under way, which a newcomer is to join, not pass.
                inherited = self.inherited if self._decision is None else 0
                self._begin(max(self.number, inherited, self._elsewhere) + 1, now)
            else:  # It has nobody to share a round with, so it waits until it meets someone.
                self._next_at = math.inf
                self.conclusion = None
        if self.phase is Phase.TREE:
            self._forwarding.ask_the_late(now)
        super().advance(now)
        if self.phase is Phase.RESTING:
            self.due = min(self.due, self._next_at)

    def meet(self, source: str, name: str, incarnation: int, is_new: bool, now: float) -> None:
        """Ask for a wave if this neighbour is a *stranger*, which the last round lacked.

        More strangers may be behind it, and only a wave finds them.
        """
        if self._seating is None:
            return
        has_results = self._decision is not None and bool(self._decision.value)
        if is_new and has_results and incarnation not in self._seating.incarnations:
            # A newcomer learns from this who holds which name, in case it comes to lead.
            self._decisions.deliver(source, None, now)
            self.due = now
        if self._next_at == math.inf and self.phase is Phase.RESTING:
            self._next_at = self.due = self._after_meeting(now)  # It had stopped, being alone.
        if name in self._seating.present or self._is_slow(source):
            return
        self._strangers |= {source}
        if is_new and has_results:
            self._hasten(now)
        if self.phase is not Phase.RESTING and incarnation not in self._table.rows:
            own = self._table.rows[self._incarnation]
            if (row := self._with_strangers(own)) != own:
                self._table.merge([row._replace(version=own.version + 1)], now)
                self.due = now

    def forget(self, has_left: Collection[int], now: float) -> None:
        """Have a round at once without those who have said goodbye."""
        before = self._expected
        self._stop_expecting(*has_left)
        if len(self._expected) < len(before):
            if self._tree.ballot.leader in has_left:
                self._tree.join(NO_BALLOT)
            self.due = now
            self._hasten(now)

    def excuse(self, seconds: float, now: float) -> None:
        """After a long pause, give up the round under way: its inputs are old."""
        super().excuse(seconds, now)
        if self.phase is not Phase.RESTING and seconds > self._timing.too_old(
            self.peers.least_delay
        ):
            self.phase = Phase.RESTING
            self._hasten(now)

    @property
    def _wait(self) -> float:
        return self._timing.wait(self.margin, self.interval, self.peers.repair_time)

    @property
    def _plain_wait(self) -> float:
        """The wait of a small fleet on quick links."""
        return self._timing.wait(self._timing.moment, self.interval)

    @property
    def _stagger(self) -> float:
        """A delay for beginning a round, by which the agent whose wave would win begins first."""
        return (1 - self._luck) * self._timing.settling

    def _after_meeting(self, now: float) -> float:
        """Return when to begin after an outage: by then every link has had a heartbeat."""
        return now + self._timing.clear_heartbeat + self._stagger

    def _hasten(self, now: float) -> None:
        if self.phase is Phase.RESTING:
            self._next_at = self.due = now

    def _is_slow(self, source: str) -> bool:
        """Whether a neighbour's answers take longer than a round waits."""
        peer = self.peers.get(source)
        return peer is not None and peer.delay > max(self._wait, OUTLIER * self.peers.median_delay)

    def _with_strangers(self, row: Row) -> Row:
        """Have a row say so if strangers are near. In the first round, everyone is one."""
        is_near = bool(self._strangers) or self._seating is None
        return row._replace(meets_stranger=True) if is_near else row

    def _new_table(self, now: float) -> RoundTable:
        return RoundTable(now)

    def _begin(self, number: int, now: float) -> None:
        """Enter the round with this number, with the latest input."""
        name = self.spec.name
        seating = self._seating
        view = self.peers.view
        is_on_time = abs(now - self._next_at) < self.interval / 4  # To keep the pace.
        self._began = self._next_at if is_on_time else now
        self._next_at = math.inf
        self._has_begun = True
        self._channels.budget.begin_round(self.interval, now)
        if seating is None:
            self._expected = view.incarnations if view else {}
        value, weight, taken_at, expires_at = self._latest.take(now)
        row = self._with_strangers(self._own_row(value))._replace(
            taken_at=taken_at,
            expires_at=expires_at,
            closes_at=now + self._plain_wait,
        )
        self._enter(number, row, now)
        if value:
            is_seated = seating is not None and seating.present.get(name) == self._incarnation
            likely = seating.view if seating and is_seated and name in seating.members else 0
            self._entry = Entry(name, likely, number, value, weight)
            self._emit(self._entry)

    def _missing(self) -> Collection[str]:
        return [name for name, other in self._expected.items() if other not in self._table.rows]

    def _deadline(self) -> float:
        return self.entered_at + self._wait

    def _follow(self, now: float) -> float:
        """A twin lets the others stand in, since as the leader it could take its elder's seat."""
        if self._may_be_twin and now < (until := self.entered_at + self._timing.timeout):
            return until
        # Nobody stands in on a kept tree within a moment, and most rounds are over by then.
        is_kept = self._tree.parent is not None and not self._tree.is_wave
        if is_kept and now < (until := self.entered_at + self._timing.moment):
            return until
        return super()._follow(now)

    def _lead(self, now: float) -> float:
        self._measure_reach()
        missing = self._missing()
        has_strangers = any(row.meets_stranger for row in self._table.rows.values())
        if self.phase is Phase.TREE and (missing or has_strangers):
            due = now if has_strangers else self._search_time()
            if now >= due:
                self._start_wave(now)
            return due
        due = self._forwarding.held_until
        if missing or has_strangers:
            due = self._closing_time(len(missing))
        if now >= due:
            self._decide(now)
        return due

    def _closing_time(self, missing: int) -> float:
        """Return when to decide after a wave, when some are `missing` or strangers may come."""
        margin = self.margin
        overtime = self._timing.overtime(margin)
        deadline = max(self._deadline(), self._joined_at + margin + self._timing.burst)
        latest = deadline + overtime
        share = missing / max(1, len(self._expected))
        # A table that has just grown may grow further. That is likelier the more are missing.
        quiet = max(margin, 2 * share * overtime)
        due = min(max(self._joined_at, self._table.grown_at) + quiet, latest)
        due = max(due, self.congestion.piece_at + margin)  # Long rows are still coming.
        if missing:
            # If most are missing, they are more often late than gone.
            due = max(due, deadline) if share <= 0.5 else latest
            due = self._once_drained(due, self._joined_at)
        # Don't wait so long that most inputs would be too old.
        expires_at = median_low([row.expires_at for row in self._table.rows.values()])
        return min(due, max(expires_at - self.reach, self.entered_at + self._plain_wait))

    def _decide(self, now: float) -> None:
        """As the leader, compute the result from the table, and set the time of the next round."""
        incumbents = self._seating.incarnations if self._seating else ()
        rows = one_for_each_name(self._table.rows.values(), incumbents)
        decision = decide(
            self.number,
            rows,
            self.spec,
            arrives_at=now + self.reach / 2 + SHORTEST,
            decider=0 if self.spec.statistic.is_reproducible else self._incarnation,
            names_values=len(self.spec.value) <= MAX_NAMED,
        )
        next_at = max(self._began + self.interval, now + (len(rows) == 1) * LEAST_LONE_INTERVAL)
        next_at = max(next_at, now + self._timing.rest(now - self.entered_at))
        if not decision.value and len(rows) >= self._quorum:  # Inputs may come at any moment.
            next_at = self._began + self._timing.retry
        elif not decision.value:
            next_at = max(next_at, self._after_meeting(now))
        self._announce(decision._replace(next_at=next_at), mass_of(rows, decision), now)

    def _catch_up(self, source: str, message: Rows, now: float) -> None:
        is_next = message.follows_on and self._elsewhere < self.number == message.round - 1
        if self.phase is not Phase.RESTING and is_next and not message.is_wave:
            self._forwarding.ask(source, now)  # It has the decision that this agent lacks.
        else:
            self._may_be_twin |= self._seating is None and bool(message.view)
            self._begin(message.round, now)

    def _is_ours(self, decision: TableDecision, seating: Seating) -> bool:
        """Refuse another group's decision, which would take the place of this group's result."""
        last = self._seating
        if self._incarnation in seating.incarnations or last is None:
            return True
        if decision.value and not (self._decision and self._decision.value):
            return True
        if 2 * len(seating.incarnations & last.incarnations) >= len(last.seats) and decision.value:
            return True
        self._elsewhere = max(self._elsewhere, decision.round)
        return False

    def _after(self, decision: TableDecision, outcome: OpenOutcome | None, now: float) -> None:
        assert self._seating is not None
        present = self._seating.present
        if self._strangers:
            for stranger in self._strangers.difference(map(agent_id, present)):
                self.peers.allow_longer(stranger)
        self._strangers = frozenset()
        self._next_at = decision.next_at
        # Don't publish if another process has this name, or if this one has entered no round yet.
        self._may_be_twin = present.get(self.spec.name, self._incarnation) != self._incarnation
        if outcome is not None and self._has_begun and not self._may_be_twin:
            self._emit(outcome)
