"""Sending a round's rows toward the leader, and its wave to every peer.

Rows go to the parent alone. Only an agent with no parent, as behind a one-way link, gives them to
all its peers. Whoever needs an answer repeats its message, ever more slowly, and no message ever
causes more than one answer. So the work of a round is about the same whatever goes wrong.
"""

from __future__ import annotations

import math
from collections.abc import Collection, Set

from ....protocol.agreement import NO_BALLOT
from ....protocol.table import Table
from ..channels import Channels
from ..messages import Proposal, Route, Rows, TableDecision
from ..timing import Timing
from .congestion import Congestion
from .peers import Peer, Peers
from .progress import Progresses, Supply
from .sizes import FIRST_BURST, frames_of
from .tree import Tree


class RoundTable(Table):
    """A round's rows, and what else its messages carry. Only a step has any of that."""

    #: The latest proposal that is known, and whom the leader has given up on, by their index.
    proposal: Proposal | None = None
    missing: tuple[int, ...] | None = None


class Forwarding:
    """One agent's sending in the round under way."""

    def __init__(
        self,
        tree: Tree,
        peers: Peers,
        progress: Progresses,
        congestion: Congestion,
        channels: Channels,
        timing: Timing,
    ) -> None:
        self._congestion = congestion
        self._tree = tree
        self._peers = peers
        self._channels = channels
        self._timing = timing
        self._progress = progress
        self._table = RoundTable(0.0)
        #: What every message of this round says: see the fields of `Rows`.
        self._round = self._view = 0
        self._follows_on = False
        #: Until when rows are held back for some neighbours' rows, or for the agent's own value.
        self._held_until = -math.inf
        self.awaits_caller = False
        self._probes = 0
        self._next_probe_at = -math.inf
        #: Whether every peer is to confirm that it is in this round.
        self.calls_roll = False

    def begin(self, table: RoundTable, number: int, last: TableDecision | None) -> None:
        """Start on a round."""
        self._table = table
        self._round = number
        self._view = last.view if last else 0
        self._follows_on = last is not None and last.round == number - 1
        self._probes = 0
        self._next_probe_at = -math.inf

    def hold(self, awaited: Collection[str], until: float) -> None:
        """Send no rows until each of these neighbours has sent some, or `until` has come."""
        self._held_until = until
        for peer_id, each in self._progress.items():
            each.is_awaited = peer_id in awaited

    @property
    def held_until(self) -> float:
        """When the rows may go."""
        is_held = self.awaits_caller or any(each.is_awaited for each in self._progress.values())
        return self._held_until if is_held else -math.inf

    def parent_silent_since(self, margin: float) -> float:
        """Return since when the parent has owed an answer, or infinity if it owes none."""
        if self._tree.parent is None:
            return math.inf
        supply = self._progress[self._tree.parent].supply
        nudge = self._timing.nudge(margin, self._tree.is_below_leader)
        sent_at = max(supply.first_at, self._busy_until(self._tree.parent))
        return max(sent_at + nudge, supply.asked_at)

    def view_of(self, neighbour: str) -> int | None:
        """Return the view that a neighbour knows, or None if it hasn't spoken in this round."""
        return self._progress[neighbour].supply.view

    def hear(self, source: str, message: Rows, route: Route, now: float) -> None:
        """Note what a neighbour has, and answer it if it asks."""
        supply = self._progress[source].supply
        supply.view = message.view
        supply.is_unanswered = False
        supply.repeats = 0
        # An answer from a lower ballot's tree doesn't show that the leader is alive.
        if message.route is None or route.ballot >= self._tree.ballot:
            supply.first_at = supply.asked_at = math.inf
        supply.shown = max(supply.shown, route.ballot)
        supply.has.update(message.has, [row.mark for row in message.rows])
        if message.proposal is not None:
            supply.has.add(message.proposal.mark)
        self._progress[source].is_child = route.is_to_parent or route.distance == math.inf
        self._progress[source].is_awaited = False
        if message.wants_answer:
            # A parent that asks on a kept tree has missed the rows, unless they are long.
            is_missed = source == self._tree.parent and not self._tree.is_wave
            is_missed &= supply.frames == 1
            lacking = supply.sent - supply.has if is_missed else set()
            self._send(source, now, lacking, is_answer=True)

    def ask(self, target: str, now: float) -> None:
        """Ask a neighbour for the decision, in case it has one."""
        self._send(target, now, wants_answer=True, is_repeat=True)

    def ask_the_late(self, now: float) -> None:
        """Ask the children whose rows haven't come in time. One lost message then needs no wave."""
        for child, each in sorted(self._progress.items()) if now >= self._held_until else ():
            if each.is_awaited:
                each.is_awaited = False
                self.ask(child, now)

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
        tree = self._tree
        due = math.inf
        tree.choose_parent()
        is_held = now < self.held_until
        if is_held:
            due = self.held_until
        is_adrift = tree.parent is None and not tree.is_leader and tree.ballot != NO_BALLOT
        for target, peer in self._peers.items():
            marks: Set[int] = frozenset()
            if takes_rows := (is_adrift or target == tree.parent) and not is_held:
                marks = self._table.marked.keys()
            is_below = self._progress[target].is_child or not peer.is_two_way
            if self._table.proposal is not None and peer.reads_waves and (takes_rows or is_below):
                marks = marks | {self._table.proposal.mark}
            if marks or tree.is_wave or self.calls_roll:
                is_polled = polls and target == tree.parent
                due = min(due, self._serve(target, peer, marks, margin, is_polled, now))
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
        return max(self._progress[target].supply.transfer_ends, burst_ends)

    def _serve(
        self, target: str, peer: Peer, marks: Set[int], margin: float, is_polled: bool, now: float
    ) -> float:
        """Send one peer what is new, or else a repeat if one is due. Return when to come again."""
        supply = self._progress[target].supply
        tree = self._tree
        lacking = marks - supply.has
        unsent = lacking - supply.sent
        has_news = bool(unsent) or (tree.is_wave and supply.told < tree.ballot)
        # While an answer is on its way, further rows gather for one message (Nagle, RFC 896).
        is_gathering = bool(unsent) and supply.told == tree.ballot and supply.asked_at < math.inf
        if is_gathering and now < (until := supply.sent_at + self._timing.hold(margin)):
            return until
        if has_news:
            is_sent = self._send(target, now, unsent, bool(lacking) and self._confirms_rows)
        else:
            gap = self._repeat_gap(supply, peer, bool(lacking), margin, is_polled)
            if now < (due := max(supply.sent_at, self._busy_until(target)) + gap):
                return due
            # Where losses are rare, long rows are more likely late than lost. So ask first.
            repeated = lacking if supply.frames == 1 or self._confirms_rows else frozenset()
            is_sent = self._send(target, now, repeated, wants_answer=True, is_repeat=True)
        if not is_sent:
            return now + self._timing.moment
        if not has_news:
            supply.repeats += 1
            supply.polls += not lacking
        supply.sent_at = now
        supply.first_at = min(supply.first_at, now)
        supply.is_unanswered = True
        return self._serve(target, peer, marks, margin, is_polled, now)

    def _repeat_gap(
        self, supply: Supply, peer: Peer, lacks_rows: bool, margin: float, is_polled: bool
    ) -> float:
        """Return how long after the last message to send another with no news, if ever."""
        tree = self._tree
        timing = self._timing
        is_lossy = self._confirms_rows if lacks_rows else self._peers.is_lossy
        round_trip = max(peer.round_trip, self._congestion.round_trip)
        gap = timing.repeat_gap(round_trip)
        lacks_wave = tree.is_wave and supply.shown < tree.ballot
        lacks_round = self.calls_roll and supply.view is None
        if not (lacks_rows or lacks_wave or lacks_round):
            if not is_polled:
                return math.inf
            if not (supply.is_unanswered and is_lossy):
                # In a wave the parent has just answered the rows, so the first poll can wait.
                polls = max(supply.polls, tree.is_wave)
                return timing.backed_off(max(gap, timing.nudge(margin)), 1 + polls, 1.0)
        elif not is_lossy:
            gap = max(gap, timing.nudge(margin, tree.is_below_leader))
        elif not lacks_rows:
            gap = max(gap, timing.wave_gap(peer.delay))
        return timing.backed_off(gap, supply.is_unanswered + supply.repeats, peer.chance)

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
        tree = self._tree
        marked = self._table.marked
        supply = self._progress[target].supply
        rows = tuple([marked[mark] for mark in marks if mark in marked])
        has = tuple(marked) if is_answer else ()
        proposal = self._table.proposal
        if proposal is not None and proposal.mark not in marks:
            has = (*has, proposal.mark)
            proposal = None
        # An agent that has lost its parent offers no way, and waits for anyone's decision.
        distance = tree.distance if tree.is_leader or tree.parent is not None else math.inf
        route = Route(tree.ballot, distance, target == tree.parent, self._table.missing)
        message = Rows(
            round=self._round,
            view=self._view,
            follows_on=self._follows_on,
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
        supply.sent.update(marks)
        supply.told = tree.ballot
        if frames > 1:
            supply.transfer_ends = now + self._timing.transfer_time(frames)
        if wants_answer:
            supply.asked_at = min(supply.asked_at, now)
        if not is_answer:
            supply.frames = frames
        return True
