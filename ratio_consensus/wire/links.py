"""The links of an open fleet: packed little-endian bytes, as docs/design/wire.md gives them.

Heartbeats always have layout 2, which every open agent reads. So do the messages of a round while
its group has an agent that reads nothing else. Layout 3 adds tables, ages and a checksum.
Layout 4 adds waves and votes to the messages of a table.
"""

from __future__ import annotations

import json
import math
import zlib
from struct import Struct, error, pack
from typing import Any

from ..agent.open.messages import (
    Ack,
    Beat,
    Call,
    Envelope,
    Mix,
    Place,
    Receipt,
    RoundDecision,
    Rows,
    Subtotal,
    TableDecision,
    TableMessage,
)
from ..errors import WireError
from ..protocol.census import Census
from ..protocol.certificate import Interval, Vector
from ..protocol.messages import Sums
from ..protocol.records import LinkState
from . import json_fields, tables
from .cdr import pack_bytes, unpack_bytes
from .numeric import checked_interval, checked_mass
from .reader import LARGEST_COUNT, ByteReader, pack_string, seconds

VERSION = 2
_STAMPED = 3
_WITH_WAVES = 4
#: Kinds 9 and 10 are the pieces of a long message, and requests for them.
_KINDS = {
    Beat: 1,
    Call: 2,
    Subtotal: 3,
    Mix: 4,
    RoundDecision: 5,
    Ack: 6,
    Rows: 7,
    TableDecision: 8,
    Receipt: 11,
}
_HEADER = Struct("<BBQQ")
_PLACE = Struct("<QQQ")
_STAMP = Struct("<d")
_TIMES = Struct("<dd")
_CHECKSUM = Struct("<I")
_BEAT = Struct("<QQfdQdBBHH")
_RECORD = Struct("<QIdd?H")
_HEARD = Struct("<QB")
_CENSUS = Struct("<HB?")
_SUMS = Struct("<QQh")
_DECISION = Struct("<d?")
_RECEIPT = Struct("<Q")
_CALLS = 1
_PROBES = 2
_CLOSES = 4
#: Among a record's links, this one says that its agent reads layout 4. Older agents pass it on.
_READS_WAVES = (0, _WITH_WAVES)


def pack_envelope(envelope: Envelope) -> bytes:
    """Serialise a message."""
    body = envelope.body
    stamp = envelope.stamp
    has_route = isinstance(body, (Rows, TableDecision)) and body.route is not None
    version = _WITH_WAVES if has_route or isinstance(body, Receipt) else _STAMPED
    kind = _KINDS[type(body)]
    if stamp is None:
        assert not isinstance(body, TableMessage)
        header = _HEADER.pack(VERSION, kind, envelope.incarnation, envelope.number)
        return pack_bytes(header + _pack_body(body))
    data = _HEADER.pack(version, kind, envelope.incarnation, envelope.number) + _STAMP.pack(stamp)
    if isinstance(body, Rows):
        data += tables.pack_rows(body, stamp)
    elif isinstance(body, TableDecision):
        data += tables.pack_decision(body, stamp)
    elif isinstance(body, Receipt):
        data += _RECEIPT.pack(body.round)
    else:
        data += _pack_body(body)
        if isinstance(body, Subtotal | Mix | RoundDecision):
            data += _TIMES.pack(body.census.oldest_at, body.census.expires_at)
    return pack_bytes(data + _CHECKSUM.pack(zlib.crc32(data)))


def unpack_envelope(data: bytes) -> Envelope:
    """Undo `pack_envelope`. Raises `WireError` for anything that it couldn't have written."""
    reader = ByteReader(unpack_bytes(data))
    try:
        version, kind, incarnation, number = reader.take(_HEADER)
        if version == VERSION:
            envelope = Envelope(incarnation, number, _read_body(kind, reader))
        else:
            body, stamp = _read_stamped(kind, version == _WITH_WAVES, reader)
            envelope = Envelope(incarnation, number, body, stamp)
        is_known = VERSION <= version <= _WITH_WAVES and incarnation <= LARGEST_COUNT
        if is_known and reader.at == len(reader.data):
            return envelope
    except (error, ValueError, LookupError, TypeError, AttributeError, RecursionError):
        pass
    raise WireError(f"not a message of layouts {VERSION} to {_WITH_WAVES}")


def _read_stamped(kind: int, has_waves: bool, reader: ByteReader) -> tuple[Any, float]:
    """Return the body and the stamp of a message of layout 3, or with `has_waves` of layout 4."""
    (stamp,) = reader.take(_STAMP)
    body: Any
    if kind == _KINDS[Rows]:
        body = tables.read_rows(reader, stamp, has_waves)
    elif kind == _KINDS[TableDecision]:
        body = tables.read_decision(reader, stamp, has_waves)
    elif has_waves:
        if kind != _KINDS[Receipt]:
            raise ValueError
        body = Receipt(*reader.take(_RECEIPT))
    elif isinstance(body := _read_body(kind, reader), Subtotal | Mix | RoundDecision):
        oldest_at, expires_at = tables.times(*reader.take(_TIMES))
        body = body._replace(
            census=body.census._replace(oldest_at=oldest_at, expires_at=expires_at)
        )
    checksum = zlib.crc32(reader.data[: reader.at])
    if reader.take(_CHECKSUM) != (checksum,) or not math.isfinite(stamp):
        raise ValueError
    return body, stamp


def _pack_body(body: Beat | Call | Subtotal | Mix | RoundDecision | Ack) -> bytes:
    parts = [_PLACE.pack(*body.place)]
    if isinstance(body, Subtotal):
        parts.append(_pack_census(body.census, *body.total))
    elif isinstance(body, RoundDecision):
        parts += (
            _DECISION.pack(body.wait, body.wants_ack),
            _pack_census(body.census, *body.interval),
        )
    elif isinstance(body, Beat):
        parts += _pack_beat(body)
    elif isinstance(body, Mix):
        sums = body.sums
        parts.append(_SUMS.pack(sums.sequence, sums.epoch, sums.depth))
        parts.append(_pack_census(body.census, *sums.total, *sums.mark, *sums.extremes))
    elif isinstance(body, Ack):
        parts.append(bytes([body.kind]))
    return b"".join(parts)


def _pack_census(census: Census, *vectors: Vector) -> bytes:
    """Serialise a census, and `vectors` after it. The census says how long a value is."""
    present = census.present
    members = census.members
    has_weight = census.has_weight
    lowest, highest = census.extremes
    width = (present.bit_length() + 7) // 8
    floats = [*lowest, *highest]
    for vector in vectors:
        floats += vector
    sets = present.to_bytes(width, "little") + members.to_bytes(width, "little")
    return _CENSUS.pack(len(lowest), width, has_weight) + sets + pack(f"<{len(floats)}d", *floats)


def _pack_beat(beat: Beat) -> list[bytes]:
    flags = beat.calls * _CALLS | beat.probes * _PROBES | beat.closes * _CLOSES | beat.hops << 3
    counts = (round(255 * beat.delivery), flags, len(beat.records), len(beat.summary))
    parts = [
        _BEAT.pack(
            beat.fleet, beat.digest, beat.period, beat.stamp, beat.hears, beat.echo, *counts
        ),
        pack_string(beat.name),
        pack_string(json.dumps(beat.shared_settings) if beat.shared_settings else ""),
        pack(f"<{len(beat.summary)}I", *beat.summary),
    ]
    for record in beat.records:
        heard = (_READS_WAVES, *record.heard) if record.reads_waves else record.heard
        head = (record.incarnation, record.version, record.interval, record.age, record.has_left)
        parts += _RECORD.pack(*head, len(heard)), pack_string(record.name)
        parts += [_HEARD.pack(*each) for each in heard]
    return parts


def _read_census(reader: ByteReader, masses: int, intervals: int) -> tuple[Any, ...]:
    """Return a census, and the masses and intervals that follow it."""
    size, width, has_weight = reader.take(_CENSUS)
    sets = int.from_bytes(bytes(reader.array(2 * width, "B", 1)), "little")
    floats = reader.array(2 * size * (1 + intervals) + masses * (size + 1), "d", 8)
    members, present = divmod(sets, 1 << 8 * width)
    if not size or members & ~present:
        raise ValueError
    found: list[Census | Vector | Interval] = [
        Census(present, members, has_weight, checked_interval(floats, size))
    ]
    at = 2 * size
    for _ in range(masses):
        found.append(checked_mass(floats[at : at + size + 1]))
        at += size + 1
    if intervals:
        found.append(checked_interval(floats[at:], size))
    return tuple(found)


def _read_body(kind: int, reader: ByteReader) -> Any:
    place = Place(*reader.take(_PLACE))
    if max(place) > LARGEST_COUNT:
        raise ValueError
    if kind == _KINDS[Subtotal]:
        census, high, low = _read_census(reader, 2, 0)
        return Subtotal(place, (high, low), census)
    if kind == _KINDS[RoundDecision]:
        wait, wants_ack = reader.take(_DECISION)
        census, interval = _read_census(reader, 0, 1)
        return RoundDecision(place, interval, census, seconds(wait), wants_ack)
    if kind == _KINDS[Beat]:
        return _read_beat(place, reader)
    if kind == _KINDS[Mix]:
        sequence, epoch, depth = reader.take(_SUMS)
        census, total_high, total_low, mark_high, mark_low, extremes = _read_census(reader, 4, 1)
        total = (total_high, total_low)
        mark = (mark_high, mark_low)
        return Mix(place, Sums(sequence, epoch, depth, total, mark, extremes), census)
    if kind == _KINDS[Ack]:
        return Ack(place, *reader.array(1, "B", 1))
    if kind == _KINDS[Call]:
        return Call(place)
    raise ValueError


def _read_beat(place: Place, reader: ByteReader) -> Beat:
    fleet, digest, period, stamp, hears, echo, delivery, flags, count, length = reader.take(_BEAT)
    name = reader.text()
    written = reader.text()
    summary = reader.array(length, "I", 4)
    shared_settings = None
    if written:
        shared_settings = json_fields.by_name(
            json.loads(written), lambda t: json_fields.typed(str, t)
        )
    records = []
    for _ in range(count):
        incarnation, version, interval, age, has_left, links = reader.take(_RECORD)
        owner = reader.text()
        heard = tuple([reader.take(_HEARD) for _ in range(links)])
        if not math.isfinite(age) or not all(cost for _, cost in heard):
            raise ValueError
        record = LinkState(
            incarnation=incarnation,
            version=version,
            name=owner,
            interval=seconds(interval),
            heard=tuple([link for link in heard if link != _READS_WAVES]),
            age=age,
            has_left=has_left,
            reads_waves=_READS_WAVES in heard,
        )
        records.append(record)
    if not math.isfinite(stamp + echo):
        raise ValueError
    return Beat(
        place=place,
        name=name,
        fleet=fleet,
        digest=digest,
        period=seconds(period),
        stamp=stamp,
        hears=hears,
        echo=echo,
        delivery=delivery / 255,
        calls=bool(flags & _CALLS),
        probes=bool(flags & _PROBES),
        closes=bool(flags & _CLOSES),
        records=tuple(records),
        summary=summary,
        shared_settings=shared_settings,
        hops=flags >> 3,
    )
