"""The messages that cores send to each other.

A *mass* is a vector: the denominator (a weight), and then each component of the numerator (the
weight times the value). A *total* is a mass with twice the precision. It is the exact sum of two
vectors: a rounded mass, and the remainder that the rounding left. The *extremes* are the smallest
and largest ratios that an agent has heard of.
"""

from __future__ import annotations

from typing import NamedTuple

from .certificate import Interval, Vector

Total = tuple[Vector, Vector]


class Share(NamedTuple):
    """A message of `paper`: the mass sent in one iteration, and the extremes of its epoch."""

    iteration: int
    epoch: int
    mass: Vector
    extremes: Interval


class Sums(NamedTuple):
    """A message of `robust`: all the mass ever sent on an edge, and the state of the epoch.

    `mark` is what `total` was when the sender entered `epoch`. `extremes` covers all agents within
    `depth` hops of the sender. A depth of -1 means that it covers none yet.
    """

    sequence: int
    epoch: int
    depth: int
    total: Total
    mark: Total
    extremes: Interval


class Decision(NamedTuple):
    """A message of `robust` that passes the final interval on."""

    interval: Interval


Message = Share | Sums | Decision
