"""Layout 3 of a table's rows and its decision, as docs/wire.md gives it.

Times go as 32-bit offsets from the message's stamp. The checks raise built-in errors.
"""

from __future__ import annotations

import math
from itertools import chain
from struct import Struct, pack

from ..agent.open.messages import Rows, TableDecision
from ..protocol.certificate import LARGEST, Interval, Vector
from ..protocol.table import Row
from .numeric import checked_mass
from .reader import LARGEST_COUNT, ByteReader, pack_string, seconds

_ROWS, _ROW = Struct("<QQ???HH"), Struct("<QIHBffffH")
_DECISION, _SEAT = Struct("<QQfBfffHHH"), Struct("<Q?")
_CONVENTION, _WEIGHT = Struct("<I"), Struct("<d")
_MEETS_STRANGER, _IS_AWAITED, _IS_FLOOD, _HAS_CONVENTION, _HAS_WEIGHT = 1, 2, 1, 4, 8


def times(*moments: float) -> tuple[float, ...]:
    """Check moments in time. Infinity stands for never."""
    if not sum(moments) > -math.inf:
        raise ValueError
    return moments


def pack_rows(message: Rows, stamp: float) -> bytes:
    """Serialise rows."""
    rows, has = message.rows, message.has
    parts = [_ROWS.pack(*message[:5], len(rows), len(has)), pack(f"<{len(has)}I", *has)]
    for row in rows:
        flags = row.meets_stranger * _MEETS_STRANGER | row.is_awaited * _IS_AWAITED
        flags |= bool(row.convention) * _HAS_CONVENTION | (row.weight != 1) * _HAS_WEIGHT
        moments = (row.taken_at - stamp, row.expires_at - stamp, row.closes_at - stamp)
        head = (row.incarnation, row.version, row.standing, flags, row.delay)
        size = len(row.value)
        parts += (
            _ROW.pack(*head, *moments, size),
            pack_string(row.name),
            pack(f"<{size}d", *row.value),
            _WEIGHT.pack(row.weight) if flags & _HAS_WEIGHT else b"",
            _CONVENTION.pack(row.convention) if row.convention else b"",
        )
    return b"".join(parts)


def read_rows(reader: ByteReader, stamp: float) -> Rows:
    """Undo `pack_rows`."""
    number, view, follows_on, is_flood, is_repeat, count, marks = reader.take(_ROWS)
    has, rows = reader.array(marks, "I", 4), []
    for _ in range(count):
        incarnation, version, standing, flags, delay, a, b, c, size = reader.take(_ROW)
        name, value = reader.text(), reader.array(size, "d", 8)
        weight = reader.take(_WEIGHT)[0] if flags & _HAS_WEIGHT else 1.0
        if not (name and 0 <= weight <= LARGEST and sum(map(abs, value)) <= size * LARGEST):
            raise ValueError
        a, b, c = times(stamp + a, stamp + b, stamp + c)
        rows.append(
            Row(
                *(name, incarnation, version, value, weight, standing),
                *(bool(flags & _MEETS_STRANGER), bool(flags & _IS_AWAITED), seconds(delay)),
                a,
                b,
                c,
                reader.take(_CONVENTION)[0] if flags & _HAS_CONVENTION else 0,
            )
        )
    if number > LARGEST_COUNT:
        raise ValueError
    return Rows(number, view, follows_on, is_flood, is_repeat, tuple(rows), has)


def pack_decision(decision: TableDecision, stamp: float) -> bytes:
    """Serialise a decision."""
    number, view, seats, value, extremes, values, cause, reach, is_flood, a, b, c, tag = decision
    flags = is_flood * _IS_FLOOD | bool(tag) * _HAS_CONVENTION
    floats = [*value, *chain(*(values or extremes))]
    counts = (len(seats), len(value), len(values))
    parts = [
        _DECISION.pack(number, view, reach, flags, a - stamp, b - stamp, c - stamp, *counts),
        pack(f"<{len(floats)}d", *floats),
        pack_string(cause),
        _CONVENTION.pack(tag) if tag else b"",
    ]
    for name, incarnation, is_member in seats:
        parts += _SEAT.pack(incarnation, is_member), pack_string(name)
    return b"".join(parts)


def read_decision(reader: ByteReader, stamp: float) -> TableDecision:
    """Undo `pack_decision`."""
    number, view, reach, flags, a, b, c, count, size, named = reader.take(_DECISION)
    length = 1 + (named or 2)
    floats = checked_mass(reader.array(size * length, "d", 8))
    vectors: list[Vector] = [floats[size * i : size * i + size] for i in range(length)]
    cause, seats = reader.text(), []
    convention = reader.take(_CONVENTION)[0] if flags & _HAS_CONVENTION else 0
    for _ in range(count):
        incarnation, is_member = reader.take(_SEAT)
        seats.append((reader.text(), incarnation, is_member))
    if max(number, view) > LARGEST_COUNT or bool(size) == bool(cause):
        raise ValueError
    value, values = vectors[0], tuple(vectors[1:]) if named else ()
    columns = list(zip(*vectors[1:]))
    extremes = Interval(tuple(map(min, columns)), tuple(map(max, columns)))
    a, b, c = times(stamp + a, stamp + b, stamp + c)
    return TableDecision(
        number,
        view,
        tuple(seats),
        value,
        extremes,
        values,
        cause,
        seconds(reach),
        bool(flags & _IS_FLOOD),
        a,
        b,
        c,
        convention,
    )
