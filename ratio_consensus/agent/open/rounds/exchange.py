"""Sending a round's rows toward the leader, and its wave to every peer.

Rows go to the parent alone. Only an agent with no parent, as behind a one-way link, gives them to
all its peers. Whoever needs an answer repeats its message, ever more slowly, and no message ever
causes more than one answer. So the work of a round is about the same whatever goes wrong.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Collection, Set
from dataclasses import dataclass, field

from ....protocol.agreement import NO_BALLOT, Ballot
from ....protocol.table import Table
from ..channels import Channels
from ..messages import Proposal, Route, Rows, TableDecision
from ..timing import Timing
from .congestion import Congestion
from .peers import Peer, Peers
from .sizes import FIRST_BURST, frames_of
from .tree import Tree


@dataclass(slots=True)
class _Contact:
    """What one neighbour has of this round, and what it has been sent."""

    #: The marks of the rows that it is known to have, and of those that it was sent.
    has: set[int] = field(default_factory=set)
    sent: set[int] = field(default_factory=set)
    #: The highest ballot that it has shown, and the last that it was told of.
    shown: Ballot = NO_BALLOT
    told: Ballot = NO_BALLOT
    #: The view whose seats it knows, once it has spoken.
    view: int | None = None
    #: When the last message to it went, and how long that was.
    sent_at: float = -math.inf
    frames: int = 1
    #: Until when long rows may still be on their way to it.
    transfer_ends: float = -math.inf
    #: Whether messages have gone to it since it last spoke, and the repeats among them.
    is_unanswered: bool = False
    repeats: int = 0
    #: When the first of those went, and when the first that asked for an answer did.
    first_at: float = math.inf
    asked_at: float = math.inf
    #: How often it has been asked for the decision.
    polls: int = 0


class Exchange:
    """One agent's sending in the round under way."""

    def __init__(
        self, tree: Tree, peers: Peers, congestion: Congestion, channels: Channels, timing: Timing
    ) -> None:
        self._congestion = congestion
        self._tree, self._peers, self._channels, self._timing = tree, peers, channels, timing
        self._contacts: dict[str, _Contact] = defaultdict(_Contact)
        self._table, self._blank = Table(0.0), Rows(0, 0, False, False, False, (), ())
        #: The neighbours that have sent their rows here, and so wait for the decision from here.
        self.children: set[str] = set()
        #: Until when rows are held back for these neighbours' rows, or for the agent's own value.
        self._held_until, self._awaited = -math.inf, set[str]()
        self.awaits_caller = False
        self._probes, self._next_probe_at = 0, -math.inf
        #: In a step: the latest proposal known, and whom the leader has given up on.
        self.proposal: Proposal | None = None
        self.missing: tuple[int, ...] | None = None
        #: Whether every peer is to confirm that it is in this round.
        self.calls_roll = False

    def begin(self, table: Table, number: int, last: TableDecision | None) -> None:
        """Start on a round."""
        view, follows_on = (last.view, last.round == number - 1) if last else (0, False)
        self._table, self._blank = table, Rows(number, view, follows_on, False, False, (), ())
        self._contacts.clear()
        self._probes, self._next_probe_at = 0, -math.inf
        self.children, self.proposal, self.missing = set(), None, None

    def hold(self, awaited: Collection[str], until: float) -> None:
        """Send no rows until each of these neighbours has sent some, or `until` has come."""
        self._awaited, self._held_until = set(awaited), until

    @property
    def held_until(self) -> float:
        """When the rows may go."""
        return self._held_until if self._awaited or self.awaits_caller else -math.inf

    def parent_silent_since(self, margin: float) -> float:
        """Return since when the parent has owed an answer, or infinity if it owes none."""
        if self._tree.parent is None:
            return math.inf
        contact = self._contacts[self._tree.parent]
        nudge = self._timing.nudge(margin, self._tree.is_below_leader)
        sent_at = max(contact.first_at, self._busy_until(self._tree.parent))
        return max(sent_at + nudge, contact.asked_at)

    def repeats_to(self, neighbour: str) -> int:
        """Return how many repeats a neighbour has left unanswered."""
        return self._contacts[neighbour].repeats

    def view_of(self, neighbour: str) -> int | None:
        """Return the view that a neighbour knows, or None if it hasn't spoken in this round."""
        return self._contacts[neighbour].view

    def hear(self, source: str, message: Rows, route: Route, now: float) -> None:
        """Note what a neighbour has, and answer it if it asks."""
        contact = self._contacts[source]
        contact.view = message.view
        contact.is_unanswered = False
        contact.repeats = 0
        # An answer from a lower ballot's tree doesn't show that the leader is alive.
        if message.route is None or route.ballot >= self._tree.ballot:
            contact.first_at = contact.asked_at = math.inf
        contact.shown = max(contact.shown, route.ballot)
        contact.has.update(message.has, [row.mark for row in message.rows])
        if message.proposal is not None:
            contact.has.add(message.proposal.mark)
        if route.is_to_parent or route.distance == math.inf:
            self.children.add(source)
        else:
            self.children.discard(source)
        self._awaited.discard(source)
        if message.wants_answer:
            # A parent that asks on a kept tree has missed the rows, unless they are long.
            is_missed = source == self._tree.parent and not self._tree.is_wave
            is_missed &= contact.frames == 1
            lacking = contact.sent - contact.has if is_missed else set()
            self._send(source, now, lacking, is_answer=True)

    def ask(self, target: str, now: float) -> None:
        """Ask a neighbour for the decision, in case it has one."""
        self._send(target, now, wants_answer=True, is_repeat=True)

    def ask_the_late(self, now: float) -> None:
        """Ask the children whose rows haven't come in time. One lost message then needs no wave."""
        if self._awaited and now >= self._held_until:
            for child in sorted(self._awaited):
                self.ask(child, now)
            self._awaited.clear()

    def probe(self, margin: float, now: float) -> float:
        """Ask one peer other than the parent, each in turn. Return when to ask the next."""
        others = [target for target in self._peers if target != self._tree.parent]
        if others and now >= self._next_probe_at:
            self._probes += 1
            self._next_probe_at = now + self._timing.backed_off(margin, self._probes, 1.0)
            self.ask(others[self._probes % len(others)], now)
        return self._next_probe_at if others else math.inf

    def advance(self, margin: float, polls: bool, now: float) -> float:
        """Send what is due, and return when to come again.

        With `polls`, the parent is asked for the decision from time to time.
        """
        tree, due = self._tree, math.inf
        tree.choose_parent(self.repeats_to)
        is_held = now < self.held_until
        if is_held:
            due = self.held_until
        is_adrift = tree.parent is None and not tree.is_leader and tree.ballot != NO_BALLOT
        for target, peer in self._peers.items():
            marks: Set[int] = frozenset()
            if takes_rows := (is_adrift or target == tree.parent) and not is_held:
                marks = self._table.marked.keys()
            is_below = target in self.children or not peer.is_two_way
            if self.proposal is not None and peer.reads_waves and (takes_rows or is_below):
                marks = marks | {self.proposal.mark}
            if marks or tree.is_wave or self.calls_roll:
                is_polled = polls and target == tree.parent
                due = min(due, self._supply(target, peer, marks, margin, is_polled, now))
        return due

    @property
    def _confirms_rows(self) -> bool:
        """Whether rows ask for an answer at once, so that a loss is quickly repaired.

        They do in a wave too. It may be the first sign of losses, and its deadline is near.
        """
        return self._peers.is_lossy or self._tree.is_wave

    def _busy_until(self, target: str) -> float:
        """Return until when a long message takes up the link with a peer, as far as is known."""
        burst_ends = self._peers.piece_at(target) + self._timing.transfer_time(FIRST_BURST)
        return max(self._contacts[target].transfer_ends, burst_ends)

    def _supply(
        self, target: str, peer: Peer, marks: Set[int], margin: float, is_polled: bool, now: float
    ) -> float:
        """Send one peer what is new, or else a repeat if one is due. Return when to come again."""
        contact, tree = self._contacts[target], self._tree
        lacking = marks - contact.has
        unsent = lacking - contact.sent
        has_news = bool(unsent) or (tree.is_wave and contact.told < tree.ballot)
        # While an answer is on its way, further rows gather for one message (Nagle, RFC 896).
        is_gathering = bool(unsent) and contact.told == tree.ballot and contact.asked_at < math.inf
        if is_gathering and now < (until := contact.sent_at + self._timing.hold(margin)):
            return until
        if has_news:
            is_sent = self._send(target, now, unsent, bool(lacking) and self._confirms_rows)
        else:
            gap = self._repeat_gap(contact, peer, bool(lacking), margin, is_polled)
            if now < (due := max(contact.sent_at, self._busy_until(target)) + gap):
                return due
            # Where losses are rare, long rows are more likely late than lost. So ask first.
            repeated = lacking if contact.frames == 1 or self._confirms_rows else frozenset()
            is_sent = self._send(target, now, repeated, wants_answer=True, is_repeat=True)
        if not is_sent:
            return now + self._timing.moment
        if not has_news:
            contact.repeats += 1
            contact.polls += not lacking
        contact.sent_at, contact.first_at = now, min(contact.first_at, now)
        contact.is_unanswered = True
        return self._supply(target, peer, marks, margin, is_polled, now)

    def _repeat_gap(
        self, contact: _Contact, peer: Peer, lacks_rows: bool, margin: float, is_polled: bool
    ) -> float:
        """Return how long after the last message to send another with no news, if ever."""
        tree, timing = self._tree, self._timing
        is_lossy = self._confirms_rows if lacks_rows else self._peers.is_lossy
        round_trip = max(peer.round_trip, self._congestion.round_trip)
        gap = timing.repeat_gap(round_trip)
        lacks_wave = tree.is_wave and contact.shown < tree.ballot
        lacks_round = self.calls_roll and contact.view is None
        if not (lacks_rows or lacks_wave or lacks_round):
            if not is_polled:
                return math.inf
            if not (contact.is_unanswered and is_lossy):
                # In a wave the parent has just answered the rows, so the first poll can wait.
                polls = max(contact.polls, tree.is_wave)
                return timing.backed_off(max(gap, timing.nudge(margin)), 1 + polls, 1.0)
        elif not is_lossy:
            gap = max(gap, timing.nudge(margin, tree.is_below_leader))
        elif not lacks_rows:
            gap = max(gap, timing.wave_gap(peer.delay))
        return timing.backed_off(gap, contact.is_unanswered + contact.repeats, peer.chance)

    def _send(
        self,
        target: str,
        now: float,
        marks: Set[int] = frozenset(),
        wants_answer: bool = False,
        is_repeat: bool = False,
        is_answer: bool = False,
    ) -> bool:
        """Send the rows with these `marks`, and the proposal if it is among them."""
        if (peer := self._peers.get(target)) is None:
            return False
        tree, marked, contact = self._tree, self._table.marked, self._contacts[target]
        rows = tuple([marked[mark] for mark in marks if mark in marked])
        has = tuple(marked) if is_answer else ()
        proposal = self.proposal
        if proposal is not None and proposal.mark not in marks:
            has, proposal = (*has, proposal.mark), None
        # An agent that has lost its parent offers no way, and waits for anyone's decision.
        distance = tree.distance if tree.is_leader or tree.parent is not None else math.inf
        route = Route(tree.ballot, distance, target == tree.parent, self.missing)
        message = self._blank._replace(
            is_wave=tree.is_wave,
            wants_answer=wants_answer and peer.is_two_way,
            rows=rows,
            has=has,
            route=route if peer.reads_waves else None,
            proposal=proposal,
        )
        frames = frames_of(rows, proposal.decision if proposal else None, len(has))
        if not self._channels.send(target, message, now, frames=frames, is_repeat=is_repeat):
            return False
        contact.sent.update(marks)
        contact.told = tree.ballot
        if frames > 1:
            contact.transfer_ends = now + self._timing.transfer_time(frames)
        if wants_answer:
            contact.asked_at = min(contact.asked_at, now)
        if not is_answer:
            contact.frames = frames
        return True
