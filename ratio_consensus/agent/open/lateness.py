"""An agent's own lateness: telling a freeze from an executor that is always busy.

After a freeze, all that the agent knows and reads is old. An agent that shares its executor with a
long callback is late all the time, and must get on with its rounds at its own pace.
"""

from __future__ import annotations

import math
from collections import deque

#: In time-outs, like all that follow. Lateness beyond this means that the agent was held up.
_HELD_UP = 1 / 20
#: It is usual if it recurs within this time, up to this much.
_REMEMBERED, _MOST_USUAL = 4, 1 / 2
#: An agent that is usually later than this isn't waited for.
_SLUGGISH = 1 / 4


class Lateness:
    """The times that one agent was held up."""

    def __init__(self, timeout: float) -> None:
        self._timeout = timeout
        self._recent: deque[tuple[float, float]] = deque(maxlen=16)
        #: The seconds for which it is usually held up.
        self.usual = 0.0
        #: Until when the messages that it reads have lain unread for too long to time a link by.
        self.stale_until = -math.inf

    @property
    def is_sluggish(self) -> bool:
        """Whether the others should go on without this agent rather than slow down for it."""
        return self.usual > _SLUGGISH * self._timeout

    def is_held_up(self, seconds: float) -> bool:
        """Whether to `note` being so late."""
        return seconds > _HELD_UP * self._timeout

    def note(self, seconds: float, now: float) -> bool:
        """Learn of being held up. Return whether it was for longer than usual."""
        is_freeze = seconds > 2 * self.usual
        self._recent.append((now, seconds))
        self.review(now)
        if is_freeze or self.is_sluggish:
            self.stale_until = now + _HELD_UP * self._timeout
        return is_freeze

    def review(self, now: float) -> None:
        """Forget what is long ago."""
        since = now - _REMEMBERED * self._timeout
        spans = sorted([seconds for at, seconds in self._recent if at > since])
        self.usual = min(spans[-2], _MOST_USUAL * self._timeout) if len(spans) > 2 else 0.0
