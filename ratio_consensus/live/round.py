"""`Round`: the result that `LiveAverage` and `Lockstep` give their user."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True)
class Round:
    """One certified round or step, the same at every agent but for its `age`.

    Every value in it has the form of the input, and its numbers are 64-bit floats.
    """

    number: int
    value: Any
    lower: Any
    upper: Any
    #: These are an open fleet's.
    view: int | None = None
    members: tuple[str, ...] | None = None
    minimum: Any = None
    maximum: Any = None
    #: Each member's input, where rounds carry them, and the seconds since the oldest was taken.
    values: dict[str, Any] | None = field(default=None, hash=False)
    age: float | None = field(default=None, compare=False)
