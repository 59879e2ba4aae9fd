"""`robust` with `mixing: tree`: all mass flows to one central agent.

An agent sends all its mass to its parent. Its messages have a depth of -1 at first, and a depth of
0 once all its children have sent a depth of 0. That tells the parent that the total includes the
whole subtree. When all of the centre's children have sent a depth of 0, the centre holds the mass
of the whole fleet. So it needs no snapshot, and decides on its own ratio.
"""

from __future__ import annotations

from .certificate import Vector
from .config import AgentConfig
from .messages import Sums
from .sums import SumsCore


class TreeCore(SumsCore):
    """An agent of the `robust` protocol that hands its mass toward the centre."""

    __slots__ = ("_final", "_route")

    def __init__(self, config: AgentConfig, value: Vector, weight: float) -> None:
        super().__init__(config, value, weight)
        assert config.route is not None
        self._route = config.route
        self._final = False

    def settle(self) -> None:
        """At the centre, decide once everything has arrived."""
        if self.decision is None and self._route.parent is None and self._has_subtree():
            self.decide(self._offer(self.mass))

    def _has_subtree(self) -> bool:
        latest = self._latest
        return all(child in latest and latest[child].depth == 0 for child in self._route.children)

    def _move(self) -> list[tuple[str, Sums]]:
        if self._route.parent is not None and not self._final:
            self._final = self._has_subtree()
            self._hand_over(self._route.parent)
        depth = 0 if self._final else -1
        return [
            (target, Sums(self.iteration, 0, depth, total, self._nothing, self.empty))
            for target, total in self._sent.items()
        ]
