"""What the messages that arrive at an agent show of a queue on the channel.

On a shared channel every message waits in one queue. An answer that is late there isn't lost, and
a repair would only make the queue longer. So the rounds wait while there are signs of one.
"""

from __future__ import annotations

import math

from ..timing import SHORTEST


class Congestion:
    """Follows every message from a neighbour, heartbeats too."""

    def __init__(self) -> None:
        #: When the newest message that has arrived was sent. The queue has nothing older in it.
        self.drained_until = -math.inf
        #: The seconds that messages now take. One slow neighbour doesn't make a queue, so this is
        #: the lesser of the latest delays from the last two senders.
        self.delay = 0.0
        #: The delay of recent messages from anyone. It rises at once, and falls within a few.
        self.recent_delay = SHORTEST
        #: When a piece of a long message, or a request for pieces, last came over a quick link.
        self.piece_at = -math.inf
        self._last_sender: str | None = None
        self._last_delay = self._delay_before = math.inf

    @property
    def round_trip(self) -> float:
        """A message and its answer both wait in the queue."""
        return 2 * self.delay

    def note(self, sender: str, delay: float, now: float) -> None:
        """Learn of a message that took `delay` seconds."""
        if sender != self._last_sender:
            self._last_sender = sender
            self._delay_before = self._last_delay
        self._last_delay = delay
        self.delay = min(delay, self._delay_before)
        self.recent_delay = max(delay, math.sqrt(max(delay, SHORTEST) * self.recent_delay))
        self.drained_until = max(self.drained_until, now - delay)
