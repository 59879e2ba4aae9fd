"""The failure detector: what an agent believes of the link from one other incarnation."""

from __future__ import annotations

import math
from collections.abc import Mapping

from .link_clock import LinkClock
from .messages import Beat
from .timing import Timing

#: The estimate of delivery rests on about this many messages.
_WINDOW = 96
#: A link's losses are judged only after this many messages.
PROOF = 4


class FailureDetector:
    """Gaps in the messages' numbers show the link's losses.

    The more messages a link usually loses, the longer it may be silent before it counts as dead.
    """

    def __init__(self, beat: Beat, number: int, timing: Timing, now: float) -> None:
        self._timing = timing
        #: The newest heartbeat, and when it came.
        self.beat = beat
        self.beat_at = now
        self.heard_at = now
        #: When a piece of a long message, or a request for one, last came.
        self.piece_at = -math.inf
        self.is_alive = True
        #: The cost under which the agent's record lists the link, or 0.
        self.listed = 0
        #: When the sender's shared settings last changed, and the settings, if it has sent them.
        self.settings_since = now
        self.shared_settings: Mapping[str, str] | None = None
        self.clock = LinkClock(beat.stamp, now)
        #: Whether the sender hears this agent too.
        self.is_mutual = False
        #: Whether the sender reads wire layout 4. This is None until its record has come.
        self.reads_waves: bool | None = None
        #: Counts of recent messages: all that were sent, those that arrived, and those of them
        #: that came after a gap.
        self.samples = self._arrived = self._gaps = 0.0
        #: The numbers that were recently skipped. Those messages may still come.
        self._skipped: set[int] = set()
        self.count_from(number)

    def count_from(self, number: int) -> None:
        """Expect numbers from `number` on, whatever has come before."""
        self._highest = self._highest_beat = number - 1

    def is_behind(self, number: int) -> bool:
        """Whether a message with this number counts as old."""
        return number <= self._highest

    def count(self, number: int, now: float) -> None:
        """Note that the message with this number has come. Only a new one is a sign of life."""
        if number > self._highest:
            # The silence that ended a good link was an outage, and says nothing of its losses.
            was_outage = not self.is_alive and self._arrived > PROOF
            gap = 1 if was_outage else min(number - self._highest, _WINDOW)
            self._skipped.update(range(number - gap + 1, number))
            self.samples = self.samples + gap
            self._arrived = self._arrived + 1
            self._gaps += gap > 1
            self._highest = number
            self.heard_at = now
            self.is_alive = True
            if self.samples > _WINDOW:
                self.samples = self.samples / 2
                self._arrived = self._arrived / 2
                self._gaps /= 2
                self._skipped = {each for each in self._skipped if each > number - _WINDOW}
        elif number in self._skipped:
            self._skipped.remove(number)
            self._arrived = min(self._arrived + 1, self.samples)

    def take(self, beat: Beat, number: int, receiver: int, now: float) -> bool:
        """Keep `beat` if it is the newest, and return that. `receiver` is this incarnation."""
        if number <= self._highest_beat:
            return False
        if beat.fleet != self.beat.fleet:
            self.settings_since = now
            self.shared_settings = None
        self.shared_settings = beat.shared_settings or self.shared_settings
        self._highest_beat = number
        self.beat = beat
        self.beat_at = now
        self.clock.take_heartbeat(beat.stamp, beat.echo if beat.hears == receiver else None, now)
        if beat.hears in (0, receiver):  # Otherwise it has last heard a twin of this agent.
            self.is_mutual = beat.hears == receiver and self.clock.is_settled
        return True

    def echo(self, now: float) -> float:
        """Return the last heartbeat's stamp, plus the time since it came."""
        return self.beat.stamp + now - self.beat_at

    @property
    def delivery(self) -> float:
        """The share of messages that arrive while the link is up.

        If losses come singly, that is also the share of arrivals with no gap before them. This
        second measure counts a whole outage as one loss, so it is used when it is higher.
        """
        if not self.samples:
            return 1.0
        return max(self._arrived / self.samples, 1 - self._gaps / self._arrived)

    @property
    def tries(self) -> float:
        """How often a message must be sent to arrive. After few messages, this errs high."""
        return (self.samples + 1) / (self._arrived or 1)

    @property
    def patience(self) -> float:
        """The seconds of silence after which the link is given up."""
        return self._timing.patience(1 - self.delivery, self.beat.period)
