"""Getting whole messages from one incarnation to another, over packets that may be lost.

A message is cut into pieces. Packets that carry pieces are numbered and acknowledged, and only a
window of them is under way at once. A packet counts as lost once the receiver has had a later one
and its answer is overdue, so a link that is merely slow has nothing sent twice.
"""

from __future__ import annotations

import math
from collections import deque
from dataclasses import dataclass
from typing import NamedTuple

from ...wire.packets import DATA_PER_PIECE, Header, Part, piece_count

#: The most pieces under way, which fit a socket's default buffer. It is also the most packets from
#: the oldest under way to the newest, since that is how many an acknowledgement can tell of.
WINDOW = 64
#: Once packets queue for longer than these seconds, the window shrinks in proportion, to the least.
_LONG_QUEUEING, _LEAST_WINDOW = 0.1, 8
#: A packet holds one piece for every so many that have lately arrived without a loss. IP splits a
#: packet of several, which saves much processor time, but one lost frame then loses them all.
_CLEAN_PIECES = 32


class Message(NamedTuple):
    """The packed data of one exchange, or of one update: a call of `send`."""

    is_update: bool
    number: int
    made_at: float
    data: bytes


@dataclass(slots=True)
class _Delivery:
    """A message, the pieces that are yet to be sent, and how many aren't acknowledged."""

    message: Message
    unsent: deque[int]
    unacked: int


class _Packet(NamedTuple):
    part: Part
    pieces: range
    sent_at: float


class Sender:
    """The sending end. It delivers each message that it is given, until that is cancelled."""

    def __init__(self) -> None:
        self._deliveries: dict[tuple[bool, int], _Delivery] = {}
        self._under_way: dict[int, _Packet] = {}
        self._packet_number = self._pieces_under_way = self._clean_pieces = 0
        #: The newest of our stamps that the receiver has had.
        self._echo = -math.inf

    @property
    def is_idle(self) -> bool:
        """Whether every message has been delivered."""
        return not self._deliveries

    @property
    def oldest_sent_at(self) -> float:
        """When the oldest packet under way was sent, or infinity."""
        for packet in self._under_way.values():
            return packet.sent_at
        return math.inf

    @property
    def is_overtaken(self) -> bool:
        """Whether the receiver has had a later packet than the oldest under way."""
        return self.oldest_sent_at <= self._echo

    def add(self, message: Message) -> None:
        """Deliver `message`. An update goes before the exchanges that are waiting."""
        count = piece_count(len(message.data))
        new = {(message.is_update, message.number): _Delivery(message, deque(range(count)), count)}
        if message.is_update:
            self._deliveries = new | self._deliveries
        else:
            self._deliveries |= new

    def has(self, message: Message) -> bool:
        """Return whether `message` is still being delivered."""
        return (message.is_update, message.number) in self._deliveries

    def cancel(self, message: Message) -> None:
        """Stop delivering `message`."""
        self._deliveries.pop((message.is_update, message.number), None)

    def next_part(self, queueing: float, now: float) -> Part | None:
        """Return what to send next, if there is room while packets queue for so many seconds."""
        for delivery in self._deliveries.values():
            if delivery.unsent:
                share = _LONG_QUEUEING / max(queueing, _LONG_QUEUEING)
                return self._cut(delivery, max(int(share * WINDOW), _LEAST_WINDOW), now)
        return None

    def repeat(self) -> Part | None:
        """Return a single piece under way that is still wanted, to go with a request for news."""
        for part, pieces, _ in self._under_way.values():
            if len(pieces) == 1 and (part.is_update, part.message_number) in self._deliveries:
                return part
        return None

    def acknowledge(self, header: Header) -> None:
        """Take note of the packets that have arrived."""
        self._echo = max(self._echo, header.echo)
        for number in list(self._under_way):
            if number <= header.acked and header.acked_bits >> (header.acked - number) & 1:
                pieces, delivery = self._settle(number)
                self._clean_pieces += len(pieces)
                if delivery is not None:
                    delivery.unacked -= len(pieces)
                    if not delivery.unacked:
                        self.cancel(delivery.message)

    def take_losses(self, answer_time: float, now: float) -> None:
        """Have the pieces of lost packets sent again."""
        while self.is_overtaken and now >= self.oldest_sent_at + answer_time:
            pieces, delivery = self._settle(next(iter(self._under_way)))
            self._clean_pieces = min(self._clean_pieces, _CLEAN_PIECES * WINDOW // 2) // 2
            if delivery is not None:
                delivery.unsent.extendleft(reversed(pieces))

    def _cut(self, delivery: _Delivery, window: int, now: float) -> Part | None:
        number, unsent, message = self._packet_number + 1, delivery.unsent, delivery.message
        most = min(max(self._clean_pieces // _CLEAN_PIECES, 1), window // 2, len(unsent))
        oldest = next(iter(self._under_way), number)
        if self._pieces_under_way + most > window or number - oldest >= WINDOW:
            return None
        first = unsent.popleft()
        end = first + 1
        while end - first < most and unsent[0] == end:
            end = unsent.popleft() + 1
        content = message.data[first * DATA_PER_PIECE : end * DATA_PER_PIECE]
        size = len(message.data)
        part = Part(
            number, message.is_update, message.number, message.made_at, size, first, content
        )
        self._packet_number, self._under_way[number] = number, _Packet(part, range(first, end), now)
        self._pieces_under_way += end - first
        return part

    def _settle(self, number: int) -> tuple[range, _Delivery | None]:
        """End a packet's time under way. Return its pieces, and their delivery if that goes on."""
        part, pieces, _ = self._under_way.pop(number)
        self._pieces_under_way -= len(pieces)
        return pieces, self._deliveries.get((part.is_update, part.message_number))


class Receiver:
    """The receiving end. It puts messages together, and keeps what to acknowledge."""

    def __init__(self) -> None:
        self.acked = self.acked_bits = 0
        #: The pieces of incomplete messages, by their index.
        self._incomplete: dict[tuple[bool, int], dict[int, bytes]] = {}

    def note(self, number: int) -> None:
        """Have the packet of this number acknowledged."""
        if number > self.acked:
            self.acked_bits = (self.acked_bits << min(number - self.acked, WINDOW)) % 2**WINDOW
            self.acked = number
        if self.acked - number < WINDOW:
            self.acked_bits |= 1 << (self.acked - number)

    def assemble(self, part: Part) -> bytes | None:
        """Add a part to its message. Return the message's data if that is now whole."""
        if len(part.content) == part.size <= DATA_PER_PIECE:
            return part.content
        key = (part.is_update, part.message_number)
        pieces = self._incomplete.setdefault(key, {})
        for index, start in enumerate(range(0, len(part.content), DATA_PER_PIECE)):
            pieces[part.first_piece + index] = part.content[start : start + DATA_PER_PIECE]
        if len(pieces) < piece_count(part.size):
            return None
        del self._incomplete[key]
        return b"".join([pieces[index] for index in sorted(pieces)])

    def forget(self, is_update: bool, before: int) -> None:
        """Drop the incomplete updates, or exchanges, whose numbers are below `before`."""
        for kind, number in list(self._incomplete):
            if kind == is_update and number < before:
                del self._incomplete[kind, number]
