"""Layout 1 of the numeric topics, as docs/design/wire.md gives it. Stored bags depend on it."""

from __future__ import annotations

import math

from ..agent.reports import NumberedPacket, Packet, State
from ..errors import WireError
from ..protocol.certificate import Interval, Vector
from ..protocol.messages import Decision, Share, Sums
from .cdr import pack_floats, unpack_floats

VERSION = 1
_SHARES = 1
_SUMS = 2
_DECISION = 3
_STATE = 4
_HEADER = 9
#: No real mass comes near this limit, and sums of masses below it can't overflow.
_LARGEST_MASS = 1e250


def pack_packet(envelope: NumberedPacket) -> bytes:
    """Serialise an edge message."""
    packet = envelope.packet
    body = envelope.packet.body
    values: list[float] = []
    if isinstance(body, list):
        kind = _SHARES
        for share in body:
            values += (share.iteration, share.epoch, *share.mass, *_bounds(share.extremes))
    elif isinstance(body, Sums):
        kind = _SUMS
        previous = packet.previous or Interval.empty(envelope.size)
        values += (body.sequence, body.epoch, body.depth)
        for part in (*body.total, *body.mark, _bounds(body.extremes), _bounds(previous)):
            values += part
    else:
        kind = _DECISION
        values += _bounds(body.interval)
    header = (VERSION, kind, envelope.size, envelope.settings_tag, packet.roster, packet.round)
    return pack_floats((*header, envelope.number, packet.made, packet.released, *values))


def _bounds(interval: Interval) -> Vector:
    return (*interval.lower, *interval.upper)


def unpack_packet(data: bytes) -> NumberedPacket:
    """Undo `pack_packet`. Raises `WireError` for anything that it couldn't have written."""
    values = unpack_floats(data)
    kind, size, tag, roster, round_number, number, made, released = _header(values, _HEADER)
    rest = values[_HEADER:]
    share_length = 3 * size + 3
    previous = None
    body: list[Share] | Sums | Decision
    if kind == _SHARES and len(rest) % share_length == 0:
        body = [_share(rest[i : i + share_length], size) for i in range(0, len(rest), share_length)]
    elif kind == _SUMS and len(rest) == 8 * size + 7:
        sequence, epoch, depth = _counts((rest[0], rest[1], rest[2] + 1))
        end = 4 * size + 7
        a, b, c, d = (checked_mass(rest[i : i + size + 1]) for i in range(3, end, size + 1))
        body = Sums(sequence, epoch, depth - 1, (a, b), (c, d), checked_interval(rest[end:], size))
        earlier = checked_interval(rest[end + 2 * size :], size)
        previous = None if earlier.is_empty else earlier
    elif kind == _DECISION and len(rest) == 2 * size and not checked_interval(rest, size).is_empty:
        body = Decision(checked_interval(rest, size))
    else:
        raise WireError("the length doesn't fit the kind")
    return NumberedPacket(
        tag, number, size, Packet(roster, round_number, made, released, body, previous)
    )


def pack_state(state: State) -> bytes:
    """Serialise a state. The ratio is included for plotting tools, and is NaN if there is none."""
    weight, *numerator = state.mass
    ratio = [part / weight if weight > 0 else math.nan for part in numerator]
    header = (VERSION, _STATE, len(ratio), state.roster, state.round, state.iteration, state.epoch)
    return pack_floats((*header, *ratio, *state.mass, *_bounds(state.certified)))


def unpack_state(data: bytes) -> State:
    """Undo `pack_state`."""
    values = unpack_floats(data)
    kind, size, roster, round_number, iteration, epoch = _header(values, 7)
    if kind != _STATE or len(values) != 4 * size + 8:
        raise WireError("not a state")
    rest = values[7 + size :]
    mass = checked_mass(rest[: size + 1])
    certified = checked_interval(rest[size + 1 :], size)
    return State(roster, round_number, iteration, epoch, mass, certified)


def _header(values: Vector, length: int) -> list[int]:
    if len(values) < length or values[0] != VERSION or not values[2] >= 1:
        raise WireError(f"not layout {VERSION}")
    return _counts(values[1:length])


def _counts(values: Vector) -> list[int]:
    if all(map(float.is_integer, values)) and min(values) >= 0 and max(values) <= 2**53:
        return list(map(int, values))
    raise WireError("a count is not a whole number")


def checked_mass(values: Vector) -> Vector:
    """Return `values` if they can be a mass."""
    if sum(map(abs, values)) < _LARGEST_MASS:  # False for NaN too.
        return values
    raise WireError("a mass is not finite")


def checked_interval(values: Vector, size: int) -> Interval:
    """Return the interval at the start of `values`. It may be the empty interval."""
    interval = Interval(values[:size], values[size : 2 * size])
    pairs = zip(interval.lower, interval.upper)
    bounded = all(-_LARGEST_MASS < low <= high < _LARGEST_MASS for low, high in pairs)
    if bounded or interval == Interval.empty(size):
        return interval
    raise WireError("not an interval")


def _share(values: Vector, size: int) -> Share:
    iteration, epoch = _counts(values[:2])
    return Share(
        iteration,
        epoch,
        checked_mass(values[2 : size + 3]),
        checked_interval(values[size + 3 :], size),
    )
