"""The interval that is proved to hold the average, and the limits that rounding puts on it."""

from __future__ import annotations

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

Vector = tuple[float, ...]

#: The average may lie outside its interval by this much, relative to the largest input.
ROUNDING = 1e-12
#: The finest tolerance, relative to the largest input: about 450 units in the last place.
RESOLUTION = 1e-13
#: Values, weights and tolerances stay in this range, so that their products fit a float.
SMALLEST = 1e-100
LARGEST = 1e100
#: A weight below this counts as zero, because it is near underflow and a ratio with it would be
#: noise. It is 1e-100 times the smallest weight that a user can give.
NO_WEIGHT = 1e-200


class Interval(NamedTuple):
    """Bounds on every component of the average.

    >>> Interval((1.0,), (2.0,)).hull(Interval((3.0,), (3.0,))).midpoint
    (2.0,)
    """

    lower: Vector
    upper: Vector

    @classmethod
    def empty(cls, size: int) -> Interval:
        """Return the interval that holds nothing: the neutral element of `hull`."""
        return cls((math.inf,) * size, (-math.inf,) * size)

    def hull(self, other: Interval) -> Interval:
        """Return the smallest interval that holds both."""
        if other is self:
            return self
        if len(self.lower) == 1:
            # One component is the common case, and it rarely needs a new object.
            if self.lower <= other.lower and other.upper <= self.upper:
                return self
            if other.lower <= self.lower and self.upper <= other.upper:
                return other
        return Interval(
            tuple(map(min, self.lower, other.lower)), tuple(map(max, self.upper, other.upper))
        )

    @property
    def is_empty(self) -> bool:
        """Whether the interval holds no point."""
        return self.lower[0] > self.upper[0]

    @property
    def width(self) -> float:
        """The width of the widest component."""
        return max(high - low for low, high in zip(self.lower, self.upper))

    @property
    def midpoint(self) -> Vector:
        """The certified value."""
        return tuple((low + high) / 2 for low, high in zip(self.lower, self.upper))

    def pins_down(self, tolerance: float) -> bool:
        """Whether the midpoint, rounding included, is within `tolerance` of every point inside.

        The margin of 1% leaves room for rounding. Even at the finest tolerance, it is over four
        units in the last place of the largest input. If the answer is false, it is false for every
        wider interval too.
        """
        return self.width < 2 * 0.99 * tolerance


def value_problem(value: Sequence[float], tolerance: float) -> str | None:
    """Say why `value` can't be averaged to `tolerance`, or return None if it can."""
    if not all(map(math.isfinite, value)):
        return "NaN and infinity can't be averaged"
    largest = max(map(abs, value))
    if largest > LARGEST:
        return f"{largest:g} is beyond the limit of {LARGEST:g}"
    if tolerance < RESOLUTION * largest:
        return (
            f"floats can't resolve a tolerance of {tolerance:g} at values of {largest:g}; "
            f"use a tolerance of at least {RESOLUTION * largest * 1.06:.1e}, or subtract an offset"
        )
    return None


def input_problem(value: Sequence[float], size: int, tolerance: float) -> str | None:
    """Say why `value` can't be the input of an agent whose values have `size` components."""
    if len(value) != size:
        return f"it has {len(value)} components, not {size}"
    return value_problem(value, tolerance)


def exact_average(inputs: Sequence[tuple[Vector, float]]) -> tuple[Fraction, ...]:
    """Return the weighted average of (value, weight) pairs with no rounding.

    It is used to check and describe results. Agents never call it.
    """
    total = sum(Fraction(weight) for _, weight in inputs)
    return tuple(
        sum((Fraction(value[i]) * Fraction(weight) for value, weight in inputs), Fraction()) / total
        for i in range(len(inputs[0][0]))
    )
