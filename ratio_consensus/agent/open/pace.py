"""The pace: how far an agent slows all its clocks down, so that the fleet fits on its channel.

Heartbeats, calls and the waits before a repair are all multiples of the time-out: see `timing`. The
user's `timeout` is the shortest. The agent lengthens it for two reasons.

- The *crowd* is the robots that may share its air. Their heartbeats together get a fixed part of
  the channel, as the reports of RTCP do (RFC 3550, 6.2). This needs no message to arrive, so it
  holds when the fleet is switched on, and when a blackout ends.
- A *standing queue* is the delay that even the quickest message has. A burst that drains leaves
  none (Nichols and Jacobson, 2012). This finds a channel that is slower than usual, or busy. The
  agent slows down at once, and speeds up again step by step.

Rounds need no such limit, because the next one begins only when the last has ended.
"""

from __future__ import annotations

import math

from .timing import Timing

#: The links of a robot that picks its neighbours.
USUAL_DEGREE = 4
#: Seconds of time-out for each link of the crowd, which then sends 64 heartbeats a second. A
#: `moment` is then about the air that a wave takes.
_PER_LINK = 1 / 32
#: The time-out is this many times the standing queue, so that a `moment` is as long as the queue.
_PER_QUEUE = 25
#: No queue makes the time-out longer than these seconds, so that the dead are still noticed.
_LONGEST = 60.0
#: What is left of a standing queue after each look that doesn't find it again.
_DECAY = 0.7


class Pace:
    """Sets the time-out of `timing`."""

    def __init__(self, timing: Timing) -> None:
        self._timing = timing
        self._listed = 1
        #: In seconds.
        self.standing_queue = 0.0
        #: The least delay since the last look at the queue, and the time of the next look.
        self._least_delay = math.inf
        self._look_at = -math.inf

    def see(self, listed: int) -> None:
        """Learn how many robots discovery lists."""
        self._listed = listed

    def note_delay(self, delay: float, now: float) -> None:
        """Learn of a message that took `delay` seconds."""
        if self._least_delay == math.inf:  # Messages that were held up all come at once.
            self._look_at = now + self._timing.look
        self._least_delay = min(self._least_delay, delay)

    def update(self, share_in_range: float, degree: int, now: float) -> None:
        """Set the time-out. This share of the listed is in range, with `degree` links each."""
        if now >= self._look_at:
            found = self._least_delay if self._least_delay < math.inf else 0.0
            self.standing_queue = max(found, _DECAY * self.standing_queue)
            self._least_delay = math.inf
            self._look_at = now + self._timing.look
        for_crowd = _PER_LINK * degree * self._listed * share_in_range
        for_queue = min(_PER_QUEUE * self.standing_queue, _LONGEST)
        self._timing.slow_down(for_crowd=for_crowd, for_queue=for_queue)
