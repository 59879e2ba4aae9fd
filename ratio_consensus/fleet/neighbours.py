"""What an agent knows of the health of one neighbour."""

from __future__ import annotations

from dataclasses import dataclass

from ..protocol.roster import Record
from .reports import Status


@dataclass
class Neighbour:
    """Times are on the agent's own steady clock."""

    heard_at: float
    #: Under `paper` a sender stops when its receiver does, so one missing packet is a fault.
    lockstep: bool
    status: Status | None = None
    #: Why its statuses are being refused, if they are.
    conflict: str | None = None
    #: Whether this process of it was seen before it failed. If not, that may be an old run's.
    seen_working: bool = False
    #: Packets taken from it, gaps in their numbers, and the number on the last one.
    received: int = 0
    lost: int = 0
    last_number: int = 0
    #: Since when its status has counted packets that never came.
    owed_since: float | None = None

    def take_status(self, status: Status, listener: str, now: float) -> None:
        """Note a heartbeat."""
        if self.status is None or self.status.record.incarnation != status.record.incarnation:
            self.seen_working = False
        self.seen_working |= status.failure is None
        sent = status.sent.get(listener, 0)
        has_paused = self.status is not None and self.status.sent.get(listener, 0) == sent
        self.status, self.heard_at = status, now
        if has_paused and not self.lockstep:  # As in an emulated outage, after a real loss.
            self.owed_since = None
        elif self.owed_since is None and sent > self.last_number:
            self.owed_since = now

    def take_packet(self, number: int, now: float) -> None:
        """Note a packet."""
        if self.received:
            self.lost += max(0, number - self.last_number - 1)
        self.received += 1
        self.last_number, self.heard_at, self.owed_since = number, now, None

    def has_decided(self, roster: int, round_number: int) -> bool:
        """Whether it has acknowledged the decision of this round."""
        status = self.status
        return status is not None and status.roster == roster and status.decided >= round_number

    def may_be(self, record: Record | None) -> bool:
        """Whether, for all that is known, the process of `record` is still at work."""
        status = self.status
        return status is None or (
            record is not None
            and status.record.incarnation == record.incarnation
            and not status.failure
        )

    def trouble(self, now: float, patience: float) -> str | None:
        """Say why the neighbour is of no use, once that has lasted `patience` seconds."""
        if self.conflict:
            return self.conflict
        if now - self.heard_at > patience:
            if self.status is None:
                return "has not appeared"
            if self.status.failure:
                return f"has given up ({self.status.failure.reason})"
            return "has fallen silent"
        if self.owed_since is not None and now - self.owed_since > patience:
            return "is running, but nothing arrives on its edge"
        return None
