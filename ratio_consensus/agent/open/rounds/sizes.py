"""How many network frames a message takes, estimated without serialising it. It errs high."""

from __future__ import annotations

from collections.abc import Iterable

from ....protocol.table import Row
from ..messages import TableDecision

#: In bytes, at most: what one frame holds, and the fixed parts of a message, a row and a seat.
_FRAME, _HEADER, _ROW, _SEAT = 980, 120, 72, 11
_FLOAT, _MARK = 8, 4


def frames_of(
    rows: Iterable[Row] = (), decision: TableDecision | None = None, marks: int = 0
) -> int:
    """Return the frames of a message that holds these things."""
    size = _HEADER + _MARK * marks
    for row in rows:
        size += _ROW + len(row.name.encode()) + _FLOAT * len(row.value)
    if decision is not None:
        vectors = 1 + len(decision.values or decision.extremes)
        size += _HEADER + _FLOAT * vectors * len(decision.value) + len(decision.cause.encode())
        size += sum([_SEAT + len(seat.name.encode()) for seat in decision.seats])
    return 1 + size // _FRAME
