"""The session with one neighbour: whom it is with, whether that one is alive, and when to send.

Two incarnations become partners when each has had a packet that names it, and from then on they
take data from no other. A new incarnation takes a partner's place only if the partner fell silent
without finishing, and this program goes on using its link. So a robot that restarts is taken back,
while one that has begun its next session waits until this robot begins its own.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from ...wire.packets import NEVER, Header, Part, State, pack_packet, piece_count
from .mailboxes import Inbox, Outbox
from .timing import Timing
from .transport import WINDOW

#: Seconds up to which the gap between repeats doubles, unless the round trip is longer.
_LONGEST_GAP = 1.0
#: Seconds after which a neighbour that is only being waited for is first asked if it is there.
_FIRST_PROBE = 0.1
#: Silence means nothing for this many seconds: from a partner, and while discovery may be at work.
_LEAST_PATIENCE, _FIRST_PATIENCE = 0.2, 1.0
#: Nor does it for this many times the slowest recent answer, whose weight fades with each answer.
_PATIENCE_FACTOR, _FADING = 4, 0.99
#: Copies of the answer to a goodbye. Nothing answers that, and its sender may soon be gone.
_LAST_COPIES = 4
#: An agent that is this many exchanges behind a restarted neighbour skips ahead with it. It has
#: probably restarted too, and may have no other neighbour to tell it. A few it can quickly take.
_FAR_BEHIND = 64


@dataclass
class Session:
    """What all the peers of one incarnation tell their neighbours."""

    incarnation: int
    #: The incarnation of this name that finished before it in the same process, or 0.
    predecessor: int
    #: The exchange under way, or else the next. It is NEVER once the program has finished.
    wants: int = 1
    #: The exchange that it skipped to after a restart, or 0.
    resumed_at: int = 0

    @property
    def has_finished(self) -> bool:
        """Whether the program has ended normally."""
        return self.wants == NEVER


class _Heard(NamedTuple):
    """An incarnation, its newest stamp, and when that came."""

    incarnation: int
    stamp: float
    at: float


class Peer:
    """One end of the link with a neighbour. Call `advance` after any change, and at `due`."""

    def __init__(
        self, session: Session, is_in: bool, is_out: bool, transmit: Callable[[bytes], object]
    ) -> None:
        self._session, self._transmit = session, transmit
        self.is_in, self.is_out = is_in, is_out
        self.outbox, self.inbox, self._timing = Outbox(), Inbox(), Timing()
        self.due = math.inf
        #: The partner's incarnation, one that would take its place, and those that were replaced.
        self._partner = self._successor = 0
        self._replaced: set[int] = set()
        self._heard = _Heard(0, -math.inf, 0.0)
        self._last_header: Header | None = None
        #: Whether the partner has finished, and whether it knows that we have.
        self.has_finished = self._saw_finish = False
        #: The exchange at which the neighbour is to go on, and the one at which we are to.
        self._resume_at = self.told_to_resume_at = 0
        #: Since when the exchange has waited for it, and whether one has taken it for dead.
        self.awaited_since, self.is_given_up = math.inf, False
        #: Since when an answer is owed, when it was last asked for and how often, and last had.
        self._silent_since, self._asked_at, self._repeats = math.inf, -math.inf, 0
        self._answered_at, self._slowest_answer = -math.inf, 0.0
        #: When to acknowledge, and how many pieces have come since the last time.
        self._ack_at, self._unacked = math.inf, 0
        #: When it last brought data that was wanted.
        self.progress_at = -math.inf

    @property
    def has_partner(self) -> bool:
        """Whether the neighbour has been met in this session."""
        return bool(self._partner)

    @property
    def is_busy(self) -> bool:
        """Whether the neighbour last said that it is in another session."""
        return self._last_header is not None and self._last_header.state == State.BUSY

    def holds_up(self, number: int) -> bool:
        """Return whether this exchange has to wait for the neighbour's data, or for room."""
        lacks_data = self.is_in and self.inbox.awaits(number)
        return (lacks_data or self.outbox.is_full) and not self.has_finished

    def dead_at(self, timeout: float) -> float:
        """Return when its silence will have lasted `timeout`, and too long to be chance."""
        return self._silent_since + max(timeout, self._patience())

    def may_leave_at(self, timeout: float) -> float:
        """Return when the neighbour will need nothing more of a program that has ended."""
        is_told = self._saw_finish or not self._session.has_finished
        if self.has_finished or (self.outbox.is_delivered and is_told):
            return self._answered_at + self._patience()  # It may ask again for our last answer.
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
        """Take a packet that bears the neighbour's name."""
        if not self._partner:
            self._meet(header, now)
        if header.sender != self._partner:
            self._hear_stranger(header, now)
        elif header.receiver == self._session.incarnation:
            self._hear_partner(header, part, now)

    def announce(self, now: float) -> None:
        """Have a packet sent at the next `advance`, since its header has news."""
        self._ack_at = now

    def take_back(self, now: float) -> bool:
        """Let a successor replace a dead partner. Call it only while the program is in a call."""
        if not self._successor or self.has_finished or now < self.dead_at(0.0):
            return False
        if self.outbox.offers == NEVER:  # It had finished, but left before it had said all.
            self.has_finished = True
            return False
        self._replaced.add(self._partner)
        self._partner, self._successor = self._successor, 0
        self._heard = _Heard(self._partner, -math.inf, now)
        self._timing, self.is_given_up = Timing(), False
        self._resume_at = self.inbox.start_again(self._session.wants)
        self.outbox.start_again()
        self._silent_since, self._repeats = math.inf, 0
        self._ask(now)
        return True

    def advance(self, now: float) -> None:
        """Send what is due: data, a request for an answer, or an acknowledgement."""
        outbox, timing, self.due = self.outbox, self._timing, math.inf
        if self._partner and not self.has_finished:
            outbox.sender.take_losses(timing.answer_time, now)
            if now >= outbox.update_due(timing):
                outbox.start_update(now)
            while part := outbox.sender.next_part(timing.queueing, now):
                self._send(part, now)
            self.due = outbox.update_due(timing)
        if now >= (ask_at := self._ask_at()):
            self._ask(now)
            ask_at = self._ask_at()
        if now >= self._ack_at:
            self._send(None, now)
        self.due = min(self.due, ask_at, self._ack_at)
        if outbox.sender.is_overtaken and not self.has_finished:
            self.due = min(self.due, outbox.sender.oldest_sent_at + timing.answer_time)

    def _meet(self, header: Header, now: float) -> None:
        """Take a packet while there is no partner. One that names us can't be from the past."""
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
        if not self._partner or header.sender in self._replaced:
            return
        if header.predecessor == self._partner:
            self.has_finished = True
        # An incarnation from before the partner can only echo an older stamp.
        calls_us = header.receiver == self._session.incarnation and header.state != State.BUSY
        if calls_us and header.echo > self._answered_at and not header.predecessor:
            self._successor = header.sender
        if calls_us or header.state == State.LOOKING:
            busy = self._header(State.BUSY, False, _Heard(header.sender, header.stamp, now), now)
            self._transmit(pack_packet(busy))

    def _hear_partner(self, header: Header, part: Part | None, now: float) -> None:
        if header.stamp >= self._heard.stamp:
            self._heard, self._last_header = _Heard(header.sender, header.stamp, now), header
            self._timing.measure(header, now)
        if self._silent_since <= now:
            answer = min(now - self._silent_since, self._patience())
            self._slowest_answer = max(answer, _FADING * self._slowest_answer)
        self._answered_at, self._silent_since = now, math.inf
        self._successor, self.is_given_up = 0, False
        if header.asks:
            self._ack_at = now
        if header.state < State.PAIRED:  # The rest may be about another incarnation.
            return
        if header.state == State.FINISHED and not self.has_finished:
            self.has_finished, self._ack_at = True, now
        self._saw_finish |= header.saw_finish
        self._repeats = 0
        self.told_to_resume_at = max(self.told_to_resume_at, header.resume_at)
        if header.resumed_at > self._session.wants + _FAR_BEHIND and not self._resume_at:
            self.told_to_resume_at = header.resumed_at
        self.outbox.sender.acknowledge(header)
        self.outbox.drop_before(header.wants)
        self.inbox.drop_before(header.offers)
        if part is not None:
            # A packet was lost if its number is skipped, or first comes as a repeat.
            skipped = part.packet_number - self.inbox.receiver.acked - 1
            if skipped > 0 or (skipped == 0 and header.asks):
                self._timing.lost_at = now
            if self.inbox.take(part, self._timing, now):
                self.progress_at = now
            self._unacked += piece_count(len(part.content))
            delay = self._timing.ack_delay(now) if self._unacked < WINDOW // 4 else 0.0
            self._ack_at = min(self._ack_at, now + delay)

    def _ask_at(self) -> float:
        """Return when to ask for an answer. Each time that none comes, the wait doubles."""
        if self.has_finished:
            return math.inf
        answer_time = self._timing.answer_time
        gap: float = min(answer_time * 2**self._repeats, max(answer_time, _LONGEST_GAP))
        if (sent_at := self.outbox.sender.oldest_sent_at) < math.inf:
            return max(sent_at, self._asked_at) + gap
        has_news = self._state() != State.PAIRED and not self._saw_finish
        if has_news or self._successor or self._silent_since < math.inf:
            return self._asked_at + gap
        if self.awaited_since == math.inf:
            return math.inf
        waited = min(max(self._answered_at - self.awaited_since, _FIRST_PROBE), _LONGEST_GAP)
        return max(self._answered_at, self.awaited_since) + waited + answer_time

    def _ask(self, now: float) -> None:
        if self._timing.answer_time * 2**self._repeats < _LONGEST_GAP:
            self._repeats += 1
        self._asked_at = now
        self._send(self.outbox.sender.repeat(), now, asks=True)

    def _send(self, part: Part | None, now: float, asks: bool = False) -> None:
        if asks or part is not None:
            self._silent_since = min(self._silent_since, now)
        self._ack_at, self._unacked = math.inf, 0
        packet = pack_packet(self._header(self._state(), asks, self._heard, now), part)
        for _ in range(_LAST_COPIES if self.has_finished else 1):
            self._transmit(packet)

    def _header(self, state: State, asks: bool, to: _Heard, now: float) -> Header:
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
            ack_delay=self._timing.ack_delay(now),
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
        if not self._partner:
            return _FIRST_PATIENCE
        usual = max(self._slowest_answer, self._timing.answer_time)
        return max(_LEAST_PATIENCE, _PATIENCE_FACTOR * usual)
