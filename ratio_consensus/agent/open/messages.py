"""What agents of an open fleet say to each other. Any of it may be lost, repeated or reordered."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from ...protocol.census import Census
from ...protocol.certificate import Interval
from ...protocol.messages import Sums, Total
from ...protocol.records import LinkState


class Place(NamedTuple):
    """Where the sender is. With no view, `view` and `opening` are 0."""

    view: int
    round: int
    #: The last round that it entered without having finished the one before.
    opening: int


NOWHERE = Place(0, 0, 0)
#: As a count of hops: there is no way.
FAR = 31


class Beat(NamedTuple):
    """A heartbeat, with any records that are to be passed on."""

    place: Place
    name: str
    #: The tag of the sender's terms, and the digest of the records that it holds.
    fleet: int
    digest: int
    #: Seconds until the next beat, at most.
    period: float
    #: The sender's clock. Then the process that it last heard at the receiver's address, that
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
    #: Spelled out for a receiver whose terms differ.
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


CALL, PART, DECISION = 1, 2, 3
RoundMessage = Call | Part | Mix | RoundDecision | Ack


class Envelope(NamedTuple):
    """A message, its sender's process, and a number that rises by one on each link."""

    incarnation: int
    number: int
    body: Beat | RoundMessage
