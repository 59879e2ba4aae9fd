"""Turning a value (a number, array, dict or pandas object) into a flat vector and back.

A value's *form* is all that is needed to rebuild it as the caller's type. Its *layout* is the part
of that which all robots must agree on: the keys and the shapes. Parts that have keys go into the
vector in sorted order. So every robot's vector has the same order, whatever order its caller used.
"""

from __future__ import annotations

import math
import reprlib
import sys
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any, NamedTuple

import numpy as np

from ..errors import ArgumentError
from ..protocol.certificate import Vector
from .data import plain_dtypes

#: An array's shape, which is () for a number, or else each key's layout in the order of the keys.
Layout = tuple[int, ...] | dict[Hashable, "Layout"]


@dataclass(frozen=True)
class ArrayForm:
    """A number, nested lists, or a numpy array."""

    layout: tuple[int, ...]
    is_array: bool = False

    @property
    def size(self) -> int:
        """The number of components."""
        return math.prod(self.layout)

    def restore(self, vector: Vector) -> Any:
        """Return a new value of this form."""
        if not self.layout:
            return vector[0]
        array = np.array(vector).reshape(self.layout)
        return array if self.is_array else array.tolist()


@dataclass(frozen=True)
class KeyedForm:
    """A dict, a pandas Series or DataFrame, or a list that holds one of those."""

    layout: Layout
    size: int
    #: In the caller's order: where each part starts in the vector, and its form.
    parts: list[tuple[int, Form]]
    #: A function that builds the caller's type of value from the restored parts.
    build: Callable[[list[Any]], Any]

    def restore(self, vector: Vector) -> Any:
        """Return a new value of this form."""
        return self.build([form.restore(vector[at : at + form.size]) for at, form in self.parts])


Form = ArrayForm | KeyedForm


def described(layout: Layout) -> str:
    """Return a layout in a few words."""
    if isinstance(layout, dict):
        return f"one with the keys {reprlib.repr(list(layout))}"
    return f"of shape {layout}" if layout else "a number"


def take_apart(value: Any) -> tuple[list[Any], Form]:
    """Return the numbers in the fleet's order. Raises `ValueError` for what is no number."""
    if isinstance(value, float):
        return [value], ArrayForm(())
    if keyed := _as_keyed(value):
        return _take_keyed_apart(keyed)
    array = np.array(_as_lists(value), dtype=object)
    numbers = array.ravel().tolist()
    if not all(issubclass(kind, Real | np.bool_) for kind in set(map(type, numbers))):
        raise ValueError
    return numbers, ArrayForm(array.shape, hasattr(value, "__array__"))


def _as_lists(value: Any) -> Any:
    """Return `value` with each array in it as nested lists, or as a number if it has no dimensions.

    A masked item becomes None, so it isn't taken for data. Raises `ValueError` for a date or a span
    of time, which would become a count of units that differ from robot to robot.
    """
    dtype = getattr(value, "dtype", None)
    if isinstance(dtype, np.dtype) and any(each.kind in "mM" for each in plain_dtypes(dtype)):
        raise ValueError
    if hasattr(value, "tolist"):
        value = value.tolist()
    if not isinstance(value, Sequence) or isinstance(value, str | bytes):
        return value
    return value if set(map(type, value)) <= {float, int} else list(map(_as_lists, value))


class _Keyed(NamedTuple):
    """A value whose parts have keys, in the caller's order."""

    keys: list[Any]
    parts: list[Any]
    build: Callable[[list[Any]], Any]
    #: Whether the keys 0, 1, 2, ... are mere positions, as in the default index of pandas.
    may_be_array: bool = True


def _as_keyed(value: Any) -> _Keyed | None:
    if isinstance(value, Mapping):
        keys = list(value)
        return _Keyed(keys, list(value.values()), lambda parts: dict(zip(keys, parts)), False)
    if isinstance(value, list | tuple):
        is_plain = all(issubclass(kind, Real) for kind in set(map(type, value)))
        if not is_plain and any(map(_as_keyed, value)):
            return _Keyed(list(range(len(value))), list(value), list)
    # Don't import pandas: a caller that passes its objects has already done so.
    pandas = sys.modules.get("pandas")
    if pandas and isinstance(value, pandas.Series):
        index = value.index
        name = value.name
        return _Keyed(list(index), value.tolist(), lambda x: pandas.Series(x, index, name=name))
    if pandas and isinstance(value, pandas.DataFrame):
        index = value.index
        columns = value.columns
        # Use the dtype object, so that a large integer beside a float isn't rounded before it is
        # checked.
        rows = [row for _, row in value.astype(object).iterrows()]
        return _Keyed(
            list(index), rows, lambda x: pandas.DataFrame([*map(list, x)], index, columns)
        )
    return None


def _take_keyed_apart(keyed: _Keyed) -> tuple[list[Any], KeyedForm]:
    parts: dict[Hashable, Any] = {}
    for key, part in zip(map(_plain_key, keyed.keys), keyed.parts):
        if key in parts:
            raise ArgumentError(f"the value has the key {key!r} more than once")
        parts[key] = part
    numbers: list[Any] = []
    placed: dict[Hashable, tuple[int, Form]] = {}
    for key in sorted(parts, key=lambda key: (0, key) if isinstance(key, int) else (1, repr(key))):
        own, form = take_apart(parts[key])
        placed[key] = (len(numbers), form)
        numbers += own
    layouts = {key: form.layout for key, (_, form) in placed.items()}
    layout = _as_shape(layouts) if keyed.may_be_array else layouts
    return numbers, KeyedForm(layout, len(numbers), [placed[key] for key in parts], keyed.build)


def _as_shape(layouts: dict[Hashable, Layout]) -> Layout:
    """Return an array's shape if the parts are its numbered rows, and otherwise `layouts`."""
    row = layouts.get(0)
    if isinstance(row, tuple) and layouts == dict.fromkeys(range(len(layouts)), row):
        return (len(layouts), *row)
    return layouts


def _plain_key(key: Any) -> Hashable:
    """Return a key as a literal that is written alike on every robot, such as 1 for numpy's 1.0."""
    if isinstance(key, str):
        # `str(key)` would give the name of an enum's member, not its value.
        return str.__str__(key)
    if isinstance(key, tuple):
        return tuple(map(_plain_key, key))
    if isinstance(key, Integral | np.bool_):
        return int(key)
    if isinstance(key, Real) and math.isfinite(number := float(key)):
        return int(number) if number.is_integer() else number
    return str(key)
