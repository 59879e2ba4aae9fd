"""Moving a round's rows and its decision: along a tree while that works, and else by flooding.

With no loss a round is one message up each edge of the tree, and one down. In a flood each agent
sends every peer the rows that it lacks. A decision isn't acknowledged: an agent that has none goes
on asking, and any agent that has it answers.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Sequence, Set
from dataclasses import dataclass, field

from ....protocol.table import Row, Table
from ..channels import BEATS, Channels
from ..messages import Rows, TableDecision
from .routes import Peer, Routes

#: Above this chance of an answer a link is clean. Below the next, asking across it is too slow.
_CLEAN, _POOR = 0.99, 0.5
#: In a flood, the periods for which news to one peer is gathered.
_BATCH = 1.5
#: And the most by which having other peers slows the repeats to one.
_MOST_WAYS = 5
#: Copies of a decision for each try that a poor link takes, and how their gaps grow.
_COPIES, _BACKOFF = 10, 1.15


@dataclass(slots=True)
class _Contact:
    """What one neighbour has of this round, by mark, and what it has been sent."""

    has: set[int] = field(default_factory=set)
    sent: set[int] = field(default_factory=set)
    sent_at: float = -math.inf
    repeated_at: float = -math.inf
    #: The repeats since it last spoke.
    unanswered: int = 0
    #: The view whose seats it knows, once it has spoken.
    view: int | None = None


class Exchange:
    """One agent's sending."""

    def __init__(self, routes: Routes, channels: Channels, period: float, timeout: float) -> None:
        self._routes, self._channels = routes, channels
        self._batch, self._longest_gap = _BATCH * period, timeout / BEATS
        self._period = period
        self._contacts: dict[str, _Contact] = defaultdict(_Contact)
        self._table, self._header = Table(0.0), (0, 0, False)
        #: Whether the round has left the tree, and whether its decision should have come.
        self.is_flood = self.is_overdue = False
        #: Repeats and questions get rarer with the time since something last happened.
        self._stirred_at = self._asked_at = 0.0
        self._turn = 0
        #: For each poor link: when to send the last decision again, the gap, and the copies left.
        self._copies: dict[str, tuple[float, float, float]] = {}

    def begin(self, table: Table, number: int, last: TableDecision | None, now: float) -> None:
        """Start on a round."""
        self._table = table
        self._header = (number, last.view, last.round == number - 1) if last else (number, 0, False)
        self._contacts.clear()
        self.is_flood, self.is_overdue, self._stirred_at = False, False, now

    def stir(self, now: float) -> None:
        """Repeat and ask quickly again."""
        self._stirred_at = now

    def has_spoken(self, source: str) -> bool:
        """Whether rows of this round have come from `source`."""
        return source in self._contacts and self._contacts[source].view is not None

    def hear(self, source: str, message: Rows, now: float) -> None:
        """Note what a neighbour has, and tell one that repeats itself what has arrived."""
        contact = self._contacts[source]
        contact.view, contact.unanswered = message.view, 0
        contact.has.update(message.has, [row.mark for row in message.rows])
        if message.is_repeat:
            self._send(source, (), now, has=True)

    def ask(self, target: str, now: float) -> None:
        """Ask a neighbour for the decision, in case it has one."""
        self._send(target, (), now, has=self.is_flood)

    def send_up(self, now: float) -> float:
        """Send the parent what it lacks. Return when to come again."""
        parent = self._routes.parent
        if parent is None or (peer := self._routes.peers.get(parent)) is None:
            return math.inf
        due = self._supply(parent, peer, self._table.marked.keys(), now)
        if peer.chance > _CLEAN:  # A rare loss is left to the flood.
            return math.inf
        return due if due < math.inf else self._poll([parent], now)

    def flood(self, now: float, only: tuple[str | None, int] | None = None) -> float:
        """Send every peer what it lacks. Return when to come again.

        With `only`, one peer gets all the rows, and other two-way ones just that with the mark.
        """
        peers, due = self._routes.peers, math.inf
        for target, peer in peers.items():
            gets_all = only is None or target == only[0] or not peer.chance
            marks = self._table.marked.keys() if gets_all or not only else {only[1]}
            due = min(due, self._supply(target, peer, marks, now))
        return min(due, self._poll([target for target in peers if peers[target].chance], now))

    def announce(self, decision: TableDecision, source: str | None, now: float) -> None:
        """Pass a decision on, to all who may be waiting for it."""
        routes, contacts = self._routes, self._contacts
        self._copies.clear()
        for target, peer in routes.peers.items():
            is_follower = target in routes.followers
            if target != source and (is_follower or decision.is_flood or target in contacts):
                self.answer(target, decision, contacts[target].view, now)
                if is_follower and peer.chance < _POOR:
                    self._copies[target] = (now + peer.gap, peer.gap, _COPIES * peer.tries)
                elif is_follower and peer.chance < _CLEAN and peer.gap > 2 * self._period:
                    self._copies[target] = (now + self._period, 0, 1)  # Asking again is slow.

    def answer(self, target: str, decision: TableDecision, view: int | None, now: float) -> None:
        """Send a decision, without its seats if the receiver knows them from `view`."""
        if view == decision.view:
            decision = TableDecision(decision.round, view, (), *decision[3:])
        self._channels.send(target, decision, now)

    def repeat(self, decision: TableDecision, now: float) -> float:
        """Send the copies of the last decision that are due. Return when to come again."""
        due = math.inf
        for target, (at, gap, left) in list(self._copies.items()):
            if now >= at:
                self._channels.send(target, decision, now)
                at = now + gap if left > 1 else math.inf
                self._copies[target] = (at, min(gap * _BACKOFF, self._longest_gap), left - 1)
            due = min(due, at)
        return due

    def _supply(self, target: str, peer: Peer, marks: Set[int], now: float) -> float:
        contact, marked = self._contacts[target], self._table.marked
        lacking = marks - contact.has
        if not lacking:
            return math.inf
        news = lacking - contact.sent
        is_repeat, batch = len(news) < len(lacking), self._batch if self.is_flood else 0.0
        repeat_at = self._repeat_time(contact, peer)
        news_at = contact.sent_at + batch if news else math.inf
        if is_repeat and now >= repeat_at and (self.is_flood or peer.chance <= _CLEAN):
            self._send(target, [marked[mark] for mark in lacking], now, self.is_flood, True)
            contact.repeated_at, contact.unanswered = now, contact.unanswered + 1
        elif now >= news_at:
            self._send(target, [marked[mark] for mark in news], now, self.is_flood)
            if not is_repeat:
                contact.repeated_at = now
        else:
            return min(news_at, repeat_at if is_repeat and repeat_at > now else math.inf)
        contact.sent.update(lacking)
        contact.sent_at = now
        return max(self._repeat_time(contact, peer), now + peer.gap)

    def _repeat_time(self, contact: _Contact, peer: Peer) -> float:
        """Silence beyond what losses explain may be a queue, which repeats would feed."""
        excess = min(max(0.0, contact.unanswered * peer.chance - 1), 16)
        patient = min(peer.gap * 2**excess, self._longest_gap)
        return contact.repeated_at + max(patient, self._gap(peer, contact.repeated_at))

    def _poll(self, targets: Sequence[str], now: float) -> float:
        """Ask for the decision: the parent each time, and the other peers in turn."""
        if not targets:
            return math.inf
        peers, parent = self._routes.peers, self._routes.parent or ""
        peer = peers[parent if parent in targets else targets[0]]
        since = max(self._asked_at, self._stirred_at)
        if now >= since + self._gap(peer, since):
            self._turn, self._asked_at, since = self._turn + 1, now, now
            for index, target in enumerate(targets):
                is_due = self.is_overdue or target == parent or index == self._turn % len(targets)
                if is_due and self._contacts[target].repeated_at < now - peer.gap / 2:
                    self.ask(target, now)
        return since + self._gap(peer, since)

    def _gap(self, peer: Peer, since: float) -> float:
        slowed = (since - self._stirred_at) * max(peer.chance, 0.2) / 2
        least = 0.0
        if self.is_flood:  # Each further peer is another way, and all share the air.
            others = min(len(self._routes.peers) - 1, _MOST_WAYS)
            least = max(others * peer.gap, 2 * self._batch if peer.chance > _CLEAN else 0)
        return max(peer.gap, min(max(least, slowed), self._longest_gap))

    def _send(
        self, target: str, rows: Sequence[Row], now: float, has: bool, is_repeat: bool = False
    ) -> None:
        marks = tuple(self._table.marked) if has else ()
        message = Rows(*self._header, self.is_flood, is_repeat, tuple(rows), marks)
        self._channels.send(target, message, now)
