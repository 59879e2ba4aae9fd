"""What agents of an open fleet say to each other. Any of it may be lost, repeated or reordered."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from ...protocol.census import Census
from ...protocol.certificate import Interval, Vector
from ...protocol.messages import Sums, Total
from ...protocol.records import LinkState
from ...protocol.table import Row, Seat


class Place(NamedTuple):
    """Where the sender is. With no view, `view` and `opening` are 0."""

    view: int
    round: int
    #: The last round that it entered without having finished the one before.
    opening: int


NOWHERE = Place(0, 0, 0)
#: As a count of hops: there is no way.
FAR = 31
#: As an echo: there is none. No clock ever reaches it.
NO_ECHO = 1e300


class Beat(NamedTuple):
    """A heartbeat, with any records that are to be passed on."""

    place: Place
    name: str
    #: The tag of the sender's shared settings, and the digest of its records.
    fleet: int
    digest: int
    #: Seconds until the next beat, at most.
    period: float
    #: The sender's clock. Then the incarnation that it last heard under the receiver's id, that
    #: one's stamp plus the time since it came, and the share of its messages that arrive.
    stamp: float
    hears: int
    echo: float
    delivery: float
    #: Whether the sender asks for a link back, asks for a beat at once, and is about to go quiet.
    calls: bool
    probes: bool
    closes: bool
    records: Sequence[LinkState] = ()
    summary: Sequence[int] = ()
    #: Spelled out for a receiver whose shared settings differ.
    shared_settings: Mapping[str, str] | None = None
    #: From the sender to the nearest agent that knows its quantity first-hand.
    hops: int = 0


class Call(NamedTuple):
    """Tells a neighbour of the sender's `opening`."""

    place: Place


class Part(NamedTuple):
    """`tree`: the sum of the sender's subtree."""

    place: Place
    total: Total
    census: Census


class Mix(NamedTuple):
    """`uniform`: a message of the robust protocol, and all that the sender has heard of."""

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


class Rows(NamedTuple):
    """Rows of the sender's table. It has no decision of this round, and would like one."""

    round: int
    #: That of its last decision, whose seats it needn't be told again, and whether that decision
    #: was of the round before.
    view: int
    follows_on: bool
    is_flood: bool
    #: Whether it has sent some of these before, and wants to be told what has arrived.
    is_repeat: bool
    rows: Sequence[Row]
    #: The marks of all the rows that it holds, or none.
    has: Sequence[int]


class TableDecision(NamedTuple):
    """The end of a round on a table. With no `value`, there is a `cause`."""

    round: int
    view: int
    #: Empty for a receiver that knows the view.
    seats: tuple[Seat, ...]
    value: Vector
    extremes: Interval
    #: Each member's input, or none at all if they are long.
    values: tuple[Vector, ...]
    cause: str
    #: Seconds for a round trip across the fleet.
    reach: float
    is_flood: bool
    #: When the oldest input was measured, when the first expires, and when the next round begins.
    oldest_at: float
    expires_at: float
    next_at: float
    #: The tag of the members' convention, or 0. An input that has another was left out.
    convention: int = 0


CALL, PART, DECISION = 1, 2, 3
ViewMessage = Call | Part | Mix | RoundDecision | Ack
RoundMessage = ViewMessage | Rows | TableDecision


class Envelope(NamedTuple):
    """A message, its sender's incarnation, and a number that rises by one on each link."""

    incarnation: int
    number: int
    body: Beat | RoundMessage
    #: When it was sent, on the clock of the times in it. With none, it goes in wire layout 2.
    stamp: float | None = None
