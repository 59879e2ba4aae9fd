"""Fragmentation: a long message goes in pieces that each fit a frame, and lost ones are asked for.

Left to IP, a long datagram is lost if any of its frames is. Here the sender sends a first burst of
pieces. When the last piece of a burst arrives, the receiver requests the next burst: the first
pieces that it still lacks. So requests both repair and pace. After a silence it requests only that
last piece, since the others may still be queued on a slow link.

This is still best effort: the rounds repeat a message that never arrives. There is no I/O here, and
time is an argument. docs/wire.md gives the bytes.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from itertools import islice
from struct import Struct, pack, unpack_from

from ..errors import WireError
from .cdr import pack_bytes, unpack_bytes

#: The longest serialised message. The sender's id adds up to 52 bytes, and IPv6, UDP and RTPS add
#: 180. So it fits a VPN's MTU of 1,280, and one of 1,500 with the 240 bytes of Fast DDS's security.
LONGEST = 1024
#: Pieces in a burst. Two bursts fit a socket's default buffer.
BURST = 40
#: The pieces that are kept for requests, and as many again for reassembly: under 10 MB each.
MOST_KEPT = 8192

#: Only layouts 3 and 4 are cut up: an agent that is sent them can also read pieces.
_LAYOUTS, _PIECE, _REQUEST = (b"\3", b"\4"), b"\3\x09", b"\3\x0a"
#: Where a message starts in its serialised form, and where its label (incarnation and number) is.
_START, _LABEL = len(pack_bytes(b"")), slice(2, 18)
#: A piece's layout and kind, its message's label, its index, and the number of pieces.
_HEADER = Struct("<2s16sHH")
#: The bytes of a message that one piece holds.
PIECE_BYTES = LONGEST - _START - _HEADER.size
#: The most that a piece may hold when it is read. Agents of 0.1.0 (third) fill theirs to this.
_MOST_READ = 1162
#: The least seconds of silence before a request, and how that grows until the burst ends.
_LEAST_SILENCE, _BACKOFF = 0.01, 1.5
#: In round trips: the wait for pieces that the last of their burst has overtaken.
_REORDERING = 0.25

#: A neighbour's id, and a message's label.
_Key = tuple[str, bytes]


@dataclass(slots=True)
class _Message:
    """A message in pieces, on either side of a link."""

    count: int
    expires_at: float
    pieces: dict[int, bytes] = field(default_factory=dict)
    #: For the sender: the pieces that have gone at least once.
    sent: set[int] = field(default_factory=set)
    #: For the receiver: the piece that ends this burst, when to request, and the silence to allow.
    awaited: int = 0
    request_at: float = math.inf
    silence: float = _LEAST_SILENCE


class _Recent:
    """The latest messages, up to `MOST_KEPT` pieces in all."""

    def __init__(self) -> None:
        self.messages: dict[_Key, _Message] = {}
        self._count = 0

    def add(self, key: _Key, message: _Message) -> None:
        if key not in self.messages:
            self.messages[key] = message
            self._count += message.count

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


class Fragments:
    """One agent's end of all its links. It takes and gives serialised messages.

    `transmit` puts bytes on the link to a neighbour, and `round_trip` gives that link's seconds,
    or 0 if nothing is known to come back. A message is given up after `lifetime` seconds.
    `may_repeat` says whether the agent's budget has room for a request, or for a piece that is sent
    again. Call `advance` at `due`.
    """

    def __init__(
        self,
        transmit: Callable[[str, bytes], object],
        round_trip: Callable[[str], float],
        lifetime: float,
        may_repeat: Callable[[], bool] = lambda: True,
    ) -> None:
        self._may_repeat = may_repeat
        self._transmit, self._round_trip, self._lifetime = transmit, round_trip, lifetime
        #: A message stays among the received once it is whole, so that a late copy starts nothing.
        self._sent, self._received = _Recent(), _Recent()
        self._incomplete: dict[_Key, _Message] = {}
        self.due = math.inf

    def send(self, target: str, data: bytes, now: float) -> None:
        """Send a message, in pieces if it needs them and can have them."""
        can_be_cut = data.startswith(_LAYOUTS, _START) and len(data) <= MOST_KEPT * PIECE_BYTES
        if len(data) <= LONGEST or not can_be_cut:
            self._transmit(target, data)
            return
        content = unpack_bytes(data)
        label, count = content[_LABEL], math.ceil(len(content) / PIECE_BYTES)
        message = _Message(count, now + self._lifetime)
        for index in range(count):
            part = content[index * PIECE_BYTES : (index + 1) * PIECE_BYTES]
            message.pieces[index] = pack_bytes(_HEADER.pack(_PIECE, label, index, count) + part)
        self._sent.add((target, label), message)
        self._sent.trim(now)
        # Over a one-way link no request will come for the rest.
        self._send_burst(target, message, range(BURST if self._round_trip(target) else count))

    def receive(self, source: str, data: bytes, now: float) -> bytes | None:
        """Take what came on a link, and return a message if one is whole. Raises `WireError`."""
        if data.startswith(_PIECE, _START):
            return self._take_piece(source, unpack_bytes(data), now)
        if data.startswith(_REQUEST, _START):
            self._take_request(source, unpack_bytes(data))
            return None
        return data

    def advance(self, now: float) -> None:
        """Send the requests that are due, and forget old messages."""
        self._sent.trim(now)
        self._trim_received(now)
        for (source, label), message in self._incomplete.items():
            if now >= message.request_at:
                self._request(source, label, message, now)
        self.due = min([each.request_at for each in self._incomplete.values()], default=math.inf)

    def _send_burst(self, target: str, message: _Message, indexes: Iterable[int]) -> None:
        for index in indexes:
            if index < message.count and (index not in message.sent or self._may_repeat()):
                message.sent.add(index)
                self._transmit(target, message.pieces[index])

    def _take_request(self, source: str, content: bytes) -> None:
        count, odd = divmod(len(content) - _LABEL.stop, 2)
        if count < 1 or odd:
            raise WireError("not a request for pieces")
        if message := self._sent.messages.get((source, content[_LABEL])):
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
            first = _Message(count, now + self._lifetime, awaited=min(count, BURST) - 1)
            self._incomplete[key] = first
            self._received.add(key, first)
            self._trim_received(now)
        message = self._incomplete.get(key)
        if message is None or count != message.count or index in message.pieces:
            return None
        pieces = message.pieces
        pieces[index] = content[_HEADER.size :]
        if len(pieces) == count:
            del self._incomplete[key]
            message.pieces = {}
            return pack_bytes(b"".join([pieces[index] for index in range(count)]))
        round_trip = self._round_trip(source)
        if index == message.awaited:
            has_gaps = len(pieces) <= index
            message.request_at = now + (_REORDERING * round_trip if has_gaps else 0.0)
            message.silence = max(_LEAST_SILENCE, round_trip)
        elif message.awaited not in pieces:
            message.silence = max(message.silence, round_trip)
            message.request_at = now + message.silence
        self.due = min(self.due, message.request_at)
        return None

    def _request(self, source: str, label: bytes, message: _Message, now: float) -> None:
        if message.awaited in message.pieces:
            lacking = (index for index in range(message.count) if index not in message.pieces)
            wanted = list(islice(lacking, BURST))
        else:
            wanted = [message.awaited]
            message.silence *= _BACKOFF
        message.awaited, message.request_at = wanted[-1], now + message.silence
        if self._may_repeat():
            self._transmit(source, pack_bytes(_REQUEST + label + pack(f"<{len(wanted)}H", *wanted)))

    def _trim_received(self, now: float) -> None:
        for key in self._received.trim(now):
            self._incomplete.pop(key, None)
