"""What an agent knows of the health of its neighbours."""

from __future__ import annotations

from collections.abc import Container, Mapping
from dataclasses import dataclass, field

from ...protocol.roster import Record, edge_problem
from ..machine import LONG_SILENCE
from ..reports import Holdup, Status
from ..spec import AgentSpec, differences
from .holdups import ABSENT, MUTE, SILENT, UNANSWERING

#: How many of a neighbour's earlier incarnations are remembered.
_MOST_REMEMBERED = 100


@dataclass
class Neighbour:
    """What is known of one neighbour. Times are on this agent's own steady clock."""

    heard_at: float
    #: Whether the protocol is `paper`. There a sender waits for its receiver, so even one missing
    #: packet stops the run.
    is_paper: bool
    status: Status | None = None
    #: Why its statuses are being refused, if they are.
    conflict: str | None = None
    #: Whether this incarnation of it was seen working. If not, a failure that it reports may belong
    #: to an earlier run.
    seen_working: bool = False
    #: The number of packets received from it, the number lost, and the sequence number of the last
    #: one.
    received: int = 0
    lost: int = 0
    last_number: int = 0
    #: The time since which its status has said that it sent packets that haven't arrived.
    owed_since: float | None = None
    #: The roster of the last packet.
    last_roster: int = 0
    #: Whether a status has come in its name, even one that wasn't followed.
    is_heard: bool = False
    #: The latest uptime of each incarnation that has been followed.
    uptimes: dict[int, float] = field(default_factory=dict)

    def admits(self, status: Status, is_running: bool, can_answer: bool, now: float) -> bool:
        """Whether to follow a status. `is_running` is whether its sender has answered this agent.

        A sender that can't answer is followed as long as no other process has the name.
        """
        self.is_heard = True
        incarnation = status.record.incarnation
        if status.uptime < self.uptimes.get(incarnation, 0):
            return False
        if is_running or (self.status and self.status.record.incarnation == incarnation):
            return True
        return not can_answer and (self.status is None or now - self.heard_at > LONG_SILENCE)

    def take_status(self, status: Status, listener: str, conflict: str | None, now: float) -> None:
        """Note a heartbeat."""
        if self.status is None or self.status.record.incarnation != status.record.incarnation:
            self.seen_working = False
        self.seen_working |= status.failure is None
        self.uptimes[status.record.incarnation] = status.uptime
        if len(self.uptimes) > _MOST_REMEMBERED:
            del self.uptimes[next(iter(self.uptimes))]
        sent = status.sent.get(listener, 0)
        has_paused = self.status is not None and self.status.sent.get(listener, 0) == sent
        self.status = status
        self.conflict = conflict
        self.heard_at = now
        if has_paused and not self.is_paper:
            # The sender has paused, as in an emulated outage, so no later packet can make up for a
            # lost one. The edge isn't broken.
            self.owed_since = None
        elif self.owed_since is None and sent > self.last_number:
            self.owed_since = now

    def take_packet(self, roster: int, number: int, now: float) -> None:
        """Note a packet, unless it is a repeat."""
        if roster == self.last_roster:
            if number <= self.last_number:
                return
            self.lost += number - self.last_number - 1
        self.received += 1
        self.last_roster = roster
        self.last_number = number
        self.owed_since = None
        if self.status:  # Until it has answered, its packets may come from a bag.
            self.heard_at = now

    def has_decided(self, roster: int, round_number: int) -> bool:
        """Whether it has acknowledged the decision of this round."""
        status = self.status
        return status is not None and status.roster == roster and status.decided >= round_number

    def may_be(self, record: Record | None) -> bool:
        """Whether the incarnation in `record` may still be running, as far as this agent knows."""
        status = self.status
        return status is None or (
            record is not None
            and status.record.incarnation == record.incarnation
            and not status.failure
        )

    def holdup(self, now: float, patience: float) -> str | None:
        """Say what is wrong with the neighbour, or return None.

        A conflict is reported at once, and silence only after `patience` seconds.
        """
        if self.conflict:
            return self.conflict
        if now - self.heard_at > patience:
            if self.status is None:
                return UNANSWERING if self.is_heard else ABSENT
            if self.status.failure:
                return f"has given up ({self.status.failure.reason})"
            return SILENT
        if self.owed_since is not None and now - self.owed_since > patience:
            return MUTE
        return None


class NeighbourTable(dict[str, Neighbour]):
    """All of an agent's neighbours, by name."""

    def __init__(self, spec: AgentSpec, now: float) -> None:
        is_paper = spec.rules.protocol == "paper"
        names = sorted({*spec.inputs, *spec.outputs})
        super().__init__((name, Neighbour(now, is_paper)) for name in names)
        self._spec = spec

    def hear(self, status: Status, own: Record, now: float) -> Neighbour:
        """Note a status, and whether it fits this agent's shared settings and `own` record."""
        spec = self._spec
        neighbour = self[status.agent]
        if status.shared_settings != spec.shared_settings:
            differing = differences(status.shared_settings, spec.shared_settings)
            conflict = f"disagrees with {spec.name!r} on {differing}"
        elif problem := edge_problem(spec.name, own, status.agent, status.record):
            conflict = f"doesn't match: {problem}"
        else:
            conflict = None
        neighbour.take_status(status, spec.name, conflict, now)
        return neighbour

    def any_lacks(self, known: int) -> bool:
        """Whether any out-neighbour's records differ from those with the tag `known`."""
        statuses = (self[name].status for name in self._spec.outputs)
        return any(status is None or status.known != known for status in statuses)

    def undecided(self, roster: int, round_number: int) -> list[str]:
        """Return the out-neighbours that haven't acknowledged this round's decision."""
        return [n for n in self._spec.outputs if not self[n].has_decided(roster, round_number)]

    def forgive(self) -> None:
        """Stop waiting for packets that haven't arrived, since none is needed now."""
        for neighbour in self.values():
            neighbour.owed_since = None

    def causes(self, now: float, patience: float) -> dict[str, str]:
        """Return the neighbours that have a holdup, with the cause of each."""
        holdups = ((name, each.holdup(now, patience)) for name, each in self.items())
        return {name: cause for name, cause in holdups if cause}

    def relayed(self, but: Container[str]) -> list[Mapping[str, Holdup]]:
        """Return the holdups that each neighbour last reported, except the neighbours in `but`."""
        return [n.status.holdups for name, n in self.items() if n.status and name not in but]
