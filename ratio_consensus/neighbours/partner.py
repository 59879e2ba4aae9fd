"""All that is known of one incarnation of a neighbour, and the packets that go to it.

When the neighbour restarts, `Neighbour` replaces the whole object. So nothing that the dead
incarnation has said or acknowledged is taken for true of the new one.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from enum import Enum, auto
from typing import NamedTuple

from ..wire.packets import (
    DATA_PER_PIECE,
    NEVER,
    Header,
    Kind,
    Part,
    State,
    pack_packet,
    piece_count,
    reads_layout_6,
)
from .delivery import WINDOW
from .mailboxes import Inbox, Outbox
from .round_trip import RoundTrip
from .session import Session
from .silence import Silence

#: Before there is a partner, the patience is this many seconds, since discovery may be at work.
_FIRST_PATIENCE = 1.0
#: A packet to a partner that has finished is sent this many times. Nothing acknowledges it, and
#: this agent may soon have left, so it can't be repeated later.
_LAST_COPIES = 4
#: If a restarted neighbour has skipped to more than this many exchanges ahead, this agent skips
#: there too. It has probably restarted as well, and may have no other neighbour to tell it so.
#: A smaller gap is closed quickly by doing the exchanges.
_FAR_BEHIND = 64


class Life(Enum):
    """Where a neighbour stands in this session.

    | From                    | To           | When the neighbour                            |
    |-------------------------|--------------|-----------------------------------------------|
    | SOUGHT, BEHIND or APART | any of those | shows in which session it is                  |
    | SOUGHT, BEHIND or APART | PAIRED       | names this incarnation, and is free           |
    | PAIRED                  | PAIRED       | has restarted, which makes a new `Partner`    |
    | PAIRED                  | FINISHED     | has ended normally                            |
    | any but FINISHED        | GONE         | says that it has left the session's label     |
    """

    #: It has not been heard, or it is looking for this agent too.
    SOUGHT = auto()
    #: It is still in an earlier session, so it counts as slow.
    BEHIND = auto()
    #: Its session has another label, and may be a later one. So it counts as silent.
    APART = auto()
    #: It is the partner.
    PAIRED = auto()
    #: It was the partner. All its data has come, and it needs no more.
    FINISHED = auto()
    #: It has left the session with this label without finishing it with this incarnation.
    GONE = auto()


class Place(NamedTuple):
    """What stays the same for all incarnations of one neighbour."""

    name: str
    #: Whether it is an in-neighbour, and whether it is an out-neighbour.
    is_in: bool
    is_out: bool
    session: Session
    transmit: Callable[[bytes], object]


class Heard(NamedTuple):
    """An incarnation, the newest stamp from it, and when that came. Packets to it echo this."""

    incarnation: int
    label: int
    stamp: float
    at: float

    @classmethod
    def of(cls, header: Header, now: float) -> Heard:
        """Return what a packet that has just come shows."""
        return cls(incarnation=header.sender, label=header.label, stamp=header.stamp, at=now)


class Partner:
    """One incarnation of a neighbour. Call `advance` after any change, and at `due`."""

    def __init__(self, place: Place, outbox: Outbox, inbox: Inbox) -> None:
        self._place = place
        self._session = place.session
        self.outbox = outbox
        self.inbox = inbox
        self.life = Life.SOUGHT
        #: Its number. That is 0 until it is paired.
        self.incarnation = 0
        #: Its newest header, and what to echo of that.
        self.header: Header | None = None
        self.heard = Heard(incarnation=0, label=0, stamp=-math.inf, at=0.0)
        self.silence = Silence()
        self._round_trip = RoundTrip(place.session.pace.first_wait)
        #: A newer incarnation, which will replace this one unless this one answers again.
        self.successor: Heard | None = None
        #: Whether it knows that this program has finished.
        self._saw_finish = False
        #: If it has restarted, it is told to go on at this exchange.
        self._resume_at = 0
        #: If this program has restarted, the partner has told it to go on at this exchange.
        self.told_to_resume_at = 0
        #: When to send an acknowledgement, and how many pieces have come since the last one.
        self._ack_at = math.inf
        self._unacked = 0
        #: When it last sent data that was wanted.
        self.progress_at = -math.inf
        self.due = math.inf

    @property
    def has_left(self) -> bool:
        """Whether it takes no more part in this session."""
        return self.life in (Life.FINISHED, Life.GONE)

    @property
    def is_known(self) -> bool:
        """Whether it has been paired, and a header of it has come."""
        return bool(self.incarnation) and self.header is not None

    @property
    def can_take_posts(self) -> bool:
        """Whether it isn't known to be of a release that has no posts."""
        return not self.incarnation or reads_layout_6(self.incarnation)

    def replacement(self, successor: Heard, now: float) -> Partner:
        """Return the partner that takes the place of this dead one, and greet it."""
        inbox = self.inbox.for_successor(self._session.wants)
        partner = Partner(self._place, self.outbox.for_successor(), inbox)
        partner.life = Life.PAIRED
        partner.incarnation = successor.incarnation
        partner.heard = successor
        partner._resume_at = inbox.first
        partner._ask(now)
        return partner

    def dead_at(self, timeout: float) -> float:
        """Return when its silence will be longer than `timeout` and the patience."""
        return self.silence.since + max(timeout, self._patience())

    def may_leave_at(self, timeout: float) -> float:
        """Return when it will need nothing more of a program that has ended."""
        is_told = self._saw_finish or not self._session.has_finished
        if self.has_left or (self.outbox.is_delivered and is_told):
            # This agent's last answer may have been lost, and the neighbour would then ask again.
            return self.silence.answered_at + self._patience()
        is_dead = self.silence.is_given_up and self.life != Life.BEHIND
        return self.dead_at(0.0 if is_dead else timeout)

    def announce(self, now: float) -> None:
        """Send a packet at the next `advance`, because there is news for its header."""
        self._ack_at = now

    def turn_away(self, stranger: Heard, now: float) -> None:
        """Tell another incarnation that this one has no room for it."""
        self._place.transmit(pack_packet(self._header(State.BUSY, stranger, now)))

    def post_loose(self, data: bytes, now: float) -> None:
        """Send an unreliable post, whether or not the neighbour has been met."""
        part = Part(
            packet_number=0,
            kind=Kind.POST,
            message_number=0,
            made_at=now,
            size=len(data),
            first_piece=0,
            content=data,
        )
        to = self.heard._replace(incarnation=self.incarnation)
        self._place.transmit(pack_packet(self._header(State.LOOSE, to, now), part))

    def receive(self, header: Header, part: Part | None, now: float) -> None:
        """Take a packet from the partner: a sign of life, its progress, and perhaps data."""
        self._round_trip.check_timer(self.due, now)
        if header.stamp >= self.heard.stamp:
            self.heard = Heard.of(header, now)
            self.header = header
            if self._round_trip.measure(header, now):
                self._session.pace.note(self._round_trip.queueing, now)
        is_paired = header.state >= State.PAIRED
        self.silence.note_answer(self._round_trip.answer_time, is_paired, now)
        self.successor = None
        if header.asks:
            self._ack_at = now
        if not is_paired:  # The other fields may be about another incarnation.
            return
        if header.state == State.FINISHED and self.life == Life.PAIRED:
            self.life = Life.FINISHED
            self._ack_at = now
        self._saw_finish |= header.saw_finish
        self.told_to_resume_at = max(self.told_to_resume_at, header.resume_at)
        if header.resumed_at > self._session.wants + _FAR_BEHIND and not self._resume_at:
            self.told_to_resume_at = header.resumed_at
        self.outbox.sender.acknowledge(header)
        self.outbox.drop_before(header.wants)
        self.outbox.posts[Kind.POST].drop_up_to(header.posts_taken)
        self.outbox.posts[Kind.AVERAGE].drop_up_to(header.averages_taken)
        # It has heard from this agent since that data was held back, and it still wants it.
        self.outbox.release(made_before=header.echo)
        self.inbox.drop_before(header.offers)
        if part is not None:
            self._take_part(part, is_repeat=header.asks, now=now)

    def advance(self, awaited_since: float, now: float) -> None:
        """Send what is due: data, a request for an answer, or an acknowledgement.

        `awaited_since` is when the program began to wait for this neighbour, or infinity.
        """
        outbox = self.outbox
        round_trip = self._round_trip
        round_trip.check_timer(self.due, now)
        self.due = math.inf
        if self.life == Life.PAIRED:
            outbox.sender.take_losses(round_trip.answer_time, now)
            if now >= self._update_due():
                outbox.start_update(now)
            while self._may_send_more() and (
                part := outbox.sender.next_part(round_trip.queueing, now)
            ):
                self._send(part, now)
            self.due = self._update_due()
            if outbox.sender.is_overtaken:
                self.due = min(self.due, outbox.sender.oldest_sent_at + round_trip.answer_time)
        if now >= (ask_at := self._ask_at(awaited_since)):
            self._ask(now)
            ask_at = self._ask_at(awaited_since)
        if now >= self._ack_at:
            self._send(None, now)
        self.due = min(self.due, ask_at, self._ack_at)

    def _may_send_more(self) -> bool:
        return not self.outbox.sender.is_beyond(self._session.pace.first_window)

    def _update_due(self) -> float:
        if not self._may_send_more():
            return math.inf
        # A queue may lie on the way to this neighbour alone. About two updates are then in it.
        return self.outbox.update_due(
            gap=max(self._session.pace.gap, self._round_trip.queueing / 2)
        )

    def _take_part(self, part: Part, is_repeat: bool, now: float) -> None:
        """Put the partner's data into the inbox, and decide when to acknowledge it."""
        # A packet was lost if a number is skipped, or if a number first arrives in a repeat.
        skipped = part.packet_number - self.inbox.receiver.acked - 1
        if skipped > 0 or (skipped == 0 and is_repeat):
            self._round_trip.lost_at = now
        if self.inbox.take(part, self._round_trip, now):
            self.progress_at = now
        self._unacked += piece_count(len(part.content))
        if self._unacked >= WINDOW // 4:  # The partner's window would soon be full.
            delay = 0.0
        elif part.size > DATA_PER_PIECE:  # The partner has more pieces to send.
            delay = self._round_trip.ack_delay(now)
        else:
            delay = self._ack_delay(now)
        self._ack_at = min(self._ack_at, now + delay)

    def _ack_delay(self, now: float) -> float:
        """Return the most seconds for which an acknowledgement waits for data that can carry it."""
        return max(self._round_trip.ack_delay(now), self._session.pace.gap)

    def _ask_at(self, awaited_since: float) -> float:
        """Return when to ask for an answer."""
        if self.has_left:
            return math.inf
        silence = self.silence
        answer_time = self._round_trip.answer_time
        if (sent_at := self.outbox.sender.oldest_sent_at) < math.inf:
            return max(sent_at, silence.asked_at) + silence.gap(answer_time)
        has_news = self._state() != State.PAIRED and not self._saw_finish
        if has_news or self.successor or silence.since < math.inf:
            return silence.asked_at + silence.gap(answer_time)
        if any(posts.is_filling for posts in self.outbox.posts.values()):
            awaited_since = min(awaited_since, silence.answered_at)
        return silence.probe_at(awaited_since, answer_time)

    def _ask(self, now: float) -> None:
        """Send a packet that asks for an answer at once."""
        self.silence.note_request(self._round_trip.answer_time, now)
        self._send(self.outbox.sender.repeat(), now, asks=True)

    def _send(self, part: Part | None, now: float, asks: bool = False) -> None:
        if asks or part is not None:
            self.silence.since = min(self.silence.since, now)
        self._ack_at = math.inf
        self._unacked = 0
        packet = pack_packet(self._header(self._state(), self.heard, now, asks), part)
        for _ in range(_LAST_COPIES if self.has_left else 1):
            self._place.transmit(packet)

    def _header(self, state: State, to: Heard, now: float, asks: bool = False) -> Header:
        session = self._session
        return Header(
            state=state,
            asks=asks,
            sends_data=self._place.is_out,
            saw_finish=self.has_left,
            sender=session.incarnation,
            receiver=to.incarnation,
            predecessor=session.predecessor,
            stamp=now,
            echo=to.stamp,
            held=now - to.at,
            ack_delay=self._ack_delay(now),
            wants=session.wants,
            offers=self.outbox.offers,
            resume_at=self._resume_at,
            resumed_at=session.resumed_at,
            acked=self.inbox.receiver.acked,
            acked_bits=self.inbox.receiver.acked_bits,
            label=session.label,
            # A neighbour that has finished this session is ahead, even if it uses a label again.
            left_ago=0 if self.life == Life.FINISHED else session.left_ago(to.label),
            missed=session.missed[self._place.name],
            waited=session.waited(now),
            posts_taken=self._taken(Kind.POST),
            averages_taken=self._taken(Kind.AVERAGE),
        )

    def _taken(self, kind: Kind) -> int:
        """Return how many posts the partner may forget. It needn't deliver those nobody wants."""
        is_wanted = self._place.is_in and not self._session.has_finished
        return self.inbox.posts[kind].taken if is_wanted else NEVER

    def _state(self) -> State:
        if not self.incarnation:
            return State.LOOKING
        is_over = self._session.has_finished and self.outbox.is_delivered
        return State.FINISHED if is_over else State.PAIRED

    def _patience(self) -> float:
        if not self.incarnation:
            return _FIRST_PATIENCE
        return self.silence.patience(self._round_trip.answer_time)
