"""Layout 2 of the links of an open fleet: packed little-endian bytes, as docs/ros.md gives it."""

from __future__ import annotations

import json
import math
from struct import Struct, error, pack, unpack_from
from typing import Any

from ..agent.open.messages import Ack, Beat, Call, Envelope, Mix, Part, Place, RoundDecision
from ..errors import WireError
from ..protocol.census import Census
from ..protocol.certificate import Interval, Vector
from ..protocol.messages import Sums
from ..protocol.records import LinkState
from . import json_fields
from .cdr import pack_bytes, unpack_bytes
from .numeric import checked_interval, checked_mass

VERSION = 2
_KINDS = {Beat: 1, Call: 2, Part: 3, Mix: 4, RoundDecision: 5, Ack: 6}
_HEADER = Struct("<BBQQQQQ")
_BEAT = Struct("<QQfdQdBBHH")
_RECORD = Struct("<QIdd?H")
_HEARD = Struct("<QB")
_CENSUS = Struct("<HB?")
_SUMS = Struct("<QQh")
_VERDICT = Struct("<d?")
_LENGTH = Struct("<H")
_LARGEST_COUNT = 2**53
_CALLS, _PROBES, _CLOSES = 1, 2, 4


def pack_envelope(envelope: Envelope) -> bytes:
    """Serialise a message."""
    incarnation, number, body = envelope
    parts = [_HEADER.pack(VERSION, _KINDS[type(body)], incarnation, number, *body.place)]
    if isinstance(body, Part):
        parts.append(_pack_census(body.census, *body.total))
    elif isinstance(body, RoundDecision):
        parts += _VERDICT.pack(body.wait, body.wants_ack), _pack_census(body.census, *body.interval)
    elif isinstance(body, Beat):
        parts += _pack_beat(body)
    elif isinstance(body, Mix):
        sequence, epoch, depth, total, mark, extremes = body.sums
        parts.append(_SUMS.pack(sequence, epoch, depth))
        parts.append(_pack_census(body.census, *total, *mark, *extremes))
    elif isinstance(body, Ack):
        parts.append(bytes([body.kind]))
    return pack_bytes(b"".join(parts))


def unpack_envelope(data: bytes) -> Envelope:
    """Undo `pack_envelope`. Raises `WireError` for anything that it couldn't have written."""
    reader = _Reader(unpack_bytes(data))
    try:
        version, kind, incarnation, number, *place = reader.take(_HEADER)
        if version != VERSION or max(incarnation, *place) > _LARGEST_COUNT:
            raise ValueError
        body = _read_body(kind, Place(*place), reader)
        if reader.at == len(reader.data):
            return Envelope(incarnation, number, body)
    except (error, ValueError, LookupError, TypeError, AttributeError, RecursionError):
        pass
    raise WireError(f"not a message of layout {VERSION}")


def _pack_text(text: str) -> bytes:
    encoded = text.encode()
    return _LENGTH.pack(len(encoded)) + encoded


def _pack_census(census: Census, *vectors: Vector) -> bytes:
    """The census gives the size of a value, and so the number of floats that end the message."""
    present, members, has_weight, (lowest, highest) = census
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
        _pack_text(beat.name),
        _pack_text(json.dumps(beat.shared_settings) if beat.shared_settings else ""),
        pack(f"<{len(beat.summary)}I", *beat.summary),
    ]
    for incarnation, version, name, interval, heard, age, has_left in beat.records:
        parts += (
            _RECORD.pack(incarnation, version, interval, age, has_left, len(heard)),
            _pack_text(name),
        )
        parts += [_HEARD.pack(*each) for each in heard]
    return parts


class _Reader:
    __slots__ = ("at", "data")

    def __init__(self, data: bytes) -> None:
        self.data, self.at = data, 0

    def take(self, layout: Struct) -> tuple[Any, ...]:
        self.at += layout.size
        return layout.unpack_from(self.data, self.at - layout.size)

    def array(self, count: int, code: str, width: int) -> tuple[Any, ...]:
        self.at += count * width
        return unpack_from(f"<{count}{code}", self.data, self.at - count * width)

    def text(self) -> str:
        encoded: bytes = self.array(self.take(_LENGTH)[0], "s", 1)[0]
        return encoded.decode()

    def census(self, masses: int, intervals: int) -> tuple[Any, ...]:
        """Return a census, and the masses and intervals that follow it."""
        size, width, has_weight = self.take(_CENSUS)
        sets = int.from_bytes(self.array(2 * width, "s", 1)[0], "little")
        floats = self.array(2 * size * (1 + intervals) + masses * (size + 1), "d", 8)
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


def _read_body(kind: int, place: Place, reader: _Reader) -> Any:
    if kind == _KINDS[Part]:
        census, high, low = reader.census(2, 0)
        return Part(place, (high, low), census)
    if kind == _KINDS[RoundDecision]:
        wait, wants_ack = reader.take(_VERDICT)
        census, interval = reader.census(0, 1)
        return RoundDecision(place, interval, census, _seconds(wait), wants_ack)
    if kind == _KINDS[Beat]:
        return _read_beat(place, reader)
    if kind == _KINDS[Mix]:
        sequence, epoch, depth = reader.take(_SUMS)
        census, a, b, c, d, extremes = reader.census(4, 1)
        return Mix(place, Sums(sequence, epoch, depth, (a, b), (c, d), extremes), census)
    if kind == _KINDS[Ack]:
        return Ack(place, *reader.array(1, "B", 1))
    if kind == _KINDS[Call]:
        return Call(place)
    raise ValueError


def _read_beat(place: Place, reader: _Reader) -> Beat:
    fleet, digest, period, stamp, hears, echo, delivery, flags, count, length = reader.take(_BEAT)
    name, written, summary = reader.text(), reader.text(), reader.array(length, "I", 4)
    shared_settings = None
    if written:
        shared_settings = json_fields.by_name(
            json.loads(written), lambda t: json_fields.typed(str, t)
        )
    records = []
    for _ in range(count):
        incarnation, version, interval, age, has_left, links = reader.take(_RECORD)
        owner, heard = reader.text(), tuple([reader.take(_HEARD) for _ in range(links)])
        if not math.isfinite(age) or not all(cost for _, cost in heard):
            raise ValueError
        records.append(
            LinkState(incarnation, version, owner, _seconds(interval), heard, age, has_left)
        )
    if not math.isfinite(stamp + echo):
        raise ValueError
    calls, probes, closes = (bool(flags & flag) for flag in (_CALLS, _PROBES, _CLOSES))
    return Beat(
        *(place, name, fleet, digest, _seconds(period), stamp, hears, echo, delivery / 255),
        *(calls, probes, closes, tuple(records), summary, shared_settings, flags >> 3),
    )


def _seconds(seconds: float) -> float:
    if not 0 <= seconds < math.inf:
        raise ValueError
    return seconds
