"""Getting whole messages from one incarnation to another, over packets that may be lost.

A message is cut into pieces. Each packet that carries pieces has a number, and the receiver
acknowledges it. Until then the packet is *under way*, and the *window* limits how many pieces are.

A packet counts as lost only when its acknowledgement is overdue and a later packet has arrived. So
nothing is sent twice over a link that is only slow.
"""

from __future__ import annotations

import math
from collections import deque
from dataclasses import dataclass
from typing import NamedTuple

from ..wire.packets import DATA_PER_PIECE, Header, Kind, Part, piece_count

#: The most pieces that may be under way. That many fit a socket's default buffer. An
#: acknowledgement has this many bits, so the numbers of the packets under way may span no more.
WINDOW = 64
#: If packets wait in queues for more than this many seconds, the window shrinks in proportion.
_LONG_QUEUEING = 0.1
#: The window never shrinks below this many pieces.
_LEAST_WINDOW = 8
#: A packet may hold one piece for every this many that have lately arrived without a loss. Large
#: packets save much processor time. But IP splits them, and one lost frame loses the whole packet.
_CLEAN_PIECES = 32

#: A message's kind and number.
_Key = tuple[int, int]


class Message(NamedTuple):
    """The packed data of one exchange or one update, and when the program gave it."""

    kind: Kind
    number: int
    made_at: float
    data: bytes

    @property
    def key(self) -> _Key:
        """What tells this message from all others of its sender."""
        return self.kind, self.number


def _key_of(part: Part) -> _Key:
    return part.kind, part.message_number


@dataclass(slots=True)
class _Delivery:
    """A message, the indexes of the pieces yet to be sent, and how many aren't acknowledged."""

    message: Message
    unsent: deque[int]
    unacked: int


class _Packet(NamedTuple):
    """A packet that is under way, with the indexes of its pieces."""

    part: Part
    pieces: range
    sent_at: float


class Sender:
    """The sending end. It keeps sending each message until that has arrived or is cancelled."""

    def __init__(self) -> None:
        #: The messages to deliver, in the order in which they are sent.
        self._deliveries: dict[_Key, _Delivery] = {}
        #: The packets under way by their numbers, the oldest first.
        self._under_way: dict[int, _Packet] = {}
        self._packet_number = self._pieces_under_way = 0
        #: How many pieces have arrived lately. Each loss at least halves this count.
        self._clean_pieces = 0
        #: How many packets have arrived.
        self._arrived = 0
        #: When the newest packet that is known to have arrived was sent.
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

    def is_beyond(self, first_window: int) -> bool:
        """Return whether the packets under way are this many more than all that have arrived."""
        return len(self._under_way) >= first_window + self._arrived

    def add(self, message: Message) -> None:
        """Deliver `message`. An update goes before the exchanges that are waiting."""
        count = piece_count(len(message.data))
        new = {message.key: _Delivery(message, deque(range(count)), count)}
        if message.kind == Kind.UPDATE:
            self._deliveries = new | self._deliveries
        else:
            self._deliveries |= new

    def has(self, message: Message) -> bool:
        """Return whether `message` is still being delivered."""
        return message.key in self._deliveries

    def cancel(self, message: Message) -> None:
        """Stop delivering `message`."""
        self._deliveries.pop(message.key, None)

    def next_part(self, queueing: float, now: float) -> Part | None:
        """Return what to send next, or None if there is nothing to send or the window is full.

        `queueing` is the seconds that packets now spend in queues.
        """
        for delivery in self._deliveries.values():
            if delivery.unsent:
                share = _LONG_QUEUEING / max(queueing, _LONG_QUEUEING)
                return self._cut(delivery, max(int(share * WINDOW), _LEAST_WINDOW), now)
        return None

    def repeat(self) -> Part | None:
        """Return a small part that isn't acknowledged yet, if there is one.

        A request for an answer carries it along, which repairs a single loss at once.
        """
        for packet in self._under_way.values():
            if len(packet.pieces) == 1 and _key_of(packet.part) in self._deliveries:
                return packet.part
        return None

    def acknowledge(self, header: Header) -> None:
        """Take note of the packets that have arrived."""
        self._echo = max(self._echo, header.echo)
        for number in list(self._under_way):
            if number <= header.acked and header.acked_bits >> (header.acked - number) & 1:
                pieces, delivery = self._settle(number)
                self._clean_pieces += len(pieces)
                self._arrived += 1
                if delivery is not None:
                    delivery.unacked -= len(pieces)
                    if not delivery.unacked:
                        self.cancel(delivery.message)

    def take_losses(self, answer_time: float, now: float) -> None:
        """Find the packets that are lost, and put their pieces first in line to be sent again."""
        while self.is_overtaken and now >= self.oldest_sent_at + answer_time:
            pieces, delivery = self._settle(next(iter(self._under_way)))
            self._clean_pieces = min(self._clean_pieces, _CLEAN_PIECES * WINDOW // 2) // 2
            if delivery is not None:
                delivery.unsent.extendleft(reversed(pieces))

    def _cut(self, delivery: _Delivery, window: int, now: float) -> Part | None:
        """Put the next consecutive pieces into a new packet, if the window has room for them."""
        number = self._packet_number + 1
        unsent = delivery.unsent
        message = delivery.message
        most = min(max(self._clean_pieces // _CLEAN_PIECES, 1), window // 2, len(unsent))
        oldest = next(iter(self._under_way), number)
        if self._pieces_under_way + most > window or number - oldest >= WINDOW:
            return None
        first = unsent.popleft()
        end = first + 1
        while end - first < most and unsent[0] == end:
            end = unsent.popleft() + 1
        part = Part(
            packet_number=number,
            kind=message.kind,
            message_number=message.number,
            made_at=message.made_at,
            size=len(message.data),
            first_piece=first,
            content=message.data[first * DATA_PER_PIECE : end * DATA_PER_PIECE],
        )
        self._packet_number = number
        self._under_way[number] = _Packet(part, range(first, end), now)
        self._pieces_under_way += end - first
        return part

    def _settle(self, number: int) -> tuple[range, _Delivery | None]:
        """Forget a packet that has arrived or is lost.

        Return its pieces, and the delivery that they belong to unless that has been cancelled.
        """
        packet = self._under_way.pop(number)
        self._pieces_under_way -= len(packet.pieces)
        return packet.pieces, self._deliveries.get(_key_of(packet.part))


class Receiver:
    """The receiving end. It puts messages together, and remembers which packets have come."""

    def __init__(self) -> None:
        #: The highest packet number that has come. Bit i is set if packet `acked` - i has come.
        self.acked = self.acked_bits = 0
        #: The pieces of incomplete messages, by their index.
        self._incomplete: dict[_Key, dict[int, bytes]] = {}

    def note(self, number: int) -> None:
        """Note that the packet with this number has come."""
        if number > self.acked:
            self.acked_bits = (self.acked_bits << min(number - self.acked, WINDOW)) % 2**WINDOW
            self.acked = number
        if self.acked - number < WINDOW:
            self.acked_bits |= 1 << (self.acked - number)

    def assemble(self, part: Part) -> bytes | None:
        """Add a part to its message. Return the message's data if that is now whole."""
        if len(part.content) == part.size <= DATA_PER_PIECE:
            return part.content
        key = _key_of(part)
        pieces = self._incomplete.setdefault(key, {})
        for index, start in enumerate(range(0, len(part.content), DATA_PER_PIECE)):
            pieces[part.first_piece + index] = part.content[start : start + DATA_PER_PIECE]
        if len(pieces) < piece_count(part.size):
            return None
        del self._incomplete[key]
        return b"".join([pieces[index] for index in sorted(pieces)])

    def forget(self, kind: Kind, before: int) -> None:
        """Drop the incomplete messages of one kind whose numbers are below `before`."""
        for own_kind, number in list(self._incomplete):
            if own_kind == kind and number < before:
                del self._incomplete[kind, number]
