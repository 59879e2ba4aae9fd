"""What the silence of those whom an agent calls tells it.

A robot that doesn't answer may be dead or out of range, or the channel may be down or jammed. Only
the first two are a reason to call others, and only the second shows that *range matters*: that not
every robot hears every other.
"""

from __future__ import annotations

import math
from collections.abc import Collection, Container

from .timing import Timing


class Calls:
    """Follows the agent's calls. Neighbours are known by id."""

    def __init__(self, timing: Timing) -> None:
        self._timing = timing
        #: For each call that isn't answered, since when.
        self._silent_since: dict[str, float] = {}
        self._range_matters_until = -math.inf
        self._share_answered = 1.0

    def follow(self, called: Collection[str], answering: Collection[str], now: float) -> None:
        """Learn who is called now, and who answers.

        Silence counts only while somebody is heard. Otherwise the channel itself may be down.
        """
        before = self._silent_since if answering else {}
        self._silent_since = {
            peer_id: before.get(peer_id, now) for peer_id in called if peer_id not in answering
        }
        self._share_answered = len(answering) / max(1, len(answering) + len(self._silent_since))

    def excuse(self, seconds: float) -> None:
        """Don't count as silence the time for which this agent itself was paused."""
        self._silent_since = {each: since + seconds for each, since in self._silent_since.items()}

    def has_failed(self, peer_id: str, time: float) -> bool:
        """Whether the call to this robot had gone unanswered for a time-out, at `time`."""
        return time - self._silent_since.get(peer_id, math.inf) > self._timing.timeout

    def note_round(self, present: Container[str], began: float) -> None:
        """Learn who took part in a round. If one of those doesn't answer, it is out of range."""
        if any(each in present and self.has_failed(each, began) for each in self._silent_since):
            self._range_matters_until = began + self._timing.memory

    def range_matters(self, now: float) -> bool:
        """Whether a recent round has shown that a robot is out of this agent's range."""
        return now < self._range_matters_until

    def share_in_range(self, now: float) -> float:
        """Return the share of the fleet that seems to be in range. Without proof, that is all."""
        return self._share_answered if self.range_matters(now) else 1.0
