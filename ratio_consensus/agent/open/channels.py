"""An agent's outgoing links: whom it sends to, its heartbeats, and the spreading of records.

Beats are slow, and quick only while something is in doubt: a link is new, records differ, or a
neighbour is overdue and is being asked for a sign of life.

A changed record goes to every neighbour once. If the digests still differ, a summary says which
records to send again. Where nothing comes back to say so, the records go round in rotation. An
agent that isn't *eager* lets records wait for its slow beats.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass

from ...protocol.records import LinkState, LinkStates
from ...protocol.roster import tag_of
from ..machine import Outgoing
from .links import Links, is_usable
from .messages import NOWHERE, Beat, Envelope, Place, RoundMessage
from .reports import Contacts

#: Slow and quick beats in a time-out.
BEATS, QUICK_BEATS = 10 / 3, 25
#: Records in a beat: about one network packet. And records in rotation.
_MOST_RECORDS, _ROTATING = 12, 4
_FAREWELLS = 3
#: A call that goes unanswered gets one in this many slow beats.
_UNANSWERED = 2
#: With more channels than this, most are likely to lead out of range, so a new one hurries less.
_MANY = 10


@dataclass
class _Channel:
    number: int
    hurry_until: float
    beat_at: float = -math.inf
    calls: bool = False
    #: When to close it, once nobody wants it.
    close_at: float | None = None
    turn: int = 0
    is_unanswered: bool = False


class Channels:
    """Sends through `emit`."""

    def __init__(
        self, records: LinkStates, links: Links, timeout: float, emit: Callable[[object], None]
    ) -> None:
        self._records, self._links, self._timeout, self._emit = records, links, timeout, emit
        self._channels: dict[str, _Channel] = {}
        #: So that a channel which is opened again goes on with higher numbers.
        self._sent = 0
        self._next_beat = self._changed_at = -math.inf
        self._shared_settings: Mapping[str, str] = {}
        self.fleet = self.hops = 0
        self.is_eager = True
        #: Half of the quickest link's round trip. Sending more often would only feed a queue.
        self.least_gap = 0.0
        #: What the beats say of the rounds.
        self.place: Callable[[], Place] = lambda: NOWHERE

    def __contains__(self, peer_id: object) -> bool:
        return peer_id in self._channels

    def share_settings(self, shared_settings: Mapping[str, str]) -> None:
        """Set what the agent must agree on with its neighbours."""
        self._shared_settings, self.fleet = shared_settings, tag_of(shared_settings)

    def keep(self, wanted: Mapping[str, bool], now: float) -> None:
        """Have channels to these ids, and ask those marked True for a link back.

        Any other channel first says that it is closing, so that no round waits for it in vain.
        """
        channels, before = self._channels, frozenset(self._channels)
        hurry = self._timeout if len(wanted) <= _MANY else self._timeout / 5
        for peer_id, calls in wanted.items():
            if peer_id not in channels:
                channels[peer_id] = _Channel(self._sent, now + hurry)
            channels[peer_id].calls, channels[peer_id].close_at = calls, None
        for peer_id in sorted(before - wanted.keys()):
            channel = channels[peer_id]
            if channel.close_at is None:
                channel.close_at = now + self._timeout / 2
                channel.calls, channel.hurry_until = False, now + self._timeout / 8
            elif now >= channel.close_at:
                del channels[peer_id]
        if before != channels.keys():
            self._emit(Contacts(frozenset(channels)))

    def send(self, peer_id: str, body: Beat | RoundMessage, stamp: float | None = None) -> None:
        """Send one message, if there is a channel for it. A `stamp` asks for wire layout 3."""
        if (channel := self._channels.get(peer_id)) is not None:
            channel.number += 1
            self._sent += 1
            envelope = Envelope(self._records.own.incarnation, channel.number, body, stamp)
            self._emit(Outgoing(peer_id, envelope))

    def hurry(self, peer_id: str, now: float) -> None:
        """Beat quickly for a moment, so that a new neighbour can judge the link."""
        if (channel := self._channels.get(peer_id)) is not None:
            channel.hurry_until = now + self._timeout / 5

    def spread(self, news: Sequence[LinkState], now: float) -> None:
        """Tell every neighbour of a change in the records held."""
        self._changed_at = now
        for peer_id, channel in self._channels.items():
            if not channel.calls or self._links.alive(peer_id):
                self.beat(peer_id, now, news)

    def answer(self, peer_id: str, beat: Beat, now: float) -> None:
        """Reply to a neighbour that asks for a sign of life or for the records that it lacks."""
        if beat.summary and beat.fleet == self.fleet and self.is_eager:
            self.beat(peer_id, now, self._records.lacking_from(beat.summary))
        elif beat.probes:
            self.beat(peer_id, now)

    def say_goodbye(self, now: float) -> None:
        """Send the agent's last record, a few times since nobody will ask for it again."""
        self.keep({}, now)
        for _ in range(_FAREWELLS):
            self.spread([self._records.own], now)

    def tend(self, now: float, overdue: Collection[str]) -> float:
        """Send the beats that are due. Return when to come again."""
        records, slow, quick = self._records, self._timeout / BEATS, self._timeout / QUICK_BEATS
        trips = [link.clock.round_trip for _, _, link in self._links if link.is_alive]
        self.least_gap = min(min(filter(None, trips), default=0.0) / 2, slow)
        quick = max(quick, self.least_gap)
        is_time, is_hurried = now >= self._next_beat, bool(overdue)
        if is_time:
            self._next_beat = now + slow
        for peer_id, channel in self._channels.items():
            heard = [k for _, k in self._links.alive(peer_id) if is_usable(k, self.fleet)]
            differs = any(link.beat.digest != records.digest for link in heard)
            probes = peer_id in overdue
            is_in_doubt = differs and self.is_eager and now - self._changed_at < self._timeout / 2
            hurries = probes or is_in_doubt or now < channel.hurry_until
            is_hurried |= hurries
            is_called = channel.calls and not self._links.alive(peer_id)
            channel.is_unanswered = is_called and now >= channel.hurry_until
            is_resting = (
                channel.is_unanswered and now - channel.beat_at < (_UNANSWERED - 0.5) * slow
            )
            if (is_time and not is_resting) or (hurries and now - channel.beat_at >= 0.9 * quick):
                is_blind = not heard or (differs and heard[0].delivery < 0.5)
                news = self._rotate(channel) if is_blind else []
                if differs and is_time and not self.is_eager and heard[0].beat.summary:
                    news = records.lacking_from(heard[0].beat.summary)
                self.beat(peer_id, now, news, records.summary() if differs else (), probes)
        return min(self._next_beat, now + quick) if is_hurried else self._next_beat

    def beat(
        self,
        peer_id: str,
        now: float,
        records: Sequence[LinkState] = (),
        summary: Sequence[int] = (),
        probes: bool = False,
    ) -> None:
        """Send a beat, or as many as `records` need."""
        channel = self._channels.get(peer_id)
        if channel is None:
            return
        channel.beat_at = now
        hears, echo, delivery, heard_at, shared_settings = 0, 0.0, 0.0, -math.inf, None
        for incarnation, link in self._links.alive(peer_id):
            if link.beat.fleet != self.fleet:
                shared_settings = self._shared_settings
            if link.beat_at > heard_at:
                hears, delivery, heard_at = incarnation, link.delivery, link.beat_at
                echo = link.echo(now)
        own, closes = self._records, channel.close_at is not None
        period = self._timeout / BEATS * (_UNANSWERED if channel.is_unanswered else 1)
        header = (self.place(), own.own.name, self.fleet, own.digest, period, now)
        flags = (hears, echo, delivery, channel.calls, probes, closes)
        for start in range(0, len(records) or 1, _MOST_RECORDS):
            chunk = records[start : start + _MOST_RECORDS]
            self.send(peer_id, Beat(*header, *flags, chunk, summary, shared_settings, self.hops))

    def repeat_after(self, peer_id: str, least: float) -> tuple[float, float]:
        """Return the seconds to wait for an answer, and the chance that a try brings one."""
        for _, link in self._links.alive(peer_id):
            wait = max(least, link.clock.round_trip)
            return min(wait, self._timeout / BEATS), link.delivery * link.beat.delivery
        return least, 0.0

    def _rotate(self, channel: _Channel) -> list[LinkState]:
        own, *others = self._records.held.values()
        start = channel.turn if channel.turn < len(others) else 0
        channel.turn = start + _ROTATING
        return [own, *others[start : channel.turn]]
