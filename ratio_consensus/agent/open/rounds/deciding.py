"""What a decider makes of its table: who is counted, and the value or why there is none."""

from __future__ import annotations

from collections.abc import Sequence

from ....protocol.certificate import Vector
from ....protocol.statistics import NoValueError, Statistic
from ....protocol.table import Row
from ...conventions import TOO_FEW_ALIKE, prevailing
from .base import TOO_LATE, lack


def count(
    rows: Sequence[Row], statistic: Statistic, quorum: int, arrives_at: float
) -> tuple[list[Row], int, Vector, str]:
    """Return the members' rows, their convention, and either their value or a cause.

    An input must stay fresh until `arrives_at`, when the last agent will have the result.
    """
    counted = fresh = [row for row in rows if row.value and row.expires_at >= arrives_at]
    if convention := prevailing([row.convention for row in fresh if row.convention]):
        counted = [row for row in fresh if row.convention in (0, convention)]
    if cause := lack(len(counted), len(rows), quorum):
        if len(fresh) >= quorum:
            cause = TOO_FEW_ALIKE
        elif sum([bool(row.value) for row in rows]) >= quorum:
            cause = TOO_LATE
        return counted, convention, (), cause
    try:
        return counted, convention, statistic.of([(row.value, row.weight) for row in counted]), ""
    except NoValueError as error:
        return counted, convention, (), str(error)
