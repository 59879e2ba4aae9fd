"""The failure detector: what an agent believes of the link from one other incarnation."""

from __future__ import annotations

import math
from collections.abc import Mapping

from .link_clock import LinkClock
from .messages import NO_ECHO, Beat

#: A link is given up after a silence that its own losses would cause this rarely.
_IMPROBABLE = math.log(1e-5)
_LEAST_BEATS = 3
#: In time-outs.
LONGEST_SILENCE = 15
#: The estimate of delivery rests on about this many messages.
_WINDOW = 96
#: The arrivals after which a link is known.
_KNOWN = 6
_RECENT = 2**64 - 1


class FailureDetector:
    """Gaps in the messages' numbers give the link's losses, and those its patience."""

    def __init__(self, beat: Beat, number: int, now: float) -> None:
        #: The newest beat, and when it came.
        self.beat, self.beat_at = beat, now
        self.heard_at = now
        self.is_alive = True
        #: The cost under which the agent's record lists the link, or 0.
        self.listed = 0
        #: Since when the sender has had its shared settings, and those, once spelled out.
        self.settings_since = now
        self.shared_settings: Mapping[str, str] | None = None
        self.clock = LinkClock(beat.stamp, now)
        #: Whether the sender hears this agent too, and whether its last beat was read on arrival.
        self.is_mutual = self._is_prompt = False
        self.samples, self._arrived = 0.0, 0.0
        #: The arrivals that came after a gap, however long.
        self._gaps = 0.0
        self.count_from(number)

    def count_from(self, number: int) -> None:
        """Expect numbers from `number` on, whatever has come before."""
        self._highest, self._highest_beat, self._recent = number - 1, number - 1, 0

    def is_behind(self, number: int) -> bool:
        """Whether a message with this number counts as old."""
        return number <= self._highest

    def count(self, number: int, now: float) -> None:
        """Note that the message with this number has come. Only a new one is a sign of life."""
        gap = number - self._highest
        if gap > 0:
            # Of a link that is known, an outage says little: it counts as an unlucky run at most.
            most = 4 / self.delivery if self._arrived >= _KNOWN else _WINDOW / 2
            self.samples += min(gap, most)
            self._arrived += 1
            self._gaps += gap > 1
            self._recent = (self._recent << min(gap, 64) | 1) & _RECENT
            self._highest, self.heard_at, self.is_alive = number, now, True
            if self.samples > _WINDOW:
                self.samples *= 0.75
                self._arrived *= 0.75
                self._gaps *= 0.75
        elif gap > -64 and not self._recent >> -gap & 1:
            self._recent |= 1 << -gap
            self._arrived = min(self._arrived + 1, self.samples)

    def take(self, beat: Beat, number: int, receiver: int, now: float, is_prompt: bool) -> bool:
        """Keep `beat` unless a newer one has overtaken it. `receiver` is this incarnation."""
        if number <= self._highest_beat:
            return False
        if beat.fleet != self.beat.fleet:
            self.settings_since = now
        self.shared_settings = beat.shared_settings or (
            self.shared_settings if beat.fleet == self.beat.fleet else None
        )
        self._highest_beat, self.beat, self.beat_at = number, beat, now
        echo = beat.echo if beat.hears == receiver else None
        self._is_prompt = is_prompt and not self.clock.is_backlog(echo, beat.period, now)
        self.clock.take(beat.stamp, echo, now, self._is_prompt)
        self.is_mutual = echo is not None and self.clock.is_settled
        return True

    def echo(self, now: float) -> float:
        """Return the last beat's stamp, plus the time since it came, if that is known."""
        return self.beat.stamp + now - self.beat_at if self._is_prompt else NO_ECHO

    @property
    def delivery(self) -> float:
        """The share of messages that have arrived of late."""
        return self._arrived / self.samples if self.samples else 1.0

    @property
    def tries(self) -> float:
        """The tries that a message takes, erring upward while there is little to go on."""
        return (self.samples + 1) / max(self._arrived, 0.1)

    @property
    def steady_tries(self) -> float:
        """The tries that a message takes while the link is up: an outage counts as one loss."""
        return min(1 / self.delivery, (self._arrived + 2) / max(self._arrived + 2 - self._gaps, 1))

    def patience(self, timeout: float) -> float:
        """Return the seconds of silence after which the link is given up."""
        loss = 1 - self.delivery
        beats = max(_LEAST_BEATS, _IMPROBABLE / math.log(loss) if loss > 0 else 0)
        period = self.beat.period
        return max(timeout, min(beats * period, LONGEST_SILENCE * max(timeout, period)))
