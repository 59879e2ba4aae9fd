"""Following one process for each agent of a fixed fleet, although a bag may be played into it.

No agent answers the monitor. But the agents answer each other (see `agent.fixed.answers`), and that
shows which of two processes with one name is running: it answers the other, and a recording can't
answer back.
"""

from __future__ import annotations

import math
from collections.abc import Collection

from ..agent.reports import Status

#: After this many seconds without a status, another process with the name counts as a restart. It
#: is two heartbeats.
_RESTART_SILENCE = 2.0
#: A process that looks like a recording waits this long instead. It may be a restart after all,
#: whose answer was lost.
_RECORDING_SILENCE = 10.0
#: Seconds in which a bag that is being played shows itself, by repeating a name that is running.
_DOUBT = 1.0


class FollowedStatuses:
    """The latest status of each agent that has appeared."""

    def __init__(self, names: Collection[str]) -> None:
        self._names = names
        self.latest: dict[str, Status] = {}
        self._first_heard: dict[str, float] = {}
        self._last_heard: dict[str, float] = {}
        self._last_ignored = -math.inf

    def note(self, status: Status, now: float) -> bool:
        """Take a status. Return False if it is old, or from a process that isn't followed."""
        name = status.agent
        followed = self.latest.get(status.agent)
        if followed and not _succeeds(status, followed, now - self._last_heard[name]):
            self._last_ignored = now
            return False
        if followed is None or followed.record.incarnation != status.record.incarnation:
            self._first_heard[name] = now
        self.latest[name] = status
        self._last_heard[name] = now
        return True

    def is_doubtful(self, name: str, now: float) -> bool:
        """Whether this agent's status may come from a bag, because its own process is absent."""
        return now - self._first_heard[name] < _DOUBT or now - self._last_ignored < _RESTART_SILENCE

    def all_run_under(self, roster: int) -> bool:
        """Whether every agent's status names this roster."""
        statuses = map(self.latest.get, self._names)
        return all(status is not None and status.roster == roster for status in statuses)


def _succeeds(status: Status, followed: Status, silence: float) -> bool:
    """Whether `status` should replace the one that was `followed` until `silence` seconds ago."""
    if status.record.incarnation == followed.record.incarnation:
        return status.uptime >= followed.uptime
    answers = status.has_answered(followed.record.incarnation)
    is_answered = followed.has_answered(status.record.incarnation)
    if answers != is_answered:
        return answers or silence > _RECORDING_SILENCE
    # If both are running, the younger is about to be refused.
    return silence > _RESTART_SILENCE or (answers and status.uptime > followed.uptime + silence)
