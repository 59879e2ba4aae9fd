"""An agent's outgoing links: whom it sends to, the gate that all messages pass, and heartbeats.

Heartbeats come at the agent's pace, and no fault makes them quicker. Only a link that is new beats
quickly, until both ends hear each other.

An agent *calls* a neighbour when its heartbeats ask for a link back.

The heartbeats also carry the link-state records. A changed record goes to each neighbour once. If
two neighbours still hold different records, each sends a summary, and the other sends what that
lacks. A neighbour that can't answer is sent all the records in turn. Rounds on views can't go on
until everyone has the same records, so for them a heartbeat with a changed record goes at once.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from enum import Enum
from itertools import islice

from ...protocol.records import LinkState, LinkStates
from ...protocol.roster import tag_of
from ..machine import Outgoing
from .budget import USUAL_LINKS, Budget
from .failure_detector import FailureDetector
from .links import Links, is_usable
from .messages import IS_PICK, NOWHERE, Beat, Envelope, Place, RoundMessage
from .reports import Contacts
from .timing import SHORTEST, Timing

#: The records in one heartbeat, so that it fits a frame.
_MOST_RECORDS = 8
#: A goodbye is sent this many times, because the agent won't be there to repeat it.
_FAREWELLS = 3


class Reason(Enum):
    """Why an agent has a channel."""

    NAMED = "its user named a two-way link"
    ONE_WAY = "its user named a link with no way back"
    PICKED = "it picked that neighbour itself"
    CALLED = "the neighbour asked for it"
    CLOSING = "nobody wants it any more, and it says so for a while"


@dataclass
class _Channel:
    reason: Reason
    #: The number of the last message that was sent.
    number: int
    #: The next quick heartbeat, and the gap after it, which doubles until it is the usual one.
    quick_at: float
    quick_gap: float
    close_at: float = math.inf
    #: The records that wait for a heartbeat, by incarnation, and the next one in rotation.
    news: dict[int, LinkState] = field(default_factory=dict)
    turn: int = 0
    #: The incarnation whose stamp the last heartbeat echoed.
    echoed: int = 0

    @property
    def calls(self) -> bool:
        return self.reason in (Reason.NAMED, Reason.PICKED)


class Channels:
    """Sends through `emit`, within the `budget`."""

    def __init__(
        self,
        records: LinkStates,
        links: Links,
        timing: Timing,
        emit: Callable[[object], None],
        now: float,
    ) -> None:
        self._records = records
        self._links = links
        self._timing = timing
        self._emit = emit
        self.budget = Budget(timing, now)
        self._channels: dict[str, _Channel] = {}
        #: All messages sent. A channel numbers its own from here, so numbers rise if it reopens.
        self._sent = 0
        self._shared_settings: Mapping[str, str] = {}
        #: For the heartbeats: see the fields of `Beat` with these names.
        self.fleet = self.hops = 0
        self.is_on_views = False
        #: What the heartbeats say of the rounds.
        self.place: Callable[[], Place] = lambda: NOWHERE
        self.sessions_ahead: Callable[[FailureDetector], int] = lambda _: 0
        #: A call that isn't answered goes out once in this many heartbeats.
        self._call_every = 1
        self._heartbeat = timing.heartbeat
        # Robots that are switched on together mustn't all beat at the same moment.
        self._beats = 0
        self._next_beat = now + timing.heartbeat * records.own.luck
        #: When `advance` is next needed.
        self.due = self._next_beat

    def __contains__(self, peer_id: object) -> bool:
        return peer_id in self._channels

    def __len__(self) -> int:
        return len(self._channels)

    def share_settings(self, shared_settings: Mapping[str, str]) -> None:
        """Set what the agent must agree on with its neighbours."""
        self._shared_settings = shared_settings
        self.fleet = tag_of(shared_settings)

    def keep(self, wanted: Mapping[str, Reason], now: float) -> None:
        """Open channels to these ids, and close the others.

        A neighbour that can hear is first told that its channel is closing, so that it doesn't take
        the silence for a failure.
        """
        channels = self._channels
        before = frozenset(self._channels)
        for peer_id, reason in wanted.items():
            if peer_id not in channels:
                wait = self._timing.first_call * self._records.own.luck
                first_at = now if reason is Reason.CALLED else now + wait
                channels[peer_id] = _Channel(reason, self._sent, first_at, self._timing.moment)
                self.due = now
            channels[peer_id].reason = reason
        for peer_id in sorted(before - wanted.keys()):
            channel = channels[peer_id]
            if channel.reason is not Reason.CLOSING and not self._is_unanswered(peer_id):
                channel.reason = Reason.CLOSING
                channel.close_at = now + self._timing.heartbeat
                self.hurry(peer_id, now)
            elif now >= channel.close_at or channel.reason is not Reason.CLOSING:
                del channels[peer_id]
        if before != channels.keys():
            self._emit(Contacts(frozenset(channels)))
        self._speed_up(now)
        iterations = 1 / (self._timing.period or SHORTEST) if self.is_on_views else 0.0
        self.budget.plan(sum(map(self._is_named, channels)), iterations)
        # Together, the unanswered calls cost no more than the heartbeats of a usual agent.
        self._call_every = math.ceil(sum(map(self._is_unanswered, channels)) / USUAL_LINKS) or 1

    def send(
        self,
        peer_id: str,
        body: Beat | RoundMessage,
        now: float,
        *,
        frames: int = 1,
        is_repeat: bool = False,
        is_stamped: bool = True,
    ) -> bool:
        """Send a message, if it has a channel and the budget allows it. Return whether it went.

        Nothing reaches the network but through here. With no stamp, it goes in wire layout 2.
        """
        channel = self._channels.get(peer_id)
        if channel is None or not self.budget.spend(frames, is_repeat, now):
            return False
        channel.number += 1
        self._sent += 1
        stamp = now if is_stamped else None
        envelope = Envelope(self._records.own.incarnation, channel.number, body, stamp)
        self._emit(Outgoing(peer_id, envelope))
        return True

    def hurry(self, peer_id: str, now: float) -> None:
        """Beat at once, and go on quickly until the neighbour hears this agent."""
        if (channel := self._channels.get(peer_id)) is not None:
            channel.quick_at = now
            channel.quick_gap = self._timing.moment
            self.due = now

    def spread(self, news: Iterable[LinkState], now: float) -> None:
        """Pass changed records on to every neighbour."""
        changed = {record.incarnation: record for record in news}
        is_urgent = self.is_on_views or any(record.has_left for record in changed.values())
        for peer_id, channel in self._channels.items():
            if not self._is_unanswered(peer_id):
                channel.news.update(changed)
                if is_urgent:
                    self.hurry(peer_id, now)

    def hear(self, peer_id: str, beat: Beat, now: float) -> None:
        """Note which records a neighbour lacks, and answer one that asks for a sign of life."""
        if (channel := self._channels.get(peer_id)) is None:
            return
        if beat.summary and beat.fleet == self.fleet:
            lacking = self._records.lacking_from(beat.summary)
            goodbyes = [record for record in channel.news.values() if record.has_left]
            channel.news = {record.incarnation: record for record in (*goodbyes, *lacking)}
        if beat.probes or (channel.news and self.is_on_views):
            channel.quick_at = self.due = now

    def say_goodbye(self, now: float) -> None:
        """Send every neighbour the agent's last record, which says that it has left."""
        self.keep({}, now)
        own = self._records.own
        for _ in range(_FAREWELLS):
            for peer_id, channel in self._channels.items():
                channel.news = {own.incarnation: own}
                self._beat(peer_id, channel, now)

    def advance(self, now: float) -> None:
        """Send the heartbeats that are due."""
        if is_time := now >= self._next_beat:
            before = self._heartbeat
            self._heartbeat = self._current_heartbeat()
            # Robots that slow down together are to spread over the longer time.
            early = max(0.0, self._heartbeat - before) * (1 - self._records.own.luck)
            self._beats = self._beats + 1
            self._next_beat = now + self._heartbeat - early
        due = self._next_beat
        for index, (peer_id, channel) in enumerate(self._channels.items()):
            is_turn = (self._beats + index) % self._call_every == 0
            is_turn |= not self._is_unanswered(peer_id)
            if now >= channel.quick_at or (is_time and is_turn):
                self._beat(peer_id, channel, now)
                self._plan_quick_beat(peer_id, channel, now)
            due = min(due, channel.quick_at)
        self.due = due

    def _current_heartbeat(self) -> float:
        return self._timing.view_heartbeat if self.is_on_views else self._timing.heartbeat

    def _speed_up(self, now: float) -> None:
        """If the pace has quickened, shorten the wait for the next heartbeat in proportion."""
        if (heartbeat := self._current_heartbeat()) < self._heartbeat:
            self._next_beat = now + (self._next_beat - now) * heartbeat / self._heartbeat
            self._heartbeat = heartbeat
            self.due = min(self.due, self._next_beat)

    def _is_named(self, peer_id: str) -> bool:
        """Whether a user has asked for this link, at either end."""
        if self._channels[peer_id].reason in (Reason.NAMED, Reason.ONE_WAY):
            return True
        beats = [link.beat for _, link in self._links.alive(peer_id)]
        return any(beat.calls and not beat.is_pick for beat in beats)

    def _is_unanswered(self, peer_id: str) -> bool:
        """Whether this agent calls a neighbour that it doesn't hear."""
        return self._channels[peer_id].calls and not self._links.alive(peer_id)

    def _latest_link(self, peer_id: str) -> tuple[int, FailureDetector | None]:
        """Return the incarnation at `peer_id` whose heartbeat came last, and its link."""
        found = 0
        latest = None
        for incarnation, link in self._links.alive(peer_id):
            if latest is None or link.beat_at > latest.beat_at:
                found = incarnation
                latest = link
        return found, latest

    def _link_to_echo(
        self, peer_id: str, channel: _Channel, now: float
    ) -> tuple[int, FailureDetector | None]:
        """Return the latest link. Twins take turns, or one might never learn that it is heard."""
        for incarnation, link in self._links.alive(peer_id):
            if incarnation != channel.echoed and now - link.beat_at < self._heartbeat:
                return incarnation, link
        return self._latest_link(peer_id)

    def _plan_quick_beat(self, peer_id: str, channel: _Channel, now: float) -> None:
        """Plan an extra heartbeat if the link isn't yet known to work both ways."""
        _, link = self._latest_link(peer_id)
        if link is None:
            is_in_doubt = self._call_every == 1  # Among many calls, most lead out of range.
        else:
            differs = self.is_on_views and link.beat.digest != self._records.digest
            # One that closes a link which this agent calls has left, and may soon be back.
            is_in_doubt = differs or not link.is_mutual or (channel.calls and link.beat.closes)
        gap = max(channel.quick_gap, link.clock.round_trip if link else 0.0)
        channel.quick_at = now + gap if is_in_doubt and gap < self._heartbeat else math.inf
        channel.quick_gap = min(2 * gap, self._heartbeat)

    def _beat(self, peer_id: str, channel: _Channel, now: float) -> None:
        """Send one heartbeat, or on views as many as the news needs."""
        records = self._records
        hears, link = self._link_to_echo(peer_id, channel, now)
        channel.echoed = hears
        is_answered = link is not None and is_usable(link, self.fleet)
        differs = link is not None and is_answered and link.beat.digest != records.digest
        if not is_answered:
            self._rotate(channel)
        if differs or not is_answered:  # The own record says which wire layout to send.
            channel.news = {records.own.incarnation: records.own} | channel.news
        place = self.place()
        if not place.view:
            ahead = self.sessions_ahead(link) if link else 0
            place = place._replace(opening=ahead << 1 | IS_PICK * (channel.reason is Reason.PICKED))
        has_other_settings = any(
            each.beat.fleet != self.fleet for _, each in self._links.alive(peer_id)
        )
        beat = Beat(
            place=place,
            name=records.own.name,
            fleet=self.fleet,
            digest=records.digest,
            period=self._heartbeat * (self._call_every if self._is_unanswered(peer_id) else 1),
            stamp=now,
            hears=hears,
            echo=link.echo(now) if link else 0.0,
            delivery=link.delivery if link else 0.0,
            calls=channel.calls,
            probes=False,
            closes=channel.reason is Reason.CLOSING,
            summary=records.summary() if differs else (),
            shared_settings=self._shared_settings if has_other_settings else None,
            hops=self.hops,
        )
        while True:
            news = tuple(islice(channel.news.values(), _MOST_RECORDS))
            if not self.send(peer_id, beat._replace(records=news), now, is_stamped=False):
                return
            for record in news:
                del channel.news[record.incarnation]
            if not (channel.news and self.is_on_views):
                return

    def _rotate(self, channel: _Channel) -> None:
        """Add a few records in turn, for a neighbour that can't ask for them."""
        _, *others = self._records.held.values()
        start = channel.turn if channel.turn < len(others) else 0
        channel.turn = start + _MOST_RECORDS // 2
        for record in others[start : channel.turn]:
            channel.news.setdefault(record.incarnation, record)
