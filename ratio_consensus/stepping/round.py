"""`Round`: the result that `LiveAverage` and `Lockstep` give their user."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True)
class Round:
    """The result of one round or step. Every agent gets the same one, except for `age`."""

    number: int
    value: Any
    lower: Any
    upper: Any
    #: These fields are set only in an open fleet.
    view: int | None = None
    members: tuple[str, ...] | None = None
    minimum: Any = None
    maximum: Any = None
    #: Each member's input, if the round carried the inputs, and the age in seconds of the oldest
    #: input.
    values: dict[str, Any] | None = field(default=None, hash=False)
    age: float | None = field(default=None, compare=False)
