"""A clock that jumps from one scheduled action to the next."""

from __future__ import annotations

import heapq
from collections.abc import Callable
from itertools import count
from typing import Any

#: Seconds for a message to cross a link with no delay.
LATENCY = 0.001


class VirtualTime:
    """Does actions in the order of their times, and of their scheduling where those are equal."""

    def __init__(self) -> None:
        self.now = 0.0
        self._queue: list[tuple[float, int, Callable[..., None], tuple[Any, ...]]] = []
        self._order = count()

    def at(self, time: float, action: Callable[..., None], *arguments: Any) -> None:
        """Have something done at `time`."""
        heapq.heappush(self._queue, (time, next(self._order), action, arguments))

    def run_until(self, time: float) -> None:
        """Let time pass."""
        queue = self._queue
        while queue and queue[0][0] <= time:
            self.now, _, action, arguments = heapq.heappop(queue)
            action(*arguments)
        self.now = time

    def step(self) -> None:
        """Do the next action."""
        self.now, _, action, arguments = heapq.heappop(self._queue)
        action(*arguments)
