"""The statistics that a round can make of its members' inputs: mean, median, sum and the rest.

Lists are treated component by component, except for rotations. An input of weight 0 doesn't affect
the value. One agent computes a round's value and sends it to the others, because `atan2` may give
different bits on different machines.

To add a statistic, write its function of one component and give it a row in `STATISTICS`.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import reduce
from itertools import combinations

from ..version import SECOND_RELEASE
from .certificate import Interval, Vector, value_problem
from .core import initial_mass, ratio_of

#: (value, weight) pairs, and the same for one component.
Inputs = Sequence[tuple[Vector, float]]
Column = Sequence[tuple[float, float]]

#: Directions have no mean if the length of their sum is below this fraction of their total weight.
#: The limit is above the rounding of a 32-bit float, so that 0 and a sensor's pi count as opposite.
_CANCELLED = 1e-6
#: An angle may be this many times a whole turn, because a 32-bit float can round a turn up.
_ROUNDED_UP = 1 + 1e-6
_ALL_WEIGHTLESS = "every weight is zero, so there is no value"


class NoValueError(Exception):
    """These inputs have no such statistic. The text gives the user the cause."""


class Statistic(ABC):
    """A way to combine many values into one."""

    #: What the value is called in a sentence.
    noun: str
    #: Whether `of_totals` works. If so, agents can add inputs up on the way instead of sending each
    #: one.
    is_summable = False
    #: Whether every machine gets the same bits from the same inputs.
    is_reproducible = True

    @property
    def rounding(self) -> float:
        """How far apart two machines' values can be."""
        return 0.0

    @abstractmethod
    def of(self, inputs: Inputs) -> Vector:
        """Return the statistic of the inputs. Raises `NoValueError` if there is none."""

    def input_problem(self, value: Vector, tolerance: float) -> str | None:
        """Say why `value` can't be an input, or return None if it can."""
        return value_problem(value, tolerance)

    def mass(self, value: Vector, weight: float) -> Vector:
        """Return what an input adds to the totals."""
        return initial_mass(value, weight)

    def of_totals(self, mass: Vector, extremes: Interval) -> Vector:
        """Return the statistic from the inputs' added masses and their extremes alone."""
        raise NoValueError(f"the {self.noun} needs every member's value, not only their total")

    def distance(self, one: Vector, other: Vector) -> float:
        """Return how far apart two values are, in the component where they differ most."""
        return max(abs(a - b) for a, b in zip(one, other))


def extremes_of(inputs: Inputs) -> Interval:
    """Return the least and the greatest input, in each component."""
    return reduce(Interval.hull, [Interval(value, value) for value, _ in inputs])


def _weighted(inputs: Inputs) -> Inputs:
    if counted := [pair for pair in inputs if pair[1] > 0]:
        return counted
    raise NoValueError(_ALL_WEIGHTLESS)


def _columns(inputs: Inputs) -> list[Column]:
    values, weights = zip(*_weighted(inputs))
    return [list(zip(column, weights)) for column in zip(*values)]


class _Summable(Statistic):
    is_summable = True

    def of(self, inputs: Inputs) -> Vector:
        masses = [self.mass(value, weight) for value, weight in _weighted(inputs)]
        return self.of_totals(tuple(map(math.fsum, zip(*masses))), extremes_of(inputs))


class Mean(_Summable):
    """The weighted arithmetic mean."""

    noun = "average"

    def of_totals(self, mass: Vector, extremes: Interval) -> Vector:
        """Divide the totals. Clamp the result, since rounding could put it outside the inputs."""
        if (ratio := ratio_of(mass)) is None:
            raise NoValueError(_ALL_WEIGHTLESS)
        return tuple(map(min, map(max, ratio, extremes.lower), extremes.upper))


class Sum(_Summable):
    """The sum of each value times its weight."""

    noun = "sum"

    def of_totals(self, mass: Vector, extremes: Interval) -> Vector:
        """Return the numerator."""
        if mass[0] <= 0:
            raise NoValueError(_ALL_WEIGHTLESS)
        return tuple([part + 0.0 for part in mass[1:]])


@dataclass(frozen=True)
class ByComponent(Statistic):
    """A function of one component's (number, weight) pairs, whose weights are all above 0."""

    noun: str
    function: Callable[[Column], float]

    def of(self, inputs: Inputs) -> Vector:
        """Apply the function to each component."""
        return tuple([self.function(column) + 0.0 for column in _columns(inputs)])

    def input_problem(self, value: Vector, tolerance: float) -> str | None:
        """Ignore the tolerance: the result is picked from the inputs, so their size is no limit."""
        return value_problem(value, math.inf)


def _median(column: Column) -> float:
    """Return the number with half of the weight on each side, or the midpoint of two such."""
    ordered = sorted(column)
    excess = -sum(Fraction(weight) for _, weight in ordered)
    for index, (number, weight) in enumerate(ordered[:-1]):
        excess += 2 * Fraction(weight)
        if excess >= 0:
            return number if excess else (number + ordered[index + 1][0]) / 2
    return ordered[-1][0]


def _mode(column: Column) -> float:
    """Return the number with the most weight. In a tie, return the smallest."""
    votes: dict[float, Fraction] = {}
    for number, weight in column:
        votes[number] = votes.get(number, 0) + Fraction(weight)
    return max(sorted(votes), key=votes.__getitem__)


def _wrapped(angle: float, period: float, column: Column) -> float:
    """Return `angle` in the range that the inputs use.

    That range is centred on 0 if any input is negative. Otherwise it runs from 0 to `period`.
    """
    if min(column)[0] < 0:
        return math.remainder(angle, period) + 0.0
    angle %= period
    return 0.0 if period - angle < 1e-14 * period else angle


def _apart(one: float, other: float, period: float) -> float:
    return abs(math.remainder(one - other, period) if period else one - other)


@dataclass(frozen=True)
class CircularMean(Statistic):
    """The direction of the weighted sum of unit vectors, for numbers that repeat each `period`."""

    period: float
    noun = "circular mean"
    is_reproducible = False

    @property
    def rounding(self) -> float:
        """A generous bound, since directions that nearly cancel magnify the rounding of a sine."""
        return 1e-9 * self.period

    def of(self, inputs: Inputs) -> Vector:
        """Return the mean direction of each component."""
        return tuple([_wrapped(self._direction(c), self.period, c) for c in _columns(inputs)])

    def distance(self, one: Vector, other: Vector) -> float:
        """Return the largest difference of any component, going the short way round the circle."""
        return max(_apart(a, b, self.period) for a, b in zip(one, other))

    def _direction(self, column: Column) -> float:
        if len({number for number, _ in column}) == 1:
            return column[0][0]
        turns = [(math.remainder(x, self.period) / self.period, w) for x, w in column]
        east = math.fsum(weight * math.cos(turn * math.tau) for turn, weight in turns)
        north = math.fsum(weight * math.sin(turn * math.tau) for turn, weight in turns)
        if math.hypot(east, north) < _CANCELLED * sum(weight for _, weight in column):
            raise NoValueError("the angles cancel, as two opposite headings do, and have no mean")
        return math.atan2(north, east) / math.tau * self.period


@dataclass(frozen=True)
class ShortestArcMean(Mean):
    """The arithmetic mean along the shortest arc that holds the inputs, as for longitudes.

    `periods` has each component's period, or 0 for one that doesn't wrap. The result equals that of
    `Mean`, bit for bit, unless the arc crosses the line where the numbers jump. It also equals that
    of `Mean` if an input is larger than a whole period, as when a driver gives degrees instead of
    radians.
    """

    periods: Vector

    def of(self, inputs: Inputs) -> Vector:
        """Return the mean of each component."""
        mean = list(MEAN.of(inputs))
        for index, (column, period) in enumerate(zip(_columns(inputs), self.periods)):
            wraps = 0 < max(abs(x) for x, _ in column) <= period * _ROUNDED_UP
            if wraps and (arc := _unwrapped(column, period)) != column:
                mean[index] = _wrapped(MEAN.of([((x,), w) for x, w in arc])[0], period, column)
        return tuple(mean)

    def of_totals(self, mass: Vector, extremes: Interval) -> Vector:
        """Return the plain mean, if the extremes show that it is the right one."""
        for low, high, period in zip(extremes.lower, extremes.upper, self.periods):
            if max(-low, high) <= period * _ROUNDED_UP and high - low > period / 2:
                raise NoValueError(
                    f"the inputs run from {low:g} to {high:g} and wrap around at a period of "
                    f"{period:g}, so their total doesn't give their mean; that needs "
                    f"`mixing: tree` and no robot on {SECOND_RELEASE}"
                )
        return super().of_totals(mass, extremes)


def _unwrapped(column: Column, period: float) -> Column:
    """Shift numbers by whole periods so that the widest gap between them lies outside."""
    least = min(column)[0]
    column = [(x - (x - least) // period * period, weight) for x, weight in column]
    ordered = sorted(x for x, _ in column)
    gaps = [(above - below, below) for below, above in zip(ordered, [*ordered[1:], least + period])]
    last = max(gaps)[1]
    if last == ordered[-1]:
        return column
    return [(x + period if x <= last else x, weight) for x, weight in column]


class MeanRotation(Statistic):
    """The mean of quaternions x, y, z, w, whatever the sign and length of each.

    It is the main eigenvector of the weighted sum of their outer products (Markley, Cheng,
    Crassidis and Oshman, "Averaging Quaternions", 2007), with w >= 0.
    """

    noun = "mean rotation"
    is_reproducible = False
    rounding = 1e-9

    def of(self, inputs: Inputs) -> Vector:
        """Return a unit quaternion."""
        counted = _weighted(inputs)
        for value, _ in counted:
            if problem := self.input_problem(value, math.inf):
                raise NoValueError(problem)
        total = sum(weight for _, weight in counted)
        units = [(_unit(value), weight / total) for value, weight in counted]
        matrix = [
            [math.fsum(q[i] * q[j] * share for q, share in units) for j in range(4)]
            for i in range(4)
        ]
        (second, _), (first, vector) = sorted(_eigenpairs(matrix))[-2:]
        if first - second < _CANCELLED:
            raise NoValueError("the rotations cancel, as two opposite ones do, and have no mean")
        sign = math.copysign(1, next(part for part in (vector[3], *vector) if part))
        return tuple([sign * part + 0.0 for part in _unit(vector)])

    def input_problem(self, value: Vector, tolerance: float) -> str | None:
        """Also refuse a value that isn't four numbers, or whose numbers are all zero."""
        if len(value) != 4 or not any(value):
            return "a value is no rotation unless it is 4 numbers x, y, z, w that aren't all 0"
        return value_problem(value, tolerance)

    def distance(self, one: Vector, other: Vector) -> float:
        """Return the distance to `other` or to its negative, which is the same rotation."""
        return min(MEAN.distance(one, other), MEAN.distance(one, tuple(-x for x in other)))


def _unit(vector: Vector) -> Vector:
    length = math.hypot(*vector)
    return tuple([part / length for part in vector])


def _eigenpairs(matrix: list[list[float]]) -> list[tuple[float, Vector]]:
    """Diagonalise a small symmetric matrix of trace 1 in place, by Jacobi's rotations."""
    size = range(len(matrix))
    vectors = [[float(i == j) for j in size] for i in size]
    for p, q in list(combinations(size, 2)) * 12:  # Five or six sweeps reach full precision.
        if abs(matrix[p][q]) < 1e-18:
            continue
        spread = matrix[p][p] - matrix[q][q]
        angle = math.atan(2 * matrix[p][q] / spread) / 2 if spread else math.pi / 4
        cos = math.cos(angle)
        sin = math.sin(angle)
        for row in (*matrix, *vectors):
            row[p], row[q] = cos * row[p] + sin * row[q], cos * row[q] - sin * row[p]
        pairs = list(zip(matrix[p], matrix[q]))
        matrix[p] = [cos * a + sin * b for a, b in pairs]
        matrix[q] = [cos * b - sin * a for a, b in pairs]
        matrix[p][q] = matrix[q][p] = 0.0
    return [(matrix[i][i], tuple(row[i] for row in vectors)) for i in size]


MEAN = Mean()
ROTATION = "rotation"
#: The choices of the setting `statistic`.
STATISTICS: dict[str, Statistic] = {
    "mean": MEAN,
    "median": ByComponent("median", _median),
    "sum": Sum(),
    "min": ByComponent("minimum", lambda column: min(column)[0]),
    "max": ByComponent("maximum", lambda column: max(column)[0]),
    "mode": ByComponent("mode", _mode),
    ROTATION: MeanRotation(),
}


def statistic_of(name: str, wrap: float, periods: Vector = ()) -> Statistic:
    """Return what the settings `statistic` and `wrap` choose, for a quantity with `periods`."""
    if wrap:
        return CircularMean(wrap)
    return ShortestArcMean(periods) if name == "mean" and any(periods) else STATISTICS[name]
