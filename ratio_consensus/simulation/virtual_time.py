"""A clock that jumps from one scheduled action to the next."""

from __future__ import annotations

import heapq
from collections.abc import Callable
from itertools import count
from typing import Any

#: Seconds for a message to cross a link with no delay.
LATENCY = 0.001


class VirtualTime:
    """Runs actions in order of time. Those with equal times run in the order they were added."""

    def __init__(self) -> None:
        self.now = 0.0
        self._queue: list[tuple[float, int, Callable[..., None], tuple[Any, ...]]] = []
        self._order = count()

    def at(self, time: float, action: Callable[..., None], *arguments: Any) -> None:
        """Schedule `action(*arguments)` for `time`."""
        heapq.heappush(self._queue, (time, next(self._order), action, arguments))

    def run_until(self, time: float) -> None:
        """Run every action that is due by `time`, and then set the clock to it."""
        queue = self._queue
        while queue and queue[0][0] <= time:
            self.now, _, action, arguments = heapq.heappop(queue)
            action(*arguments)
        self.now = time

    def step(self) -> None:
        """Do the next action."""
        self.now, _, action, arguments = heapq.heappop(self._queue)
        action(*arguments)
