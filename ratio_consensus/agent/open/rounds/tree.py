"""An agent's place in the tree along which a round's rows go to the leader.

A *wave* builds the tree (Chang, 1982). The leader tells its neighbours of a new ballot, and each
agent that hears of it tells its own, with its distance from the leader. An agent's parent is the
neighbour with the shortest way there. A dead agent passes no wave on, so it is nobody's parent.
The next round uses the tree along which the decision came down.
"""

from __future__ import annotations

import math

from ....protocol.agreement import NO_BALLOT, Ballot
from .peers import Peers
from .progress import Progresses


class Tree:
    """Agents are known by id."""

    def __init__(self, incarnation: int, peers: Peers, progress: Progresses) -> None:
        self._incarnation = incarnation
        self._peers = peers
        self.ballot = NO_BALLOT
        #: None for the leader, and for an agent that knows no two-way path to it.
        self.parent: str | None = None
        #: What this agent says of its distance, in seconds. Under one ballot it never rises.
        self.distance = math.inf
        self._progress = progress

    @property
    def is_leader(self) -> bool:
        """Whether this agent is to decide."""
        return self.ballot.leader == self._incarnation

    @property
    def is_wave(self) -> bool:
        """Whether the tree was built in this round, and not kept from the one before."""
        return self.ballot.number > 0

    @property
    def is_below_leader(self) -> bool:
        """Whether the parent is the leader of a tree that was kept."""
        parent = self._peers.get(self.parent or "")
        return not self.is_wave and parent is not None and parent.incarnation == self.ballot.leader

    def join(self, ballot: Ballot) -> None:
        """Forget the tree, and be in that of `ballot`."""
        self.ballot = ballot
        self.parent = None
        for each in self._progress.values():
            each.distance = math.inf
        self.distance = 0.0 if self.is_leader else math.inf

    def follow(self, source: str, ballot: Ballot, distance: float) -> None:
        """Take as parent the neighbour from which a decision has come, and forget other ways.

        That neighbour had the decision first, so parents can't form a loop. Older distances could
        make one, since they may be of a wave that this agent or its neighbours have missed.
        """
        self.join(ballot)
        self.offer(source, distance)
        self.choose_parent()

    def keep(self) -> None:
        """Use the same leader and parent in a new round."""
        self.ballot = Ballot(0, self.ballot.leader)

    def offer(self, source: str, distance: float) -> None:
        """Learn of a neighbour's distance from the leader."""
        self._progress[source].distance = min(distance, self._progress[source].distance)

    def choose_parent(self) -> None:
        """Take the quickest way, given how many messages each neighbour has left unanswered.

        Only a neighbour that is nearer than this agent has ever been will do, which rules out
        loops (the feasibility condition of Babel, RFC 8966).
        """
        before = self.parent
        ways = []
        for source, each in self._progress.items():
            peer = self._peers.get(source)
            distance = each.distance
            if peer is not None and peer.is_two_way and distance < self.distance:
                # A change of parent costs a message, so it counts as one failure.
                tries = 1 + each.supply.repeats + (before not in (None, source))
                ways.append((distance + tries * peer.delay, distance + peer.delay, source))
        _, distance, self.parent = min(ways, default=(math.inf, math.inf, None))
        self.distance = min(self.distance, distance)
