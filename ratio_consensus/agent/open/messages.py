"""What agents of an open fleet say to each other. Any of it may be lost, repeated or reordered."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from ...protocol.agreement import Ballot
from ...protocol.census import Census
from ...protocol.certificate import Interval, Vector
from ...protocol.messages import Sums, Total
from ...protocol.records import LinkState
from ...protocol.table import MARK_BITS, Row, Seat


class Place(NamedTuple):
    """The view and round that the sender is in. With no view, `view` and `opening` are 0."""

    view: int
    round: int
    #: The last round that it entered without having finished the one before.
    opening: int


NOWHERE = Place(0, 0, 0)
#: This count of hops means that there is no path.
FAR = 31
#: A heartbeat with no view has no opening either, so it uses that field for this flag. The
#: bits above it count sessions.
IS_PICK = 1


class Beat(NamedTuple):
    """A heartbeat, with any records that are to be passed on."""

    place: Place
    name: str
    #: The tag of the sender's shared settings, and the digest of its records.
    fleet: int
    digest: int
    #: Seconds until the next beat, at most.
    period: float
    #: The time on the sender's clock.
    stamp: float
    #: The incarnation that the sender last heard under the receiver's id.
    hears: int
    #: The last stamp of that incarnation, plus the time since it came.
    echo: float
    #: The share of that incarnation's messages that reach the sender.
    delivery: float
    #: Whether the sender asks for a link back.
    calls: bool
    #: Whether it asks for a heartbeat at once. Only agents of version 0.1.0 do.
    probes: bool
    #: Whether it is about to stop using this link.
    closes: bool
    records: Sequence[LinkState] = ()
    #: Says which records the sender has, so that the receiver can send those that it lacks.
    summary: Sequence[int] = ()
    #: These are sent only to a receiver whose shared settings differ.
    shared_settings: Mapping[str, str] | None = None
    #: The links between the sender and the nearest agent that knows its quantity itself.
    hops: int = 0

    @property
    def is_pick(self) -> bool:
        """Whether the sender says that it chose this link itself, and not its user."""
        return not self.place.view and bool(self.place.opening & IS_PICK)

    @property
    def sessions_ahead(self) -> int:
        """By how many sessions of steps the sender is ahead of the incarnation that it `hears`."""
        return 0 if self.place.view else self.place.opening >> 1


class Call(NamedTuple):
    """Tells a neighbour of the sender's `opening`."""

    place: Place


class Subtotal(NamedTuple):
    """With `mixing: tree` on views, the sum of the sender's subtree."""

    place: Place
    total: Total
    census: Census


class Mix(NamedTuple):
    """With `mixing: uniform`, a message of the robust protocol, and whom the sender knows of."""

    place: Place
    sums: Sums
    census: Census


class RoundDecision(NamedTuple):
    """The end of the round in `place`. With too few members or no weight, `interval` is empty."""

    place: Place
    interval: Interval
    census: Census
    #: Seconds until the next round.
    wait: float = 0.0
    wants_ack: bool = False


class Ack(NamedTuple):
    """Stops the repeats of one kind of message of the round in `place`."""

    place: Place
    kind: int


class Route(NamedTuple):
    """Where the sender is in a round's tree. A message of wire layout 3 has no route."""

    #: Names the tree and its leader.
    ballot: Ballot
    #: Seconds to the leader and back. It is infinite if the sender has no two-way path there.
    distance: float
    is_to_parent: bool = False
    #: In a step whose leader has given up waiting: the members that it lacks, by their index.
    missing: tuple[int, ...] | None = None


class TableDecision(NamedTuple):
    """The end of a round on a table. With no `value`, there is a `cause`."""

    round: int
    view: int
    #: Who took part. This is empty for a receiver that knows the view.
    seats: tuple[Seat, ...]
    value: Vector
    extremes: Interval
    #: Each member's input, or none at all if they are long.
    values: tuple[Vector, ...]
    cause: str
    #: Seconds for a round trip across the fleet.
    reach: float
    #: Whether the round needed a wave.
    is_wave: bool
    #: When the oldest input was measured, when the first expires, and when the next round begins.
    oldest_at: float
    expires_at: float
    next_at: float
    #: The tag of the members' convention, or 0. An input that has another was left out.
    convention: int = 0
    route: Route | None = None
    wants_receipt: bool = False

    def shifted(self, offset: float) -> TableDecision:
        """Return the decision on a clock that is `offset` ahead."""
        return self._replace(
            oldest_at=self.oldest_at + offset,
            expires_at=self.expires_at + offset,
            next_at=self.next_at + offset,
        )


class Proposal(NamedTuple):
    """A step's decision, which holds only once a majority has endorsed it under `ballot`."""

    ballot: Ballot
    decision: TableDecision

    @property
    def mark(self) -> int:
        """32 bits by which a neighbour says that it has this proposal, as it does of a row."""
        return ~(self.ballot.leader + self.ballot.number) & MARK_BITS


class Rows(NamedTuple):
    """Rows of the sender's table, or none. The sender has no decision of this round yet."""

    round: int
    #: The view of the sender's last decision. It needn't be told that view's seats again.
    view: int
    #: Whether that decision was of the round before this one.
    follows_on: bool
    #: Whether the sender has left the tree of the last round.
    is_wave: bool
    #: Whether the sender wants to be told what has arrived.
    wants_answer: bool
    rows: Sequence[Row]
    #: In an answer, the marks of the rows that the sender holds.
    has: Sequence[int]
    route: Route | None = None
    proposal: Proposal | None = None


class Receipt(NamedTuple):
    """Stops the repeats of a round's decision."""

    round: int


CALL = 1
PART = 2
DECISION = 3
ViewMessage = Call | Subtotal | Mix | RoundDecision | Ack
TableMessage = Rows | TableDecision | Receipt
RoundMessage = ViewMessage | TableMessage


class Envelope(NamedTuple):
    """A message, its sender's incarnation, and a number that rises by one on each link."""

    incarnation: int
    number: int
    body: Beat | RoundMessage
    #: When it was sent, on the sender's clock. A message with no stamp goes in wire layout 2.
    stamp: float | None = None
