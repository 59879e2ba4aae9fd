"""The link with one neighbour: who the partner is, whether it is alive, and when to send.

A neighbour's name can be used by several incarnations, one after another. Two incarnations become
partners when each has had a packet with its own number in it. From then on, they take data from no
other incarnation, and tell any other that they are busy.

A new incarnation replaces the partner only if the partner fell silent without finishing, and this
program goes on using its link. So a robot that crashes and restarts is taken back. But a robot that
has finished and begun its next session must wait until this robot begins its next session too.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from ...wire.packets import NEVER, Header, Part, State, pack_packet, piece_count
from .mailboxes import Inbox, Outbox
from .round_trip import RoundTrip
from .transport import WINDOW

#: The wait before a request is repeated doubles up to this many seconds, or up to the round trip.
_LONGEST_GAP = 1.0
#: When an exchange has waited this many seconds, the neighbour is asked whether it is still there.
_FIRST_PROBE = 0.1
#: *Patience* is the silence that may be mere chance. It is at least this many seconds.
_LEAST_PATIENCE = 0.2
#: It is this many seconds before there is a partner, because discovery may still be at work.
_FIRST_PATIENCE = 1.0
#: With a partner, it is this many times as long as the slowest recent answer took.
_PATIENCE_FACTOR = 4
#: With each new answer, the time of that slowest answer is multiplied by this.
_FADING = 0.99
#: A packet to a partner that has finished is sent this many times. Nothing acknowledges it, and
#: this agent may soon have left, so it can't be repeated later.
_LAST_COPIES = 4
#: If a restarted neighbour has skipped to more than this many exchanges ahead, this agent skips
#: there too. It has probably restarted as well, and may have no other neighbour to tell it so.
#: A smaller gap is closed quickly by doing the exchanges.
_FAR_BEHIND = 64


@dataclass
class Session:
    """What one incarnation tells all its neighbours about itself. Its peers share this object."""

    incarnation: int
    #: The incarnation of the same name that finished before this one in the same process, or 0.
    predecessor: int
    #: The exchange under way, or else the next one. It is NEVER once the program has finished.
    wants: int = 1
    #: The exchange that the program skipped to after a restart, or 0.
    resumed_at: int = 0

    @property
    def has_finished(self) -> bool:
        """Whether the program has ended normally."""
        return self.wants == NEVER


class _Heard(NamedTuple):
    """An incarnation, the newest stamp from it, and when that came. Packets to it echo this."""

    incarnation: int
    stamp: float
    at: float


class Peer:
    """This agent's end of the link with a neighbour. Call `advance` after any change, and at `due`.

    `is_in` and `is_out` say whether it is an in-neighbour and an out-neighbour.
    """

    def __init__(
        self, session: Session, is_in: bool, is_out: bool, transmit: Callable[[bytes], object]
    ) -> None:
        self._session, self._transmit = session, transmit
        self.is_in, self.is_out = is_in, is_out
        self.outbox, self.inbox, self._round_trip = Outbox(), Inbox(), RoundTrip()
        self.due = math.inf
        #: When the neighbour last sent data that was wanted.
        self.progress_at = -math.inf

        #: The partner, and a newer incarnation that will replace it unless it answers again.
        self._partner = self._successor = 0
        #: The partners that have been replaced. Their late packets are ignored.
        self._replaced: set[int] = set()
        self._heard = _Heard(0, -math.inf, 0.0)
        self._last_header: Header | None = None
        #: Whether the partner has finished, and whether it knows that this program has.
        self.has_finished = self._saw_finish = False
        #: If the neighbour has restarted, it is told to go on at this exchange.
        self._resume_at = 0
        #: If this program has restarted, the neighbour has told it to go on at this exchange.
        self.told_to_resume_at = 0

        #: Since when the exchange under way has waited for the neighbour.
        self.awaited_since = math.inf
        #: Whether an exchange has taken the neighbour for dead, and it hasn't answered since.
        self.is_given_up = False
        #: When the oldest packet that needs an answer was sent. It is infinite if none needs one.
        self._silent_since = math.inf
        #: When an answer was last asked for, and how often the wait for it has been doubled.
        self._asked_at, self._doublings = -math.inf, 0
        #: When the last answer came, and the seconds that the slowest recent answer took.
        self._answered_at, self._slowest_answer = -math.inf, 0.0

        #: When to send an acknowledgement, and how many pieces have come since the last one.
        self._ack_at, self._unacked = math.inf, 0

    @property
    def has_partner(self) -> bool:
        """Whether the neighbour has been met in this session."""
        return bool(self._partner)

    @property
    def is_busy(self) -> bool:
        """Whether the neighbour last said that it is in another session."""
        return self._last_header is not None and self._last_header.state == State.BUSY

    def holds_up(self, number: int) -> bool:
        """Return whether an exchange must wait, for this neighbour's data or for it to catch up."""
        lacks_data = self.is_in and self.inbox.awaits(number)
        return (lacks_data or self.outbox.is_full) and not self.has_finished

    def dead_at(self, timeout: float) -> float:
        """Return when the neighbour's silence will be longer than `timeout` and the patience."""
        return self._silent_since + max(timeout, self._patience())

    def may_leave_at(self, timeout: float) -> float:
        """Return when the neighbour will need nothing more of a program that has ended."""
        is_told = self._saw_finish or not self._session.has_finished
        if self.has_finished or (self.outbox.is_delivered and is_told):
            # This agent's last answer may have been lost, and the neighbour would then ask again.
            return self._answered_at + self._patience()
        return self.dead_at(0.0 if self.is_given_up and not self.is_busy else timeout)

    def explain(self, now: float) -> str:
        """Say why the neighbour holds an exchange up."""
        header = self._last_header
        if header is None:
            return "has never answered"
        if self.is_busy:
            return "is still in a session with an earlier or another program of this name"
        if now >= self.dead_at(_LONGEST_GAP):
            return f"has been silent for {now - self._silent_since:.0f} s"
        if self.is_in and not header.sends_data:
            return "doesn't have this agent among its out-neighbours"
        return "is running, but is behind"

    def receive(self, header: Header, part: Part | None, now: float) -> None:
        """Take a packet from any incarnation of the neighbour."""
        if not self._partner:
            self._meet(header, now)
        if header.sender != self._partner:
            self._hear_stranger(header, now)
        elif header.receiver == self._session.incarnation:
            self._hear_partner(header, part, now)

    def announce(self, now: float) -> None:
        """Send a packet at the next `advance`, because there is news for its header."""
        self._ack_at = now

    def take_back(self, now: float) -> bool:
        """Replace a dead partner by its successor, if there is one. Return whether that was done.

        Call this only while the program is using its link. A program that is about to close it must
        leave the successor for its next session.
        """
        if not self._successor or self.has_finished or now < self.dead_at(0.0):
            return False
        # A partner that wants no more data had finished, though it left before it could say so.
        if self.outbox.offers == NEVER:
            self.has_finished = True
            return False
        self._replaced.add(self._partner)
        self._partner, self._successor = self._successor, 0
        self._heard = _Heard(self._partner, -math.inf, now)
        self._round_trip, self.is_given_up = RoundTrip(), False
        self._resume_at = self.inbox.start_again(self._session.wants)
        self.outbox.start_again()
        self._silent_since, self._doublings = math.inf, 0
        self._ask(now)
        return True

    def advance(self, now: float) -> None:
        """Send what is due: data, a request for an answer, or an acknowledgement."""
        outbox, round_trip, self.due = self.outbox, self._round_trip, math.inf
        if self._partner and not self.has_finished:
            outbox.sender.take_losses(round_trip.answer_time, now)
            if now >= outbox.update_due(round_trip):
                outbox.start_update(now)
            while part := outbox.sender.next_part(round_trip.queueing, now):
                self._send(part, now)
            self.due = outbox.update_due(round_trip)
        if now >= (ask_at := self._ask_at()):
            self._ask(now)
            ask_at = self._ask_at()
        if now >= self._ack_at:
            self._send(None, now)
        self.due = min(self.due, ask_at, self._ack_at)
        if outbox.sender.is_overtaken and not self.has_finished:
            self.due = min(self.due, outbox.sender.oldest_sent_at + round_trip.answer_time)

    def _meet(self, header: Header, now: float) -> None:
        """Take a packet while there is no partner.

        Only a packet with this incarnation's number in it makes a partner. Any other may be left
        over from an earlier session.
        """
        names_us = header.receiver == self._session.incarnation
        if not names_us and header.state != State.LOOKING:
            return
        if header.state == State.LOOKING or header.sender != self._heard.incarnation:
            self._ack_at = now
        self._heard, self._last_header = _Heard(header.sender, header.stamp, now), header
        if names_us:
            self._silent_since, self.is_given_up = math.inf, False
            self._partner = 0 if header.state == State.BUSY else header.sender

    def _hear_stranger(self, header: Header, now: float) -> None:
        """Take a packet from an incarnation that isn't the partner, and tell it to wait."""
        if not self._partner or header.sender in self._replaced:
            return
        if header.predecessor == self._partner:
            self.has_finished = True
        calls_us = header.receiver == self._session.incarnation and header.state != State.BUSY
        # The echo proves that the stranger was alive after the partner's last answer, so it is the
        # newer of the two. One with a predecessor has begun a new session, and hasn't crashed.
        if calls_us and header.echo > self._answered_at and not header.predecessor:
            self._successor = header.sender
        if calls_us or header.state == State.LOOKING:
            stranger = _Heard(header.sender, header.stamp, now)
            self._transmit(pack_packet(self._header(State.BUSY, stranger, now)))

    def _hear_partner(self, header: Header, part: Part | None, now: float) -> None:
        """Take a packet from the partner: a sign of life, its progress, and perhaps data."""
        if header.stamp >= self._heard.stamp:
            self._heard, self._last_header = _Heard(header.sender, header.stamp, now), header
            self._round_trip.measure(header, now)
        if self._silent_since <= now:
            answer = min(now - self._silent_since, self._patience())
            self._slowest_answer = max(answer, _FADING * self._slowest_answer)
        self._answered_at, self._silent_since = now, math.inf
        self._successor, self.is_given_up = 0, False
        if header.asks:
            self._ack_at = now
        if header.state < State.PAIRED:  # The other fields may be about another incarnation.
            return
        if header.state == State.FINISHED and not self.has_finished:
            self.has_finished, self._ack_at = True, now
        self._saw_finish |= header.saw_finish
        self._doublings = 0
        self.told_to_resume_at = max(self.told_to_resume_at, header.resume_at)
        if header.resumed_at > self._session.wants + _FAR_BEHIND and not self._resume_at:
            self.told_to_resume_at = header.resumed_at
        self.outbox.sender.acknowledge(header)
        self.outbox.drop_before(header.wants)
        self.inbox.drop_before(header.offers)
        if part is not None:
            self._take_part(part, is_repeat=header.asks, now=now)

    def _take_part(self, part: Part, is_repeat: bool, now: float) -> None:
        """Put the partner's data into the inbox, and decide when to acknowledge it."""
        # A packet was lost if a number is skipped, or if a number first arrives in a repeat.
        skipped = part.packet_number - self.inbox.receiver.acked - 1
        if skipped > 0 or (skipped == 0 and is_repeat):
            self._round_trip.lost_at = now
        if self.inbox.take(part, self._round_trip, now):
            self.progress_at = now
        self._unacked += piece_count(len(part.content))
        # After many pieces, acknowledge at once, or the partner's window would fill up.
        delay = self._round_trip.ack_delay(now) if self._unacked < WINDOW // 4 else 0.0
        self._ack_at = min(self._ack_at, now + delay)

    def _ask_at(self) -> float:
        """Return when to ask for an answer. Each time that none comes, the wait doubles."""
        if self.has_finished:
            return math.inf
        answer_time = self._round_trip.answer_time
        gap: float = min(answer_time * 2**self._doublings, max(answer_time, _LONGEST_GAP))
        if (sent_at := self.outbox.sender.oldest_sent_at) < math.inf:
            return max(sent_at, self._asked_at) + gap
        has_news = self._state() != State.PAIRED and not self._saw_finish
        if has_news or self._successor or self._silent_since < math.inf:
            return self._asked_at + gap
        if self.awaited_since == math.inf:
            return math.inf
        # The neighbour is alive but late. The longer that lasts, the less often it is asked.
        waited = min(max(self._answered_at - self.awaited_since, _FIRST_PROBE), _LONGEST_GAP)
        return max(self._answered_at, self.awaited_since) + waited + answer_time

    def _ask(self, now: float) -> None:
        """Send a packet that asks for an answer at once."""
        if self._round_trip.answer_time * 2**self._doublings < _LONGEST_GAP:
            self._doublings += 1
        self._asked_at = now
        self._send(self.outbox.sender.repeat(), now, asks=True)

    def _send(self, part: Part | None, now: float, asks: bool = False) -> None:
        if asks or part is not None:
            self._silent_since = min(self._silent_since, now)
        self._ack_at, self._unacked = math.inf, 0
        packet = pack_packet(self._header(self._state(), self._heard, now, asks), part)
        for _ in range(_LAST_COPIES if self.has_finished else 1):
            self._transmit(packet)

    def _header(self, state: State, to: _Heard, now: float, asks: bool = False) -> Header:
        session, receiver = self._session, self.inbox.receiver
        return Header(
            state=state,
            asks=asks,
            sends_data=self.is_out,
            saw_finish=self.has_finished,
            sender=session.incarnation,
            receiver=to.incarnation,
            predecessor=session.predecessor,
            stamp=now,
            echo=to.stamp,
            held=now - to.at,
            ack_delay=self._round_trip.ack_delay(now),
            wants=session.wants,
            offers=self.outbox.offers,
            resume_at=self._resume_at,
            resumed_at=session.resumed_at,
            acked=receiver.acked,
            acked_bits=receiver.acked_bits,
        )

    def _state(self) -> State:
        if not self._partner:
            return State.LOOKING
        is_over = self._session.has_finished and self.outbox.is_delivered
        return State.FINISHED if is_over else State.PAIRED

    def _patience(self) -> float:
        """Return the seconds of silence that don't yet mean that the neighbour is dead."""
        if not self._partner:
            return _FIRST_PATIENCE
        usual = max(self._slowest_answer, self._round_trip.answer_time)
        return max(_LEAST_PATIENCE, _PATIENCE_FACTOR * usual)
