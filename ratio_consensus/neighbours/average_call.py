"""The arguments and the result of `link.average`."""

from __future__ import annotations

import math
import reprlib
from numbers import Real
from typing import Any, NamedTuple

from ..errors import ArgumentError
from ..protocol.certificate import LARGEST, SMALLEST, Vector, value_problem
from ..wire.forms import Form, described, take_apart

_MOST_COMPONENTS = 100_000


class Average(NamedTuple):
    """The average of all robots' values. Every robot gets the same bits.

    The first three fields have the form of the caller's value.
    """

    value: Any
    #: The true average lies between these bounds. For an exact average, both equal `value`.
    lower: Any
    upper: Any
    #: The iterations of ratio consensus. For an exact average, it is the graph's diameter.
    iterations: int


def read_value(value: Any, tolerance: float) -> tuple[Vector, Form]:
    """Return the components of a value, and its form."""
    try:
        numbers, form = take_apart(value)
        vector = tuple(map(float, numbers))
    except ArgumentError:
        raise
    except (ValueError, OverflowError, RecursionError):
        raise ArgumentError(
            "average takes a real number, or a list or an array of them with rows of one length, "
            f"or a dict of those, not {' '.join(reprlib.repr(value).split())}"
        ) from None
    if not 0 < len(vector) <= _MOST_COMPONENTS:
        raise ArgumentError(f"average takes 1 to {_MOST_COMPONENTS:,} numbers, not {len(vector):,}")
    if problem := value_problem(vector, tolerance or math.inf):
        raise ArgumentError(problem)
    return vector, form


def layout_text(form: Form) -> str:
    """Return the keys and shapes of a value in words, by which robots compare them."""
    return f"a dict {form.layout}" if isinstance(form.layout, dict) else described(form.layout)


def read_size(given: object, what: str) -> float:
    """Check a weight or a tolerance, which errors call `what`."""
    is_number = isinstance(given, Real) and not isinstance(given, bool)
    if not (is_number and (given == 0 or SMALLEST <= given <= LARGEST)):  # type: ignore[operator]
        raise ArgumentError(f"{what} must be 0, or from {SMALLEST:g} to {LARGEST:g}, not {given!r}")
    return abs(float(given))  # type: ignore[arg-type]
