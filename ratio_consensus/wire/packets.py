"""Layouts 5 and 6: the packets between two programs that are neighbours.

Layout 6 is layout 5 with a longer header. docs/design/wire.md gives the bytes, and
`neighbours` explains the words.
"""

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

#: A program that has finished says that this is the next exchange that it wants.
NEVER = 2**64 - 1
#: The header of each layout, by the packet's first byte, and the number of its fields.
_HEADERS = {5: (struct.Struct("<B???3Q4d6Q"), 17), 6: (struct.Struct("<B???3Q4d6QQHHf2Q"), 23)}
_PART = struct.Struct("<QBQdII")
_CHECKSUM = struct.Struct("<I")
#: A packet of up to this many bytes fits a network frame. It may be longer than an open agent's
#: message, because no sender's id is added to it.
LONGEST_PACKET = LONGEST + 52
#: The bytes of data in a piece. A packet with one piece fits a frame.
DATA_PER_PIECE = 862
#: An incarnation that reads only layout 5 has a number up to this one.
_LAST_OLD_INCARNATION = 2**63


class State(IntEnum):
    """What a packet's sender thinks of the receiver."""

    #: The sender has no partner of the receiver's name yet.
    LOOKING = 0
    #: The sender's partner is another incarnation of the receiver's name.
    BUSY = 1
    #: The receiver is the sender's partner.
    PAIRED = 2
    #: The sender's program has ended normally, and the receiver has all its data.
    FINISHED = 3
    #: The packet is an unreliable post. It needs no partner, and is never answered.
    LOOSE = 4


class Kind(IntEnum):
    """The call that a message comes from. Each kind is numbered separately."""

    EXCHANGE = 0
    UPDATE = 1
    POST = 2
    #: A post that `average` makes for itself.
    AVERAGE = 3


#: The kinds whose messages arrive once and in order.
POSTED = (Kind.POST, Kind.AVERAGE)


class Header(NamedTuple):
    """The fields that every packet has. No packet depends on an earlier one having arrived."""

    state: int
    #: Whether the sender wants an answer at once.
    asks: bool
    #: Whether the receiver is one of the sender's out-neighbours.
    sends_data: bool
    #: Whether the sender knows that the receiver has finished.
    saw_finish: bool
    #: The incarnations of the sender and the receiver. 0 means that the receiver isn't known yet.
    sender: int
    receiver: int
    #: The incarnation of the sender's name that finished before it in the same process, or 0.
    predecessor: int
    #: The time on the sender's clock.
    stamp: float
    #: The newest stamp that the sender has had from the receiver, and the seconds since it came.
    echo: float
    held: float
    #: The seconds for which the sender may put off an acknowledgement.
    ack_delay: float
    #: The first exchange that the sender still wants, and the first whose data it can still give.
    wants: int = 0
    offers: int = 0
    #: If the receiver has restarted, the exchange at which it is to go on.
    resume_at: int = 0
    #: If the sender has restarted, the exchange at which it went on.
    resumed_at: int = 0
    #: The highest packet number that the sender has had. Bit i is set if it has had `acked` - i.
    acked: int = 0
    acked_bits: int = 0

    # Layout 5 ends here.
    #: The digest of the label of the sender's session, or 0 for none.
    label: int = 0
    #: How many sessions ago the sender's process left the one with the receiver's label, or 0.
    left_ago: int = 0
    #: In how many sessions just before this one the sender's process never met the receiver's name.
    missed: int = 0
    #: The seconds that the sender has waited in its exchange under way or the last, at the most.
    waited: float = 0.0
    #: How many of the receiver's posts the sender's program has taken, for each kind in POSTED.
    posts_taken: int = 0
    averages_taken: int = 0


class Part(NamedTuple):
    """One or more consecutive pieces of a message."""

    packet_number: int
    kind: int
    message_number: int
    #: When the program gave the message, on the sender's clock.
    made_at: float
    #: The bytes of the whole message.
    size: int
    first_piece: int
    content: bytes


def piece_count(size: int) -> int:
    """Return the number of pieces in `size` bytes."""
    return math.ceil(size / DATA_PER_PIECE)


def new_incarnation(random_bits: int) -> int:
    """Return a number for an incarnation that shows its neighbours that it reads layout 6."""
    return random_bits | _LAST_OLD_INCARNATION | 1


def reads_layout_6(incarnation: int) -> bool:
    """Return whether an incarnation is known to read layout 6."""
    return incarnation > _LAST_OLD_INCARNATION


def pack_packet(header: Header, part: Part | None = None) -> bytes:
    """Return a packet as a serialised UInt8MultiArray.

    It has layout 5 if the receiver may read no other. But a label must never be left out, and an
    unreliable post must not be taken for anything else.
    """
    needs_layout_6 = header.label or header.state == State.LOOSE
    layout = 6 if needs_layout_6 or reads_layout_6(header.receiver) else 5
    fields, count = _HEADERS[layout]
    packet = bytes([layout]) + fields.pack(*header[:count])
    if part is not None:
        *numbers, content = part
        packet += _PART.pack(*numbers) + content
    return pack_bytes(packet + _CHECKSUM.pack(crc32(packet)))


def unpack_packet(data: bytes) -> tuple[Header, Part | None]:
    """Undo `pack_packet`. Raises `WireError` for anything else."""
    whole = unpack_bytes(data)
    packet = whole[: -_CHECKSUM.size]
    checksum = whole[-_CHECKSUM.size :]
    if not packet or packet[0] not in _HEADERS:
        raise WireError("it is not a packet of Neighbours")
    fields, _ = _HEADERS[packet[0]]
    header_end = 1 + fields.size
    part_end = header_end + _PART.size
    has_part = len(packet) > part_end
    if checksum != _CHECKSUM.pack(crc32(packet)) or not (has_part or len(packet) == header_end):
        raise WireError("it is damaged")
    header = Header(*fields.unpack_from(packet, 1))
    times = header.stamp + header.held + header.ack_delay + header.waited
    if not (header.sender and math.isfinite(times)):
        raise WireError("it is damaged")
    if not has_part:
        return header, None
    part = Part._make((*_PART.unpack_from(packet, header_end), packet[part_end:]))
    if part.kind >= len(Kind):
        raise WireError("its data is of an unknown kind")
    if part.size > MAX_BYTES:
        raise WireError(f"its data takes {part.size:,} bytes, and the limit is 16 MB")
    end = part.first_piece * DATA_PER_PIECE + len(part.content)
    if end > part.size or (end < part.size and end % DATA_PER_PIECE):
        raise WireError("its pieces don't fit their message")
    return header, part
