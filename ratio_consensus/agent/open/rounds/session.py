"""Telling a step's neighbours of this session from those of a later one.

A robot that has restarted and a robot that has begun a new session look the same: each is a new
incarnation that asks for step 1. The difference is in the others. So such an *outsider* is given
nothing until someone calls a further step of this session. docs/steps.md has the limits.
"""

from __future__ import annotations

from typing import NamedTuple


class _Request(NamedTuple):
    incarnation: int
    #: The view whose seats the outsider knows.
    view: int


class Session:
    """Who is of this agent's session. Neighbours are known by id."""

    def __init__(self) -> None:
        #: The incarnations that the last step counted, and each neighbour's that has taken part.
        self.seated: frozenset[int] = frozenset()
        self._companions: dict[str, int] = {}
        self._requests: dict[str, _Request] = {}

    def includes(self, source: str, incarnation: int) -> bool:
        """Whether a neighbour is known to be of this session."""
        return incarnation in self.seated or self._companions.get(source) == incarnation

    def add(self, source: str, incarnation: int) -> None:
        """Learn that a neighbour is of this session."""
        self._companions[source] = incarnation

    def keep_waiting(self, source: str, incarnation: int, view: int) -> None:
        """Note that an outsider has asked for a step that is over."""
        self._requests[source] = _Request(incarnation, view)

    def admit(self) -> dict[str, int]:
        """Take in the outsiders that have asked. Return the view that each knows."""
        requests, self._requests = self._requests, {}
        for source, request in requests.items():
            self.add(source, request.incarnation)
        return {source: request.view for source, request in requests.items()}
