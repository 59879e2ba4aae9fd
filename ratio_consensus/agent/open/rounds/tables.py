"""Rounds on a table of named rows: who decides, when, and what a decision says.

An agent decides as soon as it has all whom it expects, if it is the first by rank in its table, or
else at a deadline, with those who came. Each further rank waits a margin longer, in case those
before it are gone. So no round waits for a failure detector, or for agreement on the graph.
"""

from __future__ import annotations

import math
from abc import abstractmethod
from collections.abc import Callable, Collection, Mapping, Sequence

from ....protocol.certificate import Interval, Vector
from ....protocol.statistics import extremes_of
from ....protocol.table import MAX_NAMED, Row, Seating, Table, seating_of
from ....protocol.view import View
from ...ids import agent_id
from ...spec import AgentSpec
from ..channels import Channels
from ..latest_input import LatestInput
from ..messages import Place, RoundMessage, Rows, TableDecision
from ..reports import Entry, OpenOutcome
from .base import TOO_LATE, UNPACED, Conclusion, Rounds
from .deciding import count
from .exchange import Exchange
from .routes import Routes

#: In time-outs: the least margin, which is the time for news to cross a quick fleet, with repeats.
_MARGIN = 0.075


class TableRounds(Rounds):
    """The part that timed rounds and steps share."""

    def __init__(
        self,
        spec: AgentSpec,
        incarnation: int,
        routes: Routes,
        channels: Channels,
        latest: LatestInput,
        emit: Callable[[object], None],
    ) -> None:
        super().__init__(spec, latest, emit)
        self._incarnation, self._routes = incarnation, routes
        self._exchange = Exchange(routes, channels, spec.pace.period or UNPACED, self._timeout)
        self._is_active = False
        #: The round under way, if there is one, and the view under which its entry was published.
        self._table: Table | None = None
        self._entry: Entry | None = None
        #: The last decision taken, with its times on this clock, and its seating.
        self._decision: TableDecision | None = None
        self._seating: Seating | None = None
        #: Those of that seating who haven't said goodbye since.
        self._expected: Mapping[str, int] = {}
        #: The ids of the neighbours heard since the last round began that it lacked.
        self._strangers: set[str] = set()
        #: When to give up on the tree, and until when an agent that was held up only listens.
        self._flood_at, self._listens_until = math.inf, -math.inf
        #: Seconds for a round trip across the fleet.
        self._reach = 0.0
        #: When to decide, and when the first by rank will. None once the table has changed.
        self._times: tuple[float, float] | None = None
        #: The neighbour from which the row of the first by rank came.
        self._toward_first: str | None = None

    @property
    def _margin(self) -> float:
        return max(_MARGIN * self._timeout, self._reach, self._routes.own_reach)

    def adopt(self, view: View | None, now: float) -> None:
        """Take the view's tree as a hint."""
        self._is_active, self._routes.view = True, view
        self._routes.update(self.spec)
        self._times = None
        self.advance(now)

    def stop(self, now: float) -> None:
        """Forget all but the round's number."""
        self._is_active, self.due, self._expected = False, math.inf, {}
        self._table = self._decision = self._seating = self.conclusion = None

    def advance(self, now: float) -> None:
        """Decide if it is time to, and else send what is due."""
        due = math.inf if self._table is None else self._go_on(self._table, now)
        if self._decision is not None:
            due = min(due, self._exchange.repeat(self._decision, now))
        self.due = due

    def receive(
        self, source: str, incarnation: int, message: RoundMessage, offset: float, now: float
    ) -> None:
        """Take rows or a decision."""
        if not self._is_active:
            return
        if isinstance(message, Rows):
            self._take_rows(source, message, offset, now)
        elif isinstance(message, TableDecision):
            self._take_decision(source, message, offset, now)
        self.advance(now)

    def meet(self, source: str, name: str, incarnation: int, is_new: bool, now: float) -> bool:
        """Hear from a neighbour. One that the last round lacked may have others behind it.

        Returns whether it is such a stranger.
        """
        if self._seating is None or name in self._seating.present:
            return False
        table = self._table
        if table is None:
            self._strangers.add(source)
        elif incarnation not in table.rows and source not in self._strangers:
            self._strangers.add(source)
            self._revise(table, now)
            self._flood_at = self.due = now
        return True

    def follow_links(self, now: float) -> None:
        """Work the routes out again. A round mustn't go on allowing for a jam that has cleared."""
        self._routes.update(self.spec)
        if (table := self._table) is not None:
            claimed = table.rows[self._incarnation].delay
            if claimed > _MARGIN * self._timeout + 3 * self._row().delay:
                self._revise(table, now)
                self.due = now

    def forget(self, has_left: Collection[int], now: float) -> bool:
        """Stop waiting for agents that have said goodbye. Return whether any was expected."""
        before = self._expected
        self._expected = {name: each for name, each in before.items() if each not in has_left}
        if len(self._expected) == len(before):
            return False
        self._times, self._flood_at, self.due = None, now, now
        return True

    def excuse(self, seconds: float, now: float) -> None:
        """Listen before deciding: the others may have gone on without this agent."""
        self._listens_until, self._times = now + self._margin, None
        self._flood_at = min(self._flood_at, now)
        self._exchange.stir(now)

    def awaited(self) -> Sequence[str] | None:
        """Return the agents that are expected and haven't come."""
        return None if self._table is None else sorted(self._missing(self._table))

    def values(self) -> Mapping[str, Vector]:
        """Return each member's input in the last round."""
        if self._seating is None or self._decision is None:
            return {}
        return dict(zip(self._seating.members, self._decision.values))

    @abstractmethod
    def _missing(self, table: Table) -> Collection[str]:
        """Return the names of those whom this round expects and the table lacks."""

    @abstractmethod
    def _expects(self, name: str) -> bool:
        """Whether this agent can be counted on to pass rows along the tree."""

    @abstractmethod
    def _follow(self, source: str, message: Rows, now: float) -> None:
        """Learn that a neighbour is in a later round."""

    @abstractmethod
    def _is_ours(self, decision: TableDecision, seating: Seating) -> bool:
        """Whether to take a decision of this round or a later one."""

    @abstractmethod
    def _next_round_at(self, has_value: bool, size: int, now: float) -> float:
        """Return when the round after one that this agent decides now is to begin."""

    @abstractmethod
    def _after(self, decision: TableDecision, outcome: OpenOutcome | None, now: float) -> None:
        """Publish a round's outcome, and get ready for the next."""

    def _is_ready(self, table: Table) -> bool:
        """Whether the agent's own row is ready to go up the tree."""
        return True

    def _can_close(self, table: Table) -> bool:
        """Whether the round may end with this table."""
        return True

    def _names_values(self) -> bool:
        """Whether a decision has every member's value, and so every agent gets every row."""
        return len(self.spec.value) <= MAX_NAMED

    def _is_reproducible(self) -> bool:
        """Whether any decider gets the same bits from the same seats."""
        return self.spec.statistic.is_reproducible

    def _enter(self, number: int, row: Row, is_flood: bool, now: float) -> None:
        routes = self._routes
        self.number, self.entered_at, self.place = number, now, Place(0, number, 0)
        self._table, self._times, self._entry = Table(now), None, None
        self._toward_first = None
        self._table.merge([row], now)
        self._exchange.begin(self._table, number, self._decision, now)
        parent = routes.peers.get(routes.parent or "")
        has_tree = routes.is_root or (parent is not None and self._expects(parent.name))
        is_doubtful = row.meets_stranger or now < self._listens_until
        self._flood_at = now if is_flood or is_doubtful or not has_tree else math.inf

    def _row(
        self,
        value: Vector = (),
        taken_at: float = math.inf,
        expires_at: float = math.inf,
        closes_at: float = math.inf,
        is_awaited: bool = False,
    ) -> Row:
        routes, strangers = self._routes, self._strangers
        delay = max([routes.delay, *(routes.delays.get(source, 0.0) for source in strangers)])
        return Row(
            *(self.spec.name, self._incarnation, 0, value, self._latest.weight, routes.standing),
            *(bool(strangers) or self._seating is None, is_awaited, delay),
            *(taken_at, expires_at, closes_at),
            self._latest.convention.tag if value else 0,
        )

    def _revise(self, table: Table, now: float, row: Row | None = None) -> None:
        """Replace the agent's own row, by default with one that has the same input and rank."""
        own = table.rows[self._incarnation]
        row = row or self._row(own.value, *own[9:12], own.is_awaited)._replace(
            weight=own.weight, convention=own.convention
        )
        table.merge([row._replace(version=own.version + 1, standing=own.standing)], now)
        self._times = None

    def _take_rows(self, source: str, message: Rows, offset: float, now: float) -> None:
        if message.round > self.number:
            self._follow(source, message, now)
        table, decision = self._table, self._decision
        if table is None or message.round != self.number:
            if decision is not None and message.round <= decision.round:
                # News of a flood has most likely crossed the decision on its way.
                is_news = message.is_flood and message.rows and not message.is_repeat
                if is_news and decision.is_flood and message.round == decision.round:
                    return
                self._exchange.answer(source, decision, message.view, now)
            return
        size = len(self.spec.value)
        rows = [row for row in message.rows if len(row.value) in (0, size)]
        first = table.first if message.is_flood and not self._names_values() else None
        if table.merge(rows, now, offset):
            self._times = None
            self._exchange.stir(now)
            if first is not None and table.first is not first:
                self._toward_first = source
        if message.is_flood:
            self._flood_at = min(self._flood_at, now)
        self._exchange.hear(source, message, now)

    def _take_decision(
        self, source: str, decision: TableDecision, offset: float, now: float
    ) -> None:
        if decision.round < self.number + (self._table is None):
            return
        seating = self._seating
        if seating is None or seating.view != decision.view:
            seating = Seating(decision.view, decision.seats)
        is_sound = len(decision.value) in (0, len(self.spec.value))
        is_sound &= len(decision.values) in (0, len(seating.members))
        if seating.seats and is_sound and self._is_ours(decision, seating):
            is_flood = decision.is_flood or (self._table is not None and self._exchange.is_flood)
            decision = TableDecision(
                *(decision.round, decision.view, seating.seats, *decision[3:8], is_flood),
                *(decision[9] + offset, decision[10] + offset, decision[11] + offset),
                decision.convention,
            )
            self._conclude(decision, seating, source, None, now)

    def _go_on(self, table: Table, now: float) -> float:
        exchange, routes = self._exchange, self._routes
        if not exchange.is_flood and now < self._flood_at:
            is_ready = self._is_ready(table) and all(
                exchange.has_spoken(child) or not self._expects(name)
                for child, name in routes.children.items()
            )
            if not is_ready:
                return self._flood_at
            if not routes.is_root:
                return min(self._flood_at, exchange.send_up(now))
            if self._missing(table):
                return self._flood_at
        if self._times is None:
            self._times = self._closing_times(table, now)
        closes_at, deadline = self._times
        if now >= closes_at:
            self._decide(table, now)
            return now if self._table is not None else math.inf
        exchange.is_flood = True
        if now >= deadline and not exchange.is_overdue:
            exchange.is_overdue = True
            exchange.stir(now)
        # Long values go only toward the first by rank, until it seems to be gone.
        only, widens_at = None, deadline + self._margin / 2
        if not self._names_values() and now < widens_at:
            first = table.first
            if first.incarnation == self._incarnation or self._toward_first in routes.peers:
                only = (self._toward_first, first.mark)
        times = (closes_at, deadline, widens_at if only else math.inf, exchange.flood(now, only))
        return min([time for time in times if time > now], default=math.inf)

    def _closing_times(self, table: Table, now: float) -> tuple[float, float]:
        """Return when this agent is to decide, and the deadline of the first by rank."""
        rows = table.rows.values()
        is_whole = not self._missing(table)
        # The last round's reach stands in while most rows have yet to come.
        reach = table.reach(self._routes.height)
        self._reach = reach if 2 * len(rows) > len(self._expected) else max(reach, self._reach)
        if not self._can_close(table):
            return math.inf, math.inf
        position, margin = table.position(self._incarnation), self._margin
        crossed_at = self.entered_at + 2.5 * max(self._reach, self._routes.own_reach)
        wanted_at = min([row.closes_at for row in rows])
        deadline = max(wanted_at, crossed_at, min(self._flood_at, now) + margin)
        # A table that is still growing is about to grow further, but that mustn't go on for ever.
        quiet_at = min(table.grown_at + margin, deadline + 2 * margin)
        if is_whole and not position:
            has_strangers = len(rows) > len(self._expected) or any(r.meets_stranger for r in rows)
            deadline = quiet_at if has_strangers else now
        elif is_whole and deadline == math.inf:  # Nobody is missing but the decider.
            deadline = quiet_at + margin
        else:
            deadline = max(deadline, quiet_at)
        return max(deadline + margin * math.log2(1 + position), self._listens_until), deadline

    def _decide(self, table: Table, now: float) -> None:
        spec, is_flood = self.spec, self._exchange.is_flood
        rows = self._seated(table)
        arrives_at = now + self._reach + (self._margin / 2 if is_flood else UNPACED)
        counted, convention, value, cause = count(rows, spec.statistic, self._quorum, arrives_at)
        members = {row.incarnation for row in counted}
        seats = tuple([(row.name, row.incarnation, row.incarnation in members) for row in rows])
        seating = seating_of(seats, spec.fleet, 0 if self._is_reproducible() else self._incarnation)
        extremes, held = Interval((), ()), None
        if value:
            extremes = extremes_of([(row.value, row.weight) for row in counted])
            weight = math.fsum([row.weight for row in counted])
            held = (weight, *[weight * part for part in value])
        named = tuple([row.value for row in counted]) if value and self._names_values() else ()
        decision = TableDecision(
            *(self.number, seating.view, seats, value, extremes, named, cause),
            table.reach(self._routes.height),
            is_flood,
            min([row.taken_at for row in counted], default=math.inf),
            min([row.expires_at for row in counted], default=math.inf),
            self._next_round_at(bool(value), len(rows), now),
            convention,
        )
        self._conclude(decision, seating, None, held, now)

    def _seated(self, table: Table) -> list[Row]:
        return table.by_name(self._seating.incarnations if self._seating else ())

    def _conclude(
        self,
        decision: TableDecision,
        seating: Seating,
        source: str | None,
        held: Vector | None,
        now: float,
    ) -> None:
        name, table = self.spec.name, self._table
        own = table.rows[self._incarnation] if table and decision.round == self.number else None
        self._exchange.announce(decision, source, now)
        if own is None:
            self.entered_at = now
        self.number, self.place = decision.round, Place(0, decision.round, 0)
        self._table, self._decision, self._seating = None, decision, seating
        self._reach = decision.reach
        if self._strangers:
            for stranger in self._strangers.difference(map(agent_id, seating.present)):
                self._routes.allow_longer(stranger, self._timeout)
            self._strangers.clear()
        cause = decision.cause or (TOO_LATE if now > decision.expires_at else None)
        before = self.conclusion
        if before is None or (before.view, before.cause) != (seating.view, cause):
            self.conclusion = Conclusion(seating.view, seating.present, seating.members, cause)
        # A row that came late, or had expired, had no say in the convention.
        if own and own.convention and name in seating.present and now < own.expires_at:
            self._latest.convention.follow(own.convention, decision.convention, cause is None)
        outcome, self._expected = None, seating.present
        if decision.value and own is not None and (name, own.incarnation, True) in seating.seats:
            entry = Entry(name, seating.view, decision.round, own.value, own.weight)
            if own.value and entry != self._entry:
                self._emit(entry)
        if cause is None:
            outcome = OpenOutcome(
                *(name, seating.view, decision.round, len(seating.seats), seating.members),
                *decision.extremes,
                self._exact_result(decision.value, held, now),
                max(0.0, now - decision.oldest_at),
                dict(zip(seating.members, decision.values)) or None,
            )
        self._after(decision, outcome, now)
