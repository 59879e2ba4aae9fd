"""Fragmentation: a long message goes in pieces that each fit a frame, which the receiver fetches.

Left to IP, a long datagram is lost if any of its frames is. Here the sender sends a short first
burst of pieces. When the last piece of a burst arrives, the receiver requests the next burst: the
first pieces that it still lacks. So requests both repair and pace. Bursts grow while they come
quickly, and so never build a long queue. After a silence the receiver requests only that last
piece, since the others may still be queued on a slow link.

Several neighbours may send the same round's decision, which is the longest message. The receiver
fetches one copy, and none once it has that decision.

This is still best effort: the rounds repeat a message that never arrives. There is no I/O here, and
time is an argument. docs/design/wire.md gives the bytes.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from itertools import islice
from struct import Struct, pack, unpack_from

from ..agent.open.rounds.sizes import FIRST_BURST
from ..errors import WireError
from .cdr import pack_bytes, unpack_bytes

#: The longest serialised message. The sender's id adds up to 52 bytes, and IPv6, UDP and RTPS add
#: 180. So it fits a VPN's MTU of 1,280, and one of 1,500 with the 240 bytes of Fast DDS's security.
LONGEST = 1024
#: The most pieces in a burst. Two such bursts fit a socket's default buffer.
BURST = 40
#: A burst that takes fewer seconds than this is followed by a longer one, and others by a shorter.
_BURST_TIME = 0.2
#: The pieces that are kept for requests, and as many again for reassembly: under 10 MB each.
MOST_KEPT = 8192

#: Only layouts 3 and 4 are cut up: an agent that is sent them can also read pieces.
_LAYOUTS = (b"\3", b"\4")
_PIECE = b"\3\x09"
_REQUEST = b"\3\x0a"
#: Where a message starts in its serialised form, and where its label (incarnation and number) is.
_START = len(pack_bytes(b""))
_LABEL = slice(2, 18)
#: A piece's layout and kind, its message's label, its index, and the number of pieces.
_HEADER = Struct("<2s16sHH")
#: A message's kind and its round, and the kind that a decision has.
_HEAD = Struct("<xB24xQ")
_DECISION = 8
#: The bytes of a message that one piece holds.
PIECE_BYTES = LONGEST - _START - _HEADER.size
#: The most that a piece may hold when it is read. Agents of 0.1.0 (third) fill theirs to this.
_MOST_READ = 1162
#: The least seconds of silence before a request, and how that grows.
_LEAST_SILENCE = 0.01
_BACKOFF = 1.5
#: Requests in a row that bring nothing: so many are put down to loss, and so many mean a stall.
_UNLUCKY = 2
_STALLED = 4
#: In round trips: the wait for pieces that the last of their burst has overtaken.
_REORDERING = 0.25

#: A neighbour's id, and a message's label.
_Key = tuple[str, bytes]


@dataclass(slots=True, eq=False)
class _Message:
    """A message in pieces, on either side of a link."""

    count: int
    expires_at: float
    pieces: dict[int, bytes] = field(default_factory=dict)
    #: When the last request went or came.
    requested_at: float = 0.0
    #: For the sender: the pieces that have gone at least once, and that request.
    sent: set[int] = field(default_factory=set)
    last_request: bytes = b""
    #: For the receiver: the length of this burst, when it was requested, and its last piece.
    burst: int = FIRST_BURST
    burst_began: float = 0.0
    awaited: int = 0
    #: When the next request is due, and the silence to allow before one.
    request_at: float = math.inf
    silence: float = _LEAST_SILENCE
    #: The requests since a piece last came.
    unanswered: int = 0

    @property
    def decided_round(self) -> int | None:
        """The round whose decision this is, if it is one and its first piece has come."""
        head = self.pieces.get(0, b"")
        if len(head) < _HEAD.size:
            return None
        kind, number = _HEAD.unpack_from(head)
        return number if kind == _DECISION else None


class _Recent:
    """The latest messages, up to `MOST_KEPT` pieces in all."""

    def __init__(self) -> None:
        self.messages: dict[_Key, _Message] = {}
        self._count = 0

    def add(self, key: _Key, message: _Message) -> None:
        if key not in self.messages:
            self.messages[key] = message
            self._count += message.count

    def renew(self, key: _Key, expires_at: float) -> None:
        """Keep a message that is still moving for longer."""
        message = self.messages[key] = self.messages.pop(key)
        message.expires_at = expires_at

    def trim(self, now: float) -> list[_Key]:
        """Forget the oldest messages while they are too old or too many. Return their keys."""
        forgotten = []
        for key, message in self.messages.items():
            if now < message.expires_at and self._count <= MOST_KEPT:
                break
            self._count -= message.count
            forgotten.append(key)
        for key in forgotten:
            del self.messages[key]
        return forgotten


def label_of(piece_or_request: bytes) -> tuple[int, int]:
    """Return the incarnation and the number of the message that a piece or a request is about."""
    incarnation, number = unpack_from("<QQ", piece_or_request, _START + _LABEL.start)
    return incarnation, number


class Fragments:
    """One agent's end of all its links. It takes and gives serialised messages.

    `transmit` puts bytes on the link to a neighbour, and `round_trip` gives that link's seconds,
    or 0 if nothing is known to come back. A message is given up when it hasn't moved for `lifetime`
    seconds. `may_repeat` says whether the agent's budget has room for a request or a piece that is
    sent again. `last_decided` gives the last round whose decision the agent has. Call `advance` at
    `due`.
    """

    def __init__(
        self,
        transmit: Callable[[str, bytes], object],
        round_trip: Callable[[str], float],
        lifetime: float,
        may_repeat: Callable[[], bool] = lambda: True,
        last_decided: Callable[[], int] = lambda: 0,
    ) -> None:
        self._last_decided = last_decided
        self._may_repeat = may_repeat
        self._transmit = transmit
        self._round_trip = round_trip
        self._lifetime = lifetime
        #: A message stays among the received once it is whole, so that a late copy starts nothing.
        self._sent = _Recent()
        self._received = _Recent()
        self._incomplete: dict[_Key, _Message] = {}
        self.due = math.inf

    def send(self, target: str, data: bytes, now: float) -> None:
        """Send a message, in pieces if it needs them and can have them."""
        can_be_cut = data.startswith(_LAYOUTS, _START) and len(data) <= MOST_KEPT * PIECE_BYTES
        if len(data) <= LONGEST or not can_be_cut:
            self._transmit(target, data)
            return
        content = unpack_bytes(data)
        label = content[_LABEL]
        count = math.ceil(len(content) / PIECE_BYTES)
        message = _Message(count, now + self._lifetime)
        for index in range(count):
            part = content[index * PIECE_BYTES : (index + 1) * PIECE_BYTES]
            message.pieces[index] = pack_bytes(_HEADER.pack(_PIECE, label, index, count) + part)
        self._sent.add((target, label), message)
        self._sent.trim(now)
        # Over a one-way link no request will come for the rest.
        unasked = FIRST_BURST if self._round_trip(target) else count
        self._send_burst(target, message, range(unasked))

    def receive(self, source: str, data: bytes, now: float) -> bytes | None:
        """Take what came on a link, and return a message if one is whole. Raises `WireError`."""
        if data.startswith(_PIECE, _START):
            return self._take_piece(source, unpack_bytes(data), now)
        if data.startswith(_REQUEST, _START):
            self._take_request(source, unpack_bytes(data), now)
            return None
        return data

    def advance(self, now: float) -> None:
        """Send the requests that are due, and forget old messages."""
        self._sent.trim(now)
        self._trim_received(now)
        for key, message in list(self._incomplete.items()):
            if now < message.request_at:
                continue
            number = message.decided_round
            if number is not None and number <= self._last_decided():
                del self._incomplete[key]
            elif number is not None and self._best_copy(number) not in (message, None):
                message.request_at = now + _BURST_TIME
            else:
                self._request(*key, message, now)
        self.due = min([each.request_at for each in self._incomplete.values()], default=math.inf)

    def _best_copy(self, number: int) -> _Message | None:
        """Return the copy of a round's decision that is furthest on, unless all have stalled."""
        copies = [each for each in self._incomplete.values() if each.decided_round == number]
        moving = [each for each in copies if each.unanswered < _STALLED]
        return max(moving, key=lambda each: len(each.pieces), default=None)

    def _send_burst(self, target: str, message: _Message, indexes: Iterable[int]) -> None:
        for index in indexes:
            if index < message.count and (index not in message.sent or self._may_repeat()):
                message.sent.add(index)
                self._transmit(target, message.pieces[index])

    def _take_request(self, source: str, content: bytes, now: float) -> None:
        count, odd = divmod(len(content) - _LABEL.stop, 2)
        if count < 1 or odd:
            raise WireError("not a request for pieces")
        key = (source, content[_LABEL])
        if message := self._sent.messages.get(key):
            if content == message.last_request and now < message.requested_at + _LEAST_SILENCE / 2:
                return  # The network has doubled it.
            message.last_request = content
            message.requested_at = now
            self._sent.renew(key, now + self._lifetime)
            indexes = unpack_from(f"<{min(count, BURST)}H", content, _LABEL.stop)
            self._send_burst(source, message, indexes)

    def _take_piece(self, source: str, content: bytes, now: float) -> bytes | None:
        if not 0 < len(content) - _HEADER.size <= _MOST_READ:
            raise WireError("not a piece of a message")
        _, label, index, count = _HEADER.unpack_from(content)
        if not index < count <= MOST_KEPT:
            raise WireError("not a piece of a message")
        key = (source, label)
        if key not in self._received.messages:
            first = _Message(
                count=count,
                expires_at=now + self._lifetime,
                burst_began=now,
                awaited=min(count, FIRST_BURST) - 1,
                silence=max(_LEAST_SILENCE, self._round_trip(source)),
            )
            self._incomplete[key] = first
            self._received.add(key, first)
            self._trim_received(now)
        message = self._incomplete.get(key)
        if message is None or count != message.count or index in message.pieces:
            return None
        self._received.renew(key, now + self._lifetime)
        pieces = message.pieces
        if message.unanswered == 1:  # After several requests, it isn't known which was answered.
            message.silence = max(_LEAST_SILENCE, _BACKOFF * (now - message.requested_at))
        message.unanswered = 0
        pieces[index] = content[_HEADER.size :]
        if len(pieces) == count:
            del self._incomplete[key]
            message.pieces = {}
            return pack_bytes(b"".join([pieces[index] for index in range(count)]))
        if index == message.awaited:
            has_gaps = len(pieces) <= index
            message.request_at = now + (_REORDERING * self._round_trip(source) if has_gaps else 0.0)
        elif message.awaited not in pieces:
            message.request_at = now + message.silence
        self.due = min(self.due, message.request_at)
        return None

    def _request(self, source: str, label: bytes, message: _Message, now: float) -> None:
        if message.awaited in message.pieces:
            lacking = (index for index in range(message.count) if index not in message.pieces)
            if now - message.burst_began < _BURST_TIME:
                message.burst = min(2 * message.burst, BURST)
            else:
                message.burst = max(message.burst // 2, FIRST_BURST)
            message.burst_began = now
            wanted = list(islice(lacking, message.burst))
        else:
            wanted = [message.awaited]
            if message.unanswered >= _UNLUCKY:
                message.silence *= _BACKOFF
        message.awaited = wanted[-1]
        message.request_at = now + message.silence
        message.unanswered += 1
        message.requested_at = now
        if message.unanswered == 1 or self._may_repeat():  # The first answers what has come.
            self._transmit(source, pack_bytes(_REQUEST + label + pack(f"<{len(wanted)}H", *wanted)))

    def _trim_received(self, now: float) -> None:
        for key in self._received.trim(now):
            self._incomplete.pop(key, None)
