"""What a leader makes of its table: who is counted, and the value or why there is none."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

from ....protocol.certificate import Interval, Vector
from ....protocol.statistics import NoValueError, extremes_of
from ....protocol.table import Row, Seat, seating_of
from ...conventions import TOO_FEW_ALIKE, prevailing
from ...spec import AgentSpec
from ..messages import TableDecision
from ..round_base import TOO_LATE, lack


class _Count(NamedTuple):
    members: Sequence[Row]
    convention: int
    #: There is one of these two.
    value: Vector = ()
    cause: str = ""


def decide(
    number: int,
    rows: Sequence[Row],
    spec: AgentSpec,
    *,
    arrives_at: float,
    decider: int,
    names_values: bool,
) -> TableDecision:
    """Return the decision of round `number`, given one row for each name, in order.

    An input must stay fresh until `arrives_at`, when the last agent will have the result. `decider`
    is 0 where any agent would get the same bits from the same seats. The caller adds the timing.
    """
    members, convention, value, cause = _count(rows, spec, arrives_at)
    counted = {row.incarnation for row in members}
    seats = tuple([Seat(row.name, row.incarnation, row.incarnation in counted) for row in rows])
    inputs = [(row.value, row.weight) for row in members]
    return TableDecision(
        round=number,
        view=seating_of(seats, spec.fleet, decider).view,
        seats=seats,
        value=value,
        extremes=extremes_of(inputs) if value else Interval((), ()),
        values=tuple([row.value for row in members]) if value and names_values else (),
        cause=cause,
        reach=0.0,
        is_wave=False,
        oldest_at=min([row.taken_at for row in members], default=math.inf),
        expires_at=min([row.expires_at for row in members], default=math.inf),
        next_at=math.inf,
        convention=convention,
    )


def _count(rows: Sequence[Row], spec: AgentSpec, arrives_at: float) -> _Count:
    assert spec.pace.live is not None
    quorum = spec.pace.live.quorum
    members = fresh = [row for row in rows if row.value and row.expires_at >= arrives_at]
    if convention := prevailing([row.convention for row in fresh if row.convention]):
        members = [row for row in fresh if row.convention in (0, convention)]
    if cause := lack(len(members), len(rows), quorum):
        if len(fresh) >= quorum:
            cause = TOO_FEW_ALIKE
        elif sum([bool(row.value) for row in rows]) >= quorum:
            cause = TOO_LATE
        return _Count(members, convention, cause=cause)
    try:
        value = spec.statistic.of([(row.value, row.weight) for row in members])
    except NoValueError as error:
        return _Count(members, convention, cause=str(error))
    return _Count(members, convention, value)


def mass_of(rows: Sequence[Row], decision: TableDecision) -> Vector | None:
    """Return the total weight and the weighted sums of a decision made from these rows."""
    members = {seat.incarnation for seat in decision.seats if seat.is_member}
    weight = math.fsum([row.weight for row in rows if row.incarnation in members])
    return (weight, *[weight * part for part in decision.value]) if decision.value else None
