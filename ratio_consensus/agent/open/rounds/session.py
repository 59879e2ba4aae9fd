"""Telling the neighbours of this session from those of a later one.

A robot that has restarted and a robot that has begun a new session look the same: each is a new
incarnation that asks for step 1. The difference is in the other robots, which take further steps
only in the first case. So a new incarnation is an *outsider*, and is given nothing, until the
session is seen to go on after it came. docs/reference/steps.md has the limits.
"""

from __future__ import annotations

from collections import deque
from typing import NamedTuple

#: How many of the session's last views are remembered.
_VIEWS = 8


class _Arrival(NamedTuple):
    source: str
    time: float


class SessionMembers:
    """Who belongs to this agent's session. Neighbours are known by id."""

    def __init__(self) -> None:
        #: For each id, the incarnation that was last seen to take part in a step.
        self._known: dict[str, int] = {}
        #: The incarnations that have come since the session was last seen to go on.
        self._arrivals: dict[int, _Arrival] = {}
        #: The views of its last steps. Whoever knows one has been let in, perhaps by another agent.
        self.views: deque[int] = deque(maxlen=_VIEWS)

    @property
    def has_arrivals(self) -> bool:
        """Whether anyone has come since the session was last seen to go on."""
        return bool(self._arrivals)

    def note_arrival(self, source: str, incarnation: int, now: float) -> None:
        """Learn that an incarnation has been heard for the first time."""
        self._arrivals[incarnation] = _Arrival(source, now)

    def note_part(self, source: str, incarnation: int) -> None:
        """Learn that an incarnation has taken part in a step of this session."""
        self._known[source] = incarnation

    def note_life(self, time: float) -> None:
        """Learn that the session was going on at `time`. Whoever came before belongs to it."""
        self._arrivals = {key: each for key, each in self._arrivals.items() if each.time >= time}

    def has_taken_part(self, source: str, incarnation: int) -> bool:
        """Whether a neighbour has taken part in a step of this session."""
        return self._known.get(source) == incarnation

    def is_outsider(self, source: str, incarnation: int) -> bool:
        """Whether a neighbour may be of a later session."""
        return incarnation in self._arrivals and not self.has_taken_part(source, incarnation)

    def replaced(self) -> set[str]:
        """Return the ids of this session's agents that an outsider now uses."""
        return {
            arrival.source
            for incarnation, arrival in self._arrivals.items()
            if self._known.get(arrival.source, incarnation) != incarnation
        }
