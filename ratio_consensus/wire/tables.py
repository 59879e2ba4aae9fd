"""A table's rows and its decision in layouts 3 and 4, as docs/design/wire.md gives them.

Layout 4 is layout 3 with more flags, and a route at the end. A message with no route is written in
layout 3. Times go as 32-bit offsets from the message's stamp. The checks raise built-in errors.
"""

from __future__ import annotations

import math
from itertools import chain
from struct import Struct, pack

from ..agent.open.messages import Proposal, Route, Rows, TableDecision
from ..protocol.agreement import Ballot, Vote
from ..protocol.certificate import LARGEST, Interval, Vector
from ..protocol.table import Row, Seat
from .numeric import checked_mass
from .reader import LARGEST_COUNT, ByteReader, pack_string, seconds

_ROWS = Struct("<QQ???HH")
_ROW = Struct("<QIHBffffH")
_DECISION = Struct("<QQfBfffHHH")
_SEAT = Struct("<Q?")
_CONVENTION = Struct("<I")
_WEIGHT = Struct("<d")
_COUNT = Struct("<H")
_BALLOT = Struct("<IQ")
_VOTE = Struct("<IQIQ?")
_ROUTE = Struct("<IQfB")
#: The flags of a row, of a decision, and of a route.
_MEETS_STRANGER = 1
_IS_AWAITED = 2
_HAS_CONVENTION = 4
_HAS_WEIGHT = 8
_SITS_OUT = 16
_HAS_VOTE = 32
_IS_WAVE = 1
_WANTS_RECEIPT = 2
_IS_TO_PARENT = 1
_HAS_MISSING = 2
_HAS_PROPOSAL = 4


def times(*moments: float) -> tuple[float, ...]:
    """Check moments in time. Infinity stands for never."""
    if not sum(moments) > -math.inf:
        raise ValueError
    return moments


def pack_rows(message: Rows, stamp: float) -> bytes:
    """Serialise rows."""
    rows = message.rows
    has = message.has
    route = message.route
    proposal = message.proposal
    flags = (message.follows_on, message.is_wave, message.wants_answer)
    parts = [
        _ROWS.pack(message.round, message.view, *flags, len(rows), len(has)),
        pack(f"<{len(has)}I", *has),
        *[_pack_row(row, stamp, route is not None) for row in rows],
    ]
    if route is not None:
        parts.append(_pack_route(route, proposal is not None))
        if proposal is not None:
            decision = proposal.decision._replace(route=None)
            parts += _BALLOT.pack(*proposal.ballot), pack_decision(decision, stamp)
    return b"".join(parts)


def read_rows(reader: ByteReader, stamp: float, has_route: bool) -> Rows:
    """Undo `pack_rows`."""
    number, view, follows_on, is_wave, wants_answer, count, marks = reader.take(_ROWS)
    has = reader.array(marks, "I", 4)
    rows = tuple([_read_row(reader, stamp) for _ in range(count)])
    if number > LARGEST_COUNT:
        raise ValueError
    route = proposal = None
    if has_route:
        route, has_proposal = _read_route(reader)
        if has_proposal:
            proposal = Proposal(Ballot(*reader.take(_BALLOT)), read_decision(reader, stamp, False))
    return Rows(number, view, follows_on, is_wave, wants_answer, rows, has, route, proposal)


def pack_decision(decision: TableDecision, stamp: float) -> bytes:
    """Serialise a decision."""
    route = decision.route
    convention = decision.convention
    flags = decision.is_wave * _IS_WAVE | bool(convention) * _HAS_CONVENTION
    flags |= (decision.wants_receipt and route is not None) * _WANTS_RECEIPT
    moments = (decision.oldest_at - stamp, decision.expires_at - stamp, decision.next_at - stamp)
    counts = (len(decision.seats), len(decision.value), len(decision.values))
    floats = [*decision.value, *chain(*(decision.values or decision.extremes))]
    parts = [
        _DECISION.pack(decision.round, decision.view, decision.reach, flags, *moments, *counts),
        pack(f"<{len(floats)}d", *floats),
        pack_string(decision.cause),
        _CONVENTION.pack(convention) if convention else b"",
    ]
    for seat in decision.seats:
        parts += _SEAT.pack(seat.incarnation, seat.is_member), pack_string(seat.name)
    if route is not None:
        parts.append(_pack_route(route, False))
    return b"".join(parts)


def read_decision(reader: ByteReader, stamp: float, has_route: bool) -> TableDecision:
    """Undo `pack_decision`."""
    number, view, reach, flags, oldest, expiry, wait, count, size, named = reader.take(_DECISION)
    value = checked_mass(reader.array(size, "d", 8))
    # Each member's value, or else the minimum and the maximum.
    others: list[Vector] = [checked_mass(reader.array(size, "d", 8)) for _ in range(named or 2)]
    cause = reader.text()
    seats = []
    convention = reader.take(_CONVENTION)[0] if flags & _HAS_CONVENTION else 0
    for _ in range(count):
        incarnation, is_member = reader.take(_SEAT)
        seats.append(Seat(reader.text(), incarnation, is_member))
    if max(number, view) > LARGEST_COUNT or bool(size) == bool(cause):
        raise ValueError
    columns = list(zip(*others))
    oldest_at, expires_at, next_at = times(stamp + oldest, stamp + expiry, stamp + wait)
    return TableDecision(
        round=number,
        view=view,
        seats=tuple(seats),
        value=value,
        extremes=Interval(tuple(map(min, columns)), tuple(map(max, columns))),
        values=tuple(others) if named else (),
        cause=cause,
        reach=seconds(reach),
        is_wave=bool(flags & _IS_WAVE),
        oldest_at=oldest_at,
        expires_at=expires_at,
        next_at=next_at,
        convention=convention,
        route=_read_route(reader)[0] if has_route else None,
        wants_receipt=bool(flags & _WANTS_RECEIPT),
    )


def _pack_row(row: Row, stamp: float, has_route: bool) -> bytes:
    vote = row.vote if has_route else None
    flags = row.meets_stranger * _MEETS_STRANGER | row.is_awaited * _IS_AWAITED
    flags |= bool(row.convention) * _HAS_CONVENTION | (row.weight != 1) * _HAS_WEIGHT
    flags |= (row.sits_out and has_route) * _SITS_OUT | (vote is not None) * _HAS_VOTE
    moments = (row.taken_at - stamp, row.expires_at - stamp, row.closes_at - stamp)
    size = len(row.value)
    parts = [
        _ROW.pack(row.incarnation, row.version, row.rank, flags, row.delay, *moments, size),
        pack_string(row.name),
        pack(f"<{size}d", *row.value),
        _WEIGHT.pack(row.weight) if flags & _HAS_WEIGHT else b"",
        _CONVENTION.pack(row.convention) if row.convention else b"",
        _VOTE.pack(*vote.promised, *vote.endorsed, vote.was_patient) if vote else b"",
    ]
    return b"".join(parts)


def _read_row(reader: ByteReader, stamp: float) -> Row:
    incarnation, version, rank, flags, delay, taken, expiry, wait, size = reader.take(_ROW)
    name = reader.text()
    value = reader.array(size, "d", 8)
    weight = reader.take(_WEIGHT)[0] if flags & _HAS_WEIGHT else 1.0
    convention = reader.take(_CONVENTION)[0] if flags & _HAS_CONVENTION else 0
    vote = None
    if flags & _HAS_VOTE:
        number, leader, endorsed_number, endorsed_leader, was_patient = reader.take(_VOTE)
        vote = Vote(Ballot(number, leader), Ballot(endorsed_number, endorsed_leader), was_patient)
    if not (name and 0 <= weight <= LARGEST and sum(map(abs, value)) <= size * LARGEST):
        raise ValueError
    taken_at, expires_at, closes_at = times(stamp + taken, stamp + expiry, stamp + wait)
    return Row(
        name=name,
        incarnation=incarnation,
        version=version,
        value=value,
        weight=weight,
        rank=rank,
        meets_stranger=bool(flags & _MEETS_STRANGER),
        is_awaited=bool(flags & _IS_AWAITED),
        delay=seconds(delay),
        taken_at=taken_at,
        expires_at=expires_at,
        closes_at=closes_at,
        convention=convention,
        sits_out=bool(flags & _SITS_OUT),
        vote=vote,
    )


def _pack_route(route: Route, has_proposal: bool) -> bytes:
    missing = route.missing
    flags = route.is_to_parent * _IS_TO_PARENT | (missing is not None) * _HAS_MISSING
    data = _ROUTE.pack(*route.ballot, route.distance, flags | has_proposal * _HAS_PROPOSAL)
    return data if missing is None else data + _COUNT.pack(len(missing)) + bytes(missing)


def _read_route(reader: ByteReader) -> tuple[Route, bool]:
    """Return a route, and whether a proposal follows it."""
    number, leader, distance, flags = reader.take(_ROUTE)
    missing = None
    if flags & _HAS_MISSING:
        (count,) = reader.take(_COUNT)
        missing = reader.array(count, "B", 1)
    if not distance >= 0:
        raise ValueError
    route = Route(Ballot(number, leader), distance, bool(flags & _IS_TO_PARENT), missing)
    return route, bool(flags & _HAS_PROPOSAL)
