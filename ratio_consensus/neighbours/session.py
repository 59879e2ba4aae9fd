"""One session of a program."""

from __future__ import annotations

import math

from ..agent.history import History
from ..agent.labels import label_digest
from ..wire.packets import NEVER, new_incarnation
from .neighbourhood import Neighbourhood
from .pace import Pace


class Session:
    """What one incarnation tells all its neighbours about itself."""

    def __init__(self, neighbourhood: Neighbourhood, random_bits: int, history: History) -> None:
        self.incarnation = new_incarnation(random_bits)
        self.label = label_digest(neighbourhood.label)
        self.pace = Pace(len(neighbourhood.everyone), neighbourhood.random_delay)
        #: The incarnation of the same name that finished before this one in the same process, or 0.
        self.predecessor = history.predecessor
        #: For each neighbour, in how many sessions just before this one it was not met.
        self.missed = {name: history.missed.get(name, 0) for name in neighbourhood.everyone}
        #: The exchange under way, or else the next one. It is NEVER once the program has finished.
        self.wants = 1
        #: The exchange that the program skipped to after a restart, or 0.
        self.resumed_at = 0
        #: Whether the others had left this session before the program could take part.
        self.is_over = False
        #: When the exchange under way began, and the seconds that the last one waited.
        self._waiting_since = math.inf
        self._last_wait = 0.0
        #: The history for the next session. This one keeps it up to date.
        self.history = history.followed_by(self.label, neighbourhood.everyone)

    @property
    def has_finished(self) -> bool:
        """Whether the program has ended normally."""
        return self.wants == NEVER

    def left_ago(self, label: int) -> int:
        """Return how many sessions ago this process left the one with this label, or else 0."""
        if label == self.label:
            return int(self.is_over)
        return self.history.left_ago(label)

    def waited(self, now: float) -> float:
        """Return the seconds that the exchange under way has waited, or the last one if longer."""
        return max(now - self._waiting_since, self._last_wait)

    def begin_waiting(self, now: float) -> None:
        """Note that an exchange begins."""
        self._waiting_since = now

    def end_waiting(self, now: float) -> None:
        """Note that the exchange ends."""
        self._last_wait = now - self._waiting_since
        self._waiting_since = math.inf

    def meet(self, name: str) -> None:
        """Note that a neighbour has become a partner."""
        self.history.missed[name] = 0

    def finish(self) -> None:
        """Note that the program has ended normally."""
        self.wants = NEVER
        self.history.predecessor = self.incarnation
