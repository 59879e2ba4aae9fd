"""The datagrams of `transport: udp` (docs/design/wire.md). `udp/protocol.py` uses them."""

from __future__ import annotations

import hashlib
import hmac
import re
import socket
from collections.abc import Iterable, Iterator
from enum import IntEnum
from struct import Struct, error
from typing import NamedTuple

from ..errors import WireError

_MAGIC = b"rcu1"
#: After the magic and the fleet's tag: the numbers of a `Header`, and the length of its id.
_HEADER = Struct("<B4QB")
_BEACON = Struct("<H?")
#: A sighting's run, stamp, address, port, age in milliseconds, flag and the length of its id.
_SIGHTING = Struct("<QQ4sHI?B")
_TAG_BYTES = 8
_CODE_BYTES = 16
_ID = re.compile(rb"\w{1,64}")
#: The most bytes in a body that this layer makes itself, so that its datagram fits any frame.
LONGEST_BODY = 1100

#: An IPv4 address and a port.
Address = tuple[str, int]


class Kind(IntEnum):
    """What a datagram's body is."""

    #: A datagram of a state machine.
    DATA = 1
    #: A sign of life, which asks for an answer. It goes to one process, or by multicast to all.
    BEACON = 2
    #: The answer to a beacon. It may list processes that the sender knows of.
    ANSWER = 3
    #: The sender has ended. It has no body.
    GOODBYE = 4
    #: A watcher's request for an agent's reports, and a chunk of those.
    WATCH = 5
    REPORTS = 6


_KINDS = frozenset(Kind)


class Header(NamedTuple):
    """The start of every datagram. A *run* is the random number of one open transport."""

    kind: int
    run: int
    #: The microseconds since that run began. It rises with each datagram.
    stamp: int
    #: The receiver's run, and the newest stamp that the sender has of it. Both are 0 if unknown.
    receiver: int
    echo: int
    #: The sender's id.
    id: str


class Beacon(NamedTuple):
    """How many ids the sender lists, and whether its news of some of them is old."""

    listed: int
    wants_news: bool


class Sighting(NamedTuple):
    """The newest that the sender knows of one process."""

    id: str
    run: int
    stamp: int
    address: Address
    #: The seconds since anyone heard that stamp.
    age: float
    has_left: bool


class OtherFleetError(WireError):
    """A datagram is of this package, but belongs to another fleet."""


class WrongKeyError(WireError):
    """A datagram is of this fleet, but its code doesn't match."""


class Seal:
    """Packs and checks one fleet's datagrams. Each ends with an HMAC-SHA256 of all the rest.

    `fleet` is any text that tells the fleet from others. With an empty `secret`, the code still
    finds damage and junk.
    """

    def __init__(self, fleet: str, secret: bytes) -> None:
        self.tag = hashlib.sha256(fleet.encode()).digest()[:_TAG_BYTES]
        self._start = _MAGIC + self.tag
        self._keyed = hmac.new(secret, digestmod="sha256")

    def pack(self, header: Header, body: bytes = b"") -> bytes:
        """Return a whole datagram."""
        *numbers, own_id = header
        content = self._start + _HEADER.pack(*numbers, len(own_id)) + own_id.encode() + body
        return content + self._code(content)

    def unpack(self, datagram: bytes) -> tuple[Header, bytes]:
        """Undo `pack`. Raises `WireError` for anything else."""
        if not datagram.startswith(self._start):
            if datagram.startswith(_MAGIC):
                raise OtherFleetError("it belongs to another fleet")
            raise WireError("it is no datagram of this package")
        content = datagram[:-_CODE_BYTES]
        if not hmac.compare_digest(self._code(content), datagram[-_CODE_BYTES:]):
            raise WrongKeyError("it is damaged or forged, or its sender has another `fleet_key`")
        try:
            kind, run, stamp, receiver, echo, size = _HEADER.unpack_from(content, len(self._start))
        except error:
            raise WireError("it is cut short") from None
        if kind not in _KINDS or not run:
            raise WireError("it is of an unknown kind")
        at = len(self._start) + _HEADER.size
        return Header(kind, run, stamp, receiver, echo, _id(content, at, size)), content[
            at + size :
        ]

    def _code(self, content: bytes) -> bytes:
        code = self._keyed.copy()
        code.update(content)
        return code.digest()[:_CODE_BYTES]


def pack_beacon(beacon: Beacon) -> bytes:
    """Return the body of a beacon."""
    return _BEACON.pack(*beacon)


def unpack_beacon(body: bytes) -> Beacon:
    """Undo `pack_beacon`. Raises `WireError` for anything else."""
    if len(body) != _BEACON.size:
        raise WireError("it is no beacon")
    return Beacon(*_BEACON.unpack(body))


def pack_sightings(sightings: Iterable[Sighting]) -> Iterator[bytes]:
    """Yield the bodies of one or more answers, each of which can be read alone."""
    body = b""
    for each in sightings:
        host, port = each.address
        where = (socket.inet_aton(host), port)
        age = min(int(1000 * each.age), 2**32 - 1)
        packed = _SIGHTING.pack(each.run, each.stamp, *where, age, each.has_left, len(each.id))
        if len(body) + len(packed) + len(each.id) > LONGEST_BODY:
            yield body
            body = b""
        body += packed + each.id.encode()
    yield body


def unpack_sightings(body: bytes) -> list[Sighting]:
    """Undo `pack_sightings` for one body. Raises `WireError` for anything else."""
    found = []
    at = 0
    while at < len(body):
        if len(body) > LONGEST_BODY or at + _SIGHTING.size > len(body):
            raise WireError("it is no list of agents")
        run, stamp, host, port, age, has_left, size = _SIGHTING.unpack_from(body, at)
        at += _SIGHTING.size
        address = (socket.inet_ntoa(host), port)
        found.append(Sighting(_id(body, at, size), run, stamp, address, age / 1000, has_left))
        at += size
    return found


def _id(data: bytes, at: int, size: int) -> str:
    """Read an id. It must be safe in a log, and in a topic's name in a bag."""
    if at + size > len(data) or not _ID.fullmatch(data, at, at + size):
        raise WireError("it has no valid id")
    return data[at : at + size].decode()
