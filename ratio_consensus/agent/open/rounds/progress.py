"""All that the rounds know of one neighbour. When the neighbour restarts, it is made anew.

A restarted robot has none of the rows that its last run acknowledged, and no place in the tree. So
nothing about a neighbour may be kept anywhere else.
"""

from __future__ import annotations

import math
from collections.abc import Container
from dataclasses import dataclass, field

from ....protocol.agreement import NO_BALLOT, Ballot


@dataclass(slots=True)
class Supply:
    """What a neighbour has of the round under way, and what it has been sent."""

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


@dataclass(slots=True)
class Delivery:
    """The last decision's way to a neighbour."""

    #: The view whose seats the neighbour knows.
    view: int | None = None
    #: Whether to send it, or to send it again, and the earliest time for that.
    is_wanted: bool = True
    due: float = -math.inf
    tries: int = 0
    #: The wait for an answer to the last try.
    gap: float = 0.0


@dataclass(slots=True)
class Progress:
    """One incarnation of a neighbour."""

    #: This is 0 until it has been heard, as behind a one-way link.
    incarnation: int = 0
    supply: Supply = field(default_factory=Supply)
    #: This is None if it needs no decision from this agent.
    delivery: Delivery | None = None
    #: What it has said of its distance from the leader, under the present ballot.
    distance: float = math.inf
    #: Whether it has sent its rows here, and so waits for the decision from here.
    is_child: bool = False
    #: Whether this agent holds its own rows back for this neighbour's.
    is_awaited: bool = False


class Progresses(dict[str, Progress]):
    """Each neighbour's progress, by id."""

    def __missing__(self, peer_id: str) -> Progress:
        return self.setdefault(peer_id, Progress())

    def hear(self, source: str, incarnation: int) -> None:
        """Learn which incarnation of an id has just spoken. Another inherits nothing."""
        known = self[source]
        if known.incarnation not in (0, incarnation):
            known = self[source] = Progress()
        known.incarnation = incarnation

    def children(self) -> set[str]:
        """Return the neighbours that have sent their rows here."""
        return {peer_id for peer_id, each in self.items() if each.is_child}

    def begin_round(self, links: Container[str], peers: Container[str]) -> None:
        """Forget the last round's rows and children, and those who are neighbours no more."""
        for peer_id, each in list(self.items()):
            if peer_id in links or peer_id in peers:
                each.supply = Supply()
                each.is_child = False
            else:
                del self[peer_id]
