"""The form of a step's value: from a number, lists or an array to a flat vector, and back."""

from __future__ import annotations

import reprlib
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from ..errors import ArgumentError
from ..protocol.certificate import Vector
from ..scenario.fields import MAX_COMPONENTS


class Form(NamedTuple):
    """A value's shape, as numpy gives it, and whether it was an array."""

    shape: tuple[int, ...]
    is_array: bool = False

    def __str__(self) -> str:
        return f"of shape {self.shape}" if self.shape else "a number"

    @property
    def dimensions(self) -> str:
        """What the fleet must agree on beyond the number of components."""
        return " x ".join(map(str, self.shape)) if len(self.shape) > 1 else ""

    def restore(self, vector: Vector) -> Any:
        """Return a new value of this form."""
        if not self.shape:
            return vector[0]
        array = np.array(vector).reshape(self.shape)
        return array if self.is_array else array.tolist()


def flatten(value: Any) -> tuple[Vector, Form]:
    """Return the components of `value` as floats, row by row, and its form."""
    if isinstance(value, float):
        return (float(value),), Form(())
    try:
        # Through lists, so that the hidden part of a masked array isn't taken for data.
        array = np.array(value.tolist() if hasattr(value, "tolist") else value, dtype=object)
        parts = array.ravel().tolist()
        if not all(issubclass(kind, Real | np.bool_) for kind in set(map(type, parts))):
            raise ValueError
        vector = tuple(map(float, parts))
    except (ValueError, OverflowError):
        raise ArgumentError(
            "Lockstep: a value must be a real number, or a list or an array of them with rows of "
            f"one length, not {reprlib.repr(value)}"
        ) from None
    if not 0 < len(vector) <= MAX_COMPONENTS:
        raise ArgumentError(
            f"Lockstep: a value must have 1 to {MAX_COMPONENTS} components, not {len(vector)}"
        )
    return vector, Form(array.shape, hasattr(value, "__array__"))
