"""Layout 5: the packets between two programs that are neighbours. docs/wire.md gives the bytes."""

from __future__ import annotations

import math
import struct
from enum import IntEnum
from typing import NamedTuple
from zlib import crc32

from ..errors import WireError
from .cdr import pack_bytes, unpack_bytes
from .data import MAX_BYTES
from .fragments import LONGEST

#: An exchange's number that is beyond all others.
NEVER = 2**64 - 1
_LAYOUT = b"\5"
_HEADER, _PART, _CHECKSUM = map(struct.Struct, ("<B???3Q4d6Q", "<Q?QdII", "<I"))
#: The bytes of data in a piece. A packet with one piece is no longer than a piece of a round.
DATA_PER_PIECE = LONGEST - len(pack_bytes(_LAYOUT)) - _HEADER.size - _PART.size - _CHECKSUM.size


class State(IntEnum):
    """How a packet's sender stands to its receiver."""

    #: It has no partner of the receiver's name yet.
    LOOKING = 0
    #: Its partner is another incarnation of the receiver's name.
    BUSY = 1
    PAIRED = 2
    #: Its program has ended normally, and the receiver has all its data.
    FINISHED = 3


class Header(NamedTuple):
    """What every packet says. No packet depends on an earlier one having arrived."""

    state: int
    #: Whether it wants an answer at once, whether the receiver is one of its out-neighbours, and
    #: whether it knows that the receiver has finished.
    asks: bool
    sends_data: bool
    saw_finish: bool
    #: Incarnations: its own, the receiver's, and the one that finished before it in its process.
    #: 0 is none.
    sender: int
    receiver: int
    predecessor: int
    #: Its clock, the newest stamp that it has had from the receiver, and the seconds since then.
    stamp: float
    echo: float
    held: float
    #: The seconds for which it may put off an acknowledgement.
    ack_delay: float
    #: Exchanges: the first that it still wants, and the first that it can still give.
    wants: int = 0
    offers: int = 0
    #: After a restart: the exchange at which the receiver is to go on, and at which the sender did.
    resume_at: int = 0
    resumed_at: int = 0
    #: The highest packet number that it has had. Bit i is set if it has had the one i below that.
    acked: int = 0
    acked_bits: int = 0


class Part(NamedTuple):
    """One or more consecutive pieces of a message."""

    packet_number: int
    #: Whether the message is from `send`. Updates and exchanges are numbered apart.
    is_update: bool
    message_number: int
    #: When the program gave the message, on the sender's clock, and its bytes in all.
    made_at: float
    size: int
    first_piece: int
    content: bytes


def piece_count(size: int) -> int:
    """Return the number of pieces in `size` bytes."""
    return math.ceil(size / DATA_PER_PIECE)


def pack_packet(header: Header, part: Part | None = None) -> bytes:
    """Return a packet as a serialised UInt8MultiArray."""
    packet = _LAYOUT + _HEADER.pack(*header)
    if part is not None:
        *numbers, content = part
        packet += _PART.pack(*numbers) + content
    return pack_bytes(packet + _CHECKSUM.pack(crc32(packet)))


def unpack_packet(data: bytes) -> tuple[Header, Part | None]:
    """Undo `pack_packet`. Raises `WireError` for anything else."""
    whole = unpack_bytes(data)
    packet, checksum = whole[: -_CHECKSUM.size], whole[-_CHECKSUM.size :]
    if not packet.startswith(_LAYOUT):
        raise WireError("it is not a packet of Neighbours")
    header_end = len(_LAYOUT) + _HEADER.size
    part_end = header_end + _PART.size
    has_part = len(packet) > part_end
    if checksum != _CHECKSUM.pack(crc32(packet)) or not (has_part or len(packet) == header_end):
        raise WireError("it is damaged")
    header = Header._make(_HEADER.unpack_from(packet, len(_LAYOUT)))
    if not (header.sender and math.isfinite(header.stamp + header.held + header.ack_delay)):
        raise WireError("it is damaged")
    if not has_part:
        return header, None
    part = Part._make((*_PART.unpack_from(packet, header_end), packet[part_end:]))
    if part.size > MAX_BYTES:
        raise WireError(f"its data takes {part.size:,} bytes, and the limit is 16 MB")
    end = part.first_piece * DATA_PER_PIECE + len(part.content)
    if end > part.size or (end < part.size and end % DATA_PER_PIECE):
        raise WireError("its pieces don't fit their message")
    return header, part
