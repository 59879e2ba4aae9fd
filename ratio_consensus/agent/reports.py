"""What an agent publishes: packets on its edges, its status, and the outcome of each round."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

from ..protocol.certificate import Interval, Vector
from ..protocol.core import Core
from ..protocol.messages import Decision, Share, Sums
from ..protocol.roster import Record
from ..result import AgentResult, Result

JOINING = "joining"
RUNNING = "running"
DECIDED = "decided"
FAILED = "failed"


class Packet(NamedTuple):
    """One message on an edge.

    `made` is the sender's turn on that edge in which the packet was made, and `released` is the
    turn in which it was sent. They differ under an emulated delay.
    """

    roster: int
    round: int
    made: int
    released: int
    #: `paper` sends one packet in each iteration. It holds the shares that are due, and may be
    #: empty.
    body: list[Share] | Sums | Decision
    #: The decision of the round before, for a receiver that has missed it.
    previous: Interval | None = None


class NumberedPacket(NamedTuple):
    """A packet, the tag of its sender's shared settings, and its number on the edge."""

    settings_tag: int
    number: int
    size: int
    packet: Packet


class Failure(NamedTuple):
    """Why there will be no result."""

    status: str
    reason: str
    missing: tuple[str, ...] = ()

    def as_result(self, seed: int | None = None) -> Result:
        """Return the result of the run that this ended."""
        return Result(self.status, reason=self.reason, missing=self.missing, seed=seed)


class Holdup(NamedTuple):
    """Why an agent holds the fleet up, and how many hops away that was seen."""

    hops: int
    cause: str


@dataclass(frozen=True)
class Status:
    """An agent's heartbeat. It carries no mass and no bound, so it can't change a result."""

    agent: str
    #: The agent's own record, and seconds since its incarnation began.
    record: Record
    uptime: float
    shared_settings: Mapping[str, str]
    phase: str
    #: `known` is the tag of all the records that the agent holds. `records` holds them only while
    #: an out-neighbour lacks some.
    known: int
    records: Mapping[str, Record]
    roster: int
    round: int
    #: The last round decided under `roster`, or 0. It tells in-neighbours to stop repeating that
    #: decision.
    decided: int
    iteration: int
    sent: Mapping[str, int]
    received: Mapping[str, int]
    lost: Mapping[str, int]
    dropped: int
    holdups: Mapping[str, Holdup]
    failure: Failure | None
    #: The incarnations that it has heard, of its neighbours and of its own name. Releases before
    #: 0.3.0 don't send these, which is None here.
    answers: tuple[int, ...] | None = None

    def has_answered(self, incarnation: int) -> bool:
        """Whether its sender has heard this incarnation, and so isn't a recording from before."""
        return incarnation in (self.answers or ())


@dataclass(frozen=True)
class Outcome:
    """One agent's result of one round, with the input that it put in."""

    agent: str
    settings_tag: int
    roster: int
    round: int
    input: Vector
    weight: float
    result: AgentResult


class State(NamedTuple):
    """An agent after one iteration, for plots. `certified` is empty until an epoch has ended."""

    roster: int
    round: int
    iteration: int
    epoch: int
    mass: Vector
    certified: Interval


def state_of(core: Core, roster: int, round_number: int) -> State:
    """Return the current state of a core."""
    certified = core.certified or core.empty
    return State(roster, round_number, core.iteration, core.epoch, core.mass, certified)
