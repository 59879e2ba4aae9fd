"""How many network frames a message takes, estimated without serialising it. It errs high."""

from __future__ import annotations

from collections.abc import Iterable

from ....protocol.table import Row
from ..messages import Rows, TableDecision

#: In bytes, at most: what one frame holds, and the fixed parts of a message, a row and a seat.
_FRAME = 980
_HEADER = 120
_ROW = 72
_SEAT = 11
_FLOAT = 8
_MARK = 4
#: The pieces of a long message that go unasked.
FIRST_BURST = 8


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


def is_fetched(message: object) -> bool:
    """Whether a message is so long that its receiver has to ask for the rest of it."""
    if isinstance(message, Rows):
        proposed = message.proposal.decision if message.proposal else None
        return frames_of(message.rows, proposed) > FIRST_BURST
    return isinstance(message, TableDecision) and frames_of(decision=message) > FIRST_BURST
