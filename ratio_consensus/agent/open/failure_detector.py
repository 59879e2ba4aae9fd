"""The failure detector: what an agent believes of the link from one other incarnation."""

from __future__ import annotations

from collections.abc import Mapping

from .link_clock import LinkClock
from .messages import Beat
from .timing import Timing

#: The estimate of delivery rests on about this many messages.
_WINDOW = 96
#: The messages that it takes to judge a link.
PROOF = 4


class FailureDetector:
    """Gaps in the messages' numbers give the link's losses, and those give its patience."""

    def __init__(self, beat: Beat, number: int, timing: Timing, now: float) -> None:
        self._timing = timing
        #: The newest heartbeat, and when it came.
        self.beat, self.beat_at = beat, now
        self.heard_at = now
        self.is_alive = True
        #: The cost under which the agent's record lists the link, or 0.
        self.listed = 0
        #: Since when the sender has had its shared settings, and those, once spelled out.
        self.settings_since = now
        self.shared_settings: Mapping[str, str] | None = None
        self.clock = LinkClock(beat.stamp, now)
        #: Whether the sender hears this agent too.
        self.is_mutual = False
        #: Whether the sender reads wire layout 4. This is None until its record has come.
        self.reads_waves: bool | None = None
        #: The messages that were sent of late, and those of them that arrived.
        self.samples, self._arrived = 0.0, 0.0
        #: The numbers that were skipped of late. Those messages may yet come.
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
            most = _WINDOW // 2
            if self._arrived > PROOF:  # An outage says little about a link that is known.
                most = round(PROOF / self.delivery) if self.is_alive else 1
            gap = min(number - self._highest, most)
            self._skipped.update(range(number - gap + 1, number))
            self.samples, self._arrived = self.samples + gap, self._arrived + 1
            self._highest, self.heard_at, self.is_alive = number, now, True
            if self.samples > _WINDOW:
                self.samples, self._arrived = self.samples / 2, self._arrived / 2
                self._skipped = {each for each in self._skipped if each > number - _WINDOW}
        elif number in self._skipped:
            self._skipped.remove(number)
            self._arrived = min(self._arrived + 1, self.samples)

    def take(self, beat: Beat, number: int, receiver: int, now: float) -> bool:
        """Keep `beat` unless a newer one has overtaken it. `receiver` is this incarnation."""
        if number <= self._highest_beat:
            return False
        if beat.fleet != self.beat.fleet:
            self.settings_since, self.shared_settings = now, None
        self.shared_settings = beat.shared_settings or self.shared_settings
        self._highest_beat, self.beat, self.beat_at = number, beat, now
        self.clock.take_heartbeat(beat.stamp, beat.echo if beat.hears == receiver else None, now)
        if beat.hears in (0, receiver):  # Otherwise it has last heard a twin of this agent.
            self.is_mutual = beat.hears == receiver and self.clock.is_settled
        return True

    def echo(self, now: float) -> float:
        """Return the last heartbeat's stamp, plus the time since it came."""
        return self.beat.stamp + now - self.beat_at

    @property
    def delivery(self) -> float:
        """The share of messages that have arrived of late."""
        return self._arrived / self.samples if self.samples else 1.0

    @property
    def tries(self) -> float:
        """The tries that a message takes, erring upward while there is little to go on."""
        return (self.samples + 1) / (self._arrived or 1)

    @property
    def patience(self) -> float:
        """The seconds of silence after which the link is given up."""
        return self._timing.patience(1 - self.delivery, self.beat.period)
