"""Rounds on a table of named rows: the part that timed rounds and steps share.

A round is in one of these phases at each agent:

| Phase   | The agent                                 | It ends when                               |
|---------|-------------------------------------------|--------------------------------------------|
| RESTING | has the last decision                     | its next round is due, or a neighbour's is |
| TREE    | sends rows up the last round's tree       | the decision comes, or a wave              |
| WAVE    | passes a wave on, and sends rows up that  | the decision comes, or a higher wave       |

`_enter` leads to TREE, `_join` to WAVE, and `_conclude` to RESTING.

The leader decides as soon as it has everyone whom it expects. If someone is lacking, or a stranger
has come, it starts a wave, and decides at the deadline with those who came. An agent whose parent
falls silent *stands in*: it starts a wave of its own, and so becomes the leader. So no round waits
for a failure detector, or for agreement on the graph.
"""

from __future__ import annotations

import heapq
import math
from abc import abstractmethod
from collections.abc import Callable, Collection, Mapping
from enum import Enum
from statistics import median_low
from typing import Generic, TypeVar

from ....protocol.agreement import NO_BALLOT, Ballot
from ....protocol.certificate import Vector
from ....protocol.records import LinkState
from ....protocol.table import Row, Seating
from ....protocol.view import View
from ...spec import AgentSpec
from ..channels import Channels
from ..latest_input import LatestInput
from ..links import Links
from ..messages import Place, Receipt, RoundMessage, Route, Rows, TableDecision
from ..reports import Entry, OpenOutcome
from ..round_base import TOO_LATE, Conclusion, Rounds
from ..timing import OUTLIER, Timing
from . import released
from .congestion import Congestion
from .decisions import DecisionSender
from .forwarding import Forwarding, RoundTable
from .peers import Peers
from .progress import Progresses
from .tree import Tree

T = TypeVar("T", bound=RoundTable)


class Phase(Enum):
    """Where a round is at one agent. The table above says what each means."""

    RESTING = "resting"
    TREE = "tree"
    WAVE = "wave"


class TableRounds(Rounds, Generic[T]):
    """One incarnation's rounds. Neighbours are known by id."""

    def __init__(
        self,
        spec: AgentSpec,
        own: LinkState,
        links: Links,
        channels: Channels,
        latest: LatestInput,
        timing: Timing,
        emit: Callable[[object], None],
    ) -> None:
        super().__init__(spec, channels, latest, timing, emit)
        self._incarnation = own.incarnation
        self._luck = own.luck
        self.peers = Peers(spec.name, links, channels, timing)
        self.congestion = Congestion()
        self._links = links
        self.progress = progress = Progresses()
        self._tree = Tree(own.incarnation, self.peers, progress)
        parts = (self.peers, progress, self.congestion, channels, timing)
        self._forwarding = Forwarding(self._tree, *parts)
        self._decisions = DecisionSender(*parts)
        self._is_active = False
        self.phase = Phase.RESTING
        #: The rows of the round under way or else of the last, and the entry that was published.
        self._table = self._new_table(0.0)
        self._entry: Entry | None = None
        #: The last decision taken, with its times on this clock, and its seating.
        self._decision: TableDecision | None = None
        self._seating: Seating | None = None
        #: The agents that took part in it, except those that are known to have gone since.
        self._expected: Mapping[str, int] = {}
        #: When the agent joined its tree, and until when it only listens because it was paused.
        self._joined_at = self._listens_until = -math.inf
        #: Seconds for a round trip across the group.
        self._reach = 0.0
        #: Whether the agent is the centre of a new graph, from where it would lead better.
        self._is_new_centre = False

    @property
    def last_decided(self) -> int:
        """The last round whose decision the agent has."""
        return self._decision.round if self._decision else 0

    @property
    def margin(self) -> float:
        """The unit of the round's shorter waits."""
        # This is read many times in each round. A short reach has no effect, so save that work.
        reach = self.reach if self._reach > self._timing.moment else 0.0
        return self._timing.margin(reach, self.congestion.delay)

    @property
    def reach(self) -> float:
        """Seconds for a round trip across the group.

        The group's figure is from the last round, and a jam may have ended since. So it is limited
        by what the agent's own links take now.
        """
        peers = self.peers
        if peers.view is not None and peers.view.needs_one_way_links:  # Their delay doesn't show.
            return self._reach
        delay = self._timing.link_delay(self.congestion.recent_delay, peers.median_delivery)
        return min(self._reach, peers.height(self._size) * OUTLIER * min(delay, peers.median_delay))

    def adopt(self, view: View | None, now: float) -> None:
        """Take the view as a hint of the graph."""
        self._is_active = True
        self.peers.view = view
        self.follow_links(now)

    def follow_links(self, now: float) -> None:
        """Go on with the links as they are now."""
        self.peers.refresh()
        self.advance(now)

    def note_still_graph(self) -> None:
        """Learn that the graph has stopped changing. The agent at its centre then leads."""
        view = self.peers.view
        last = self._seating
        # While records are still on their way, many agents are the centre of what they know.
        if view and last and last.present.keys() <= view.incarnations.keys():
            self._is_new_centre = view.graph.centre == self.spec.name

    def note_arrival(self, source: str, incarnation: int, now: float) -> None:
        """Learn of a new incarnation. It inherits nothing from its id's last one."""
        self.progress.hear(source, incarnation)

    def excuse(self, seconds: float, now: float) -> None:
        """After a pause, listen before acting: the others may have gone on without this agent."""
        if seconds > self._timing.overtime(self.margin):
            self._listens_until = now + self.margin

    def advance(self, now: float) -> None:
        """Do what is due."""
        due = math.inf
        while self._is_active and self.phase is not Phase.RESTING:
            before = (self.phase, self._table, self._tree.ballot)
            if now < self._listens_until:
                due = self._listens_until
            else:
                due = self._lead(now) if self._tree.is_leader else self._follow(now)
            if (self.phase, self._table, self._tree.ballot) == before:
                due = min(due, self._forwarding.advance(self.margin, self._is_under_way(), now))
                break
            due = math.inf
        self.due = min(due, self._decisions.advance(now))

    def receive(
        self, source: str, incarnation: int, message: RoundMessage, offset: float, now: float
    ) -> None:
        """Take rows, a decision or a receipt."""
        if not self._is_active:
            return
        self.progress.hear(source, incarnation)
        if isinstance(message, Rows):
            self._take_rows(source, incarnation, message, offset, now)
        elif isinstance(message, TableDecision):
            self._take_decision(source, message, offset, now)
        elif isinstance(message, Receipt) and message.round >= self.last_decided:
            self._decisions.confirm(source)
        self.advance(now)

    def awaited(self) -> list[str] | None:
        """Return the agents that the leader expects and lacks. Others can't tell whom."""
        if self.phase is Phase.RESTING:
            return None
        return sorted(self._missing()) if self._tree.is_leader else []

    def values(self) -> Mapping[str, Vector]:
        """Return each member's input in the last round."""
        if self._seating is None or self._decision is None:
            return {}
        return dict(zip(self._seating.members, self._decision.values))

    @abstractmethod
    def meet(self, source: str, name: str, incarnation: int, is_new: bool, now: float) -> None:
        """Learn of a neighbour's heartbeat. With `is_new`, the link has just come about."""

    @abstractmethod
    def forget(self, has_left: Collection[int], now: float) -> None:
        """Stop waiting for incarnations that have said goodbye."""

    @abstractmethod
    def _new_table(self, now: float) -> T:
        """Return an empty table for a round."""

    @abstractmethod
    def _lead(self, now: float) -> float:
        """As the leader, start a wave or decide if it is time to. Return when to come again."""

    @abstractmethod
    def _missing(self) -> Collection[str]:
        """Return the names of those whom this round expects and the table lacks."""

    @abstractmethod
    def _deadline(self) -> float:
        """Return when the round is to go on without those who are missing."""

    @abstractmethod
    def _catch_up(self, source: str, message: Rows, now: float) -> None:
        """Learn that a neighbour is in a later round."""

    @abstractmethod
    def _is_ours(self, decision: TableDecision, seating: Seating) -> bool:
        """Whether to accept this decision, which is of the present round or a later one."""

    @abstractmethod
    def _after(self, decision: TableDecision, outcome: OpenOutcome | None, now: float) -> None:
        """Publish a round's outcome, and get ready for the next."""

    def _is_under_way(self) -> bool:
        """Whether anyone is known to wait for this round's decision."""
        return True

    def _answer_late(self, source: str, incarnation: int, view: int, now: float) -> None:
        """Give the last decision to a neighbour that is behind."""
        self._decisions.deliver(source, view, now)

    @property
    def _size(self) -> int:
        """The agents of the group, as far as the rounds show."""
        return max(len(self._expected), 1 if self.phase is Phase.RESTING else len(self._table.rows))

    def _own_row(self, value: Vector) -> Row:
        """Return the fields that every row of this agent's has."""
        parent = self.peers.get(self._tree.parent or "")
        return Row(
            name=self.spec.name,
            incarnation=self._incarnation,
            version=0,
            value=value,
            weight=self._latest.weight,
            delay=parent.delay if parent else self.peers.least_delay,
            convention=self._latest.convention.tag if value else 0,
        )

    def _enter(self, number: int, row: Row, now: float) -> None:
        """Go from any phase to TREE, in the round with this number."""
        tree = self._tree
        view = self.peers.view
        last = self._decision
        self.number = number
        self.entered_at = now
        self.place = Place(0, number, 0)
        self.phase = Phase.TREE
        self._joined_at = now
        self._entry = None
        self._table = self._new_table(now)
        self._table.merge([row], now)
        children: Collection[str] = self.progress.children()
        self.progress.begin_round(self._links, self.peers)
        self._forwarding.begin(self._table, number, last)
        tree.keep()
        if is_mixed := view is not None and released.is_mixed(view):
            children = released.take_tree_of(view, self.spec.name, tree)
        self._hold_for(children, now)
        if self._is_new_centre and not is_mixed and last is not None:
            self._is_new_centre = False
            if not tree.is_leader and row.delay <= max(self._timing.hiccup, last.reach):
                self._start_wave(now)

    def _hold_for(self, children: Collection[str], now: float) -> None:
        """Wait for the quick children's rows, so that one message takes them all up the tree."""
        hold = self._timing.hold(self.margin)
        peers = self.peers
        quick = [
            child for child in children if child in peers and peers[child].delay <= self.margin
        ]
        self._forwarding.hold(quick, now + hold)

    def _start_wave(self, now: float) -> None:
        self._join(Ballot(self._tree.ballot.number + 1, self._incarnation), now)

    def _join(self, ballot: Ballot, now: float) -> None:
        """Go to the phase WAVE, under `ballot`."""
        self._tree.join(ballot)
        self.phase = Phase.WAVE
        self._joined_at = now
        self._forwarding.hold((), -math.inf)

    def _follow(self, now: float) -> float:
        """Stand in for the leader if it is time to. Return when to come again."""
        if not self._is_under_way():
            return math.inf
        timing = self._timing
        margin = self.margin
        tree = self._tree
        probe_at = math.inf
        if tree.ballot == NO_BALLOT:
            due = self._joined_at
        elif tree.parent is None:  # There is nobody to ask.
            # If the leader is alive, its decision should have come by this time.
            overdue_at = max(self._deadline(), self._joined_at) + timing.overdue(margin)
            due = min(overdue_at, self._joined_at + timing.lasting + timing.overtime(margin))
        else:
            # A parent that has passed a wave on was alive a moment ago, so it is given longer.
            silence = timing.overdue(margin) if tree.is_wave else margin
            asked_at = self._forwarding.parent_silent_since(margin)
            silent_at = asked_at + silence
            due = self._once_drained(silent_at, asked_at)
            if due > silent_at:  # Another neighbour's answer would show that there is no queue.
                probe_at = self._forwarding.probe(margin, now) if now >= silent_at else silent_at
        due += (1 - self._luck) * margin  # The agent whose wave would win starts first.
        if now >= due:
            self._start_wave(now)
        return min(due, probe_at)

    def _once_drained(self, due: float, sent_at: float) -> float:
        """Return `due`, or a later time if the answer to a message may still be in a queue.

        It may be, until something arrives that was sent after the message, at `sent_at`. An agent
        that hears nobody never gets that proof, so it waits one heartbeat more at most.
        """
        is_drained = self.congestion.drained_until >= sent_at - self._timing.hold(self.margin)
        return due if is_drained else due + self._timing.heartbeat

    def _stop_expecting(self, *incarnations: int) -> None:
        before = self._expected
        self._expected = {name: each for name, each in before.items() if each not in incarnations}

    def _search_time(self) -> float:
        """Return when the leader is to give up on its tree."""
        wait = self._timing.search(self.reach, self.congestion.delay)
        # The others may still go by the last round's reach, and hold their rows back that long.
        wait = max(wait, 2 * self._timing.hold(self._reach))
        # A tree that is still bringing pieces or rows isn't given up.
        due = max(self._joined_at, self.congestion.piece_at) + wait
        due = max(due, self._table.grown_at + wait - self._timing.hold(self.margin))
        return self._once_drained(due, self._joined_at)

    def _measure_reach(self) -> None:
        """Work out `reach`: add up the slowest links that one path to the leader could have.

        No link counts for more than `OUTLIER` times the median.
        """
        delays = [self._timing.without_burst(row.delay) for row in self._table.rows.values()]
        height = self.peers.height(self._size)
        most = OUTLIER * median_low(delays)
        reach = math.fsum([min(delay, most) for delay in heapq.nlargest(height, delays)])
        is_whole = self._seating is None or len(delays) >= len(self._seating.seats)
        self._reach = reach if is_whole else max(reach, self._reach)

    def _take_rows(
        self, source: str, incarnation: int, message: Rows, offset: float, now: float
    ) -> None:
        """Put a neighbour's rows in the table, and join its wave if that is higher."""
        route = released.route_of(message)
        if message.round > self.number:
            self._catch_up(source, message, now)
        if message.round > self.last_decided:
            self._decisions.confirm(source)
        if self.phase is Phase.RESTING or message.round != self.number:
            self._take_late_rows(source, incarnation, message, route, now)
            return
        size = len(self.spec.value)
        tree = self._tree
        self._table.merge([row for row in message.rows if len(row.value) in (0, size)], now, offset)
        if route.ballot.number and route.ballot > tree.ballot:
            self._join(route.ballot, now)
        # Distances in a kept tree compare only between agents that have the same last decision.
        is_same_tree = tree.is_wave or (message.follows_on and self.last_decided == self.number - 1)
        if route.ballot == tree.ballot and is_same_tree and not route.is_to_parent:
            tree.offer(source, route.distance)
            tree.choose_parent()
        self._hear(source, incarnation, message, route, offset, now)

    def _take_late_rows(
        self, source: str, incarnation: int, message: Rows, route: Route, now: float
    ) -> None:
        """Answer a neighbour whose round is over here, and expect it in the next."""
        # A wave may pass the decision on the way. Its sender will get the decision from its parent.
        is_crossing = route.ballot == self._tree.ballot and route.distance < math.inf
        is_waiting = route.is_to_parent or message.wants_answer or not is_crossing
        if message.round <= self.last_decided and is_waiting:
            self._answer_late(source, incarnation, message.view, now)
        if route.is_to_parent:
            self.progress[source].is_child = True

    def _hear(
        self, source: str, incarnation: int, message: Rows, route: Route, offset: float, now: float
    ) -> None:
        """Finish with a message of the round under way, whose rows are in the table."""
        self._forwarding.hear(source, message, route, now)

    def _take_decision(
        self, source: str, decision: TableDecision, offset: float, now: float
    ) -> None:
        """End the round with a neighbour's decision, unless it is old or another group's."""
        seating = self._seating_of(decision)
        if decision.wants_receipt and (seating.seats or decision.round <= self.last_decided):
            self._channels.send(source, Receipt(decision.round), now)
        if decision.round < self.number + (self.phase is Phase.RESTING):
            return
        is_sound = len(decision.value) in (0, len(self.spec.value))
        is_sound &= len(decision.values) in (0, len(seating.members))
        if not (seating.seats and is_sound and self._is_ours(decision, seating)):
            return
        route = decision.route or Route(released.FLOOD, math.inf)
        decision = decision.shifted(offset)._replace(seats=seating.seats)
        waiting = self._waiting_neighbours() - {source}
        self._tree.follow(source, route.ballot, route.distance)
        self._conclude(decision, seating, waiting, None, now)

    def _seating_of(self, decision: TableDecision) -> Seating:
        """Return who took part. A decision leaves that out if this agent already knows it."""
        if self._seating is not None and self._seating.view == decision.view:
            return self._seating
        return Seating(decision.view, decision.seats)

    def _announce(self, decision: TableDecision, held: Vector | None, now: float) -> None:
        """As the leader, end the round with `decision`. `held` is the mass, for the result."""
        seating = self._seating_of(decision)
        decision = decision._replace(reach=self._reach, is_wave=self._tree.is_wave)
        self._conclude(decision, seating, self._waiting_neighbours(), held, now)

    def _waiting_neighbours(self) -> set[str]:
        """Return those that may wait for a decision from this agent, wherever it came from."""
        waiting = {target for target, peer in self.peers.items() if not peer.is_two_way}
        waiting |= self.progress.children()
        return waiting | {self._tree.parent} if self._tree.parent else waiting

    def _conclude(
        self,
        decision: TableDecision,
        seating: Seating,
        waiting: Collection[str],
        held: Vector | None,
        now: float,
    ) -> None:
        """Go from any phase to RESTING: pass the decision on to those `waiting`, and publish it."""
        name = self.spec.name
        was_resting = self.phase is Phase.RESTING
        is_own_round = not was_resting and decision.round == self.number
        own = self._table.rows[self._incarnation] if is_own_round else None
        self._decisions.replace(decision, Route(self._tree.ballot, self._tree.distance))
        for target in sorted(waiting):
            self._decisions.deliver(
                target, None if was_resting else self._forwarding.view_of(target), now
            )
        self._decisions.advance(now)
        if self._tree.parent is not None:
            self.progress[self._tree.parent].is_child = False
        if own is None:
            self.entered_at = now
        self.number = decision.round
        self.place = Place(0, decision.round, 0)
        self.phase = Phase.RESTING
        self._decision = decision
        self._seating = seating
        self._expected = seating.present
        self._reach = decision.reach
        self.concluded_round_began = self.entered_at
        cause = decision.cause or (TOO_LATE if now > decision.expires_at else None)
        before = self.conclusion
        if before is None or (before.view, before.cause) != (seating.view, cause):
            self.conclusion = Conclusion(seating.view, seating.present, seating.members, cause)
        if own is not None and seating.present.get(name) == self._incarnation:
            self._account_for(own, decision, seating, cause is None, now)
        outcome = None
        if cause is None:
            outcome = OpenOutcome(
                agent=name,
                view=seating.view,
                round=decision.round,
                group_size=len(seating.seats),
                members=seating.members,
                minimum=decision.extremes.lower,
                maximum=decision.extremes.upper,
                result=self._exact_result(decision.value, held, now),
                age=max(0.0, now - decision.oldest_at),
                values=dict(zip(seating.members, decision.values)) or None,
            )
        self._after(decision, outcome, now)

    def _account_for(
        self, own: Row, decision: TableDecision, seating: Seating, has_value: bool, now: float
    ) -> None:
        """Learn what became of the agent's own row, and publish its input under the final view."""
        if own.convention and now < own.expires_at:  # An expired row had no say in the convention.
            self._latest.convention.follow(own.convention, decision.convention, has_value)
        if decision.value and own.name in seating.members:
            value = self.values().get(own.name, own.value)
            entry = Entry(own.name, seating.view, decision.round, value, own.weight)
            if entry != self._entry:
                self._emit(entry)
