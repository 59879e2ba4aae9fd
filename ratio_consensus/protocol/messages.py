"""What cores say to each other.

A *mass* is the vector (denominator, numerator components...). A *total* is a mass in double
length: a rounded mass and the remainder that the rounding left, whose exact sum is meant.
"""

from __future__ import annotations

from typing import NamedTuple

from .certificate import Interval, Vector

Total = tuple[Vector, Vector]


class Share(NamedTuple):
    """`paper`: the mass sent at one iteration, with the max/min state of its epoch."""

    iteration: int
    epoch: int
    mass: Vector
    extremes: Interval


class Sums(NamedTuple):
    """`robust`: all the mass ever sent on an edge, and the sender's view of its epoch."""

    sequence: int
    epoch: int
    depth: int
    total: Total
    mark: Total
    extremes: Interval


class Decision(NamedTuple):
    """`robust`: the final interval, passed on."""

    interval: Interval


Message = Share | Sums | Decision
