"""Turning a step's value (a number, array, dict or pandas object) into a flat vector and back.

A value's *form* is all that is needed to rebuild it as the caller's type. Its *layout* is the part
of that which all robots must agree on: the keys and the shapes. Parts that have keys go into the
vector in sorted order. So every robot's vector has the same order, whatever order its caller used.
"""

from __future__ import annotations

import ast
import json
import math
import reprlib
import sys
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any, NamedTuple

import numpy as np

from ..agent.spec import frame_in, shape_in
from ..errors import ArgumentError
from ..parsing.fields import MAX_COMPONENTS
from ..protocol.certificate import Vector
from ..wire.data import plain_dtypes

#: An array's shape, which is () for a number, or else each key's layout in the order of the keys.
Layout = tuple[int, ...] | dict[Hashable, "Layout"]

#: In the shared settings, this stands before a layout that has keys.
_KEYED = "keys and shapes "
#: The most bytes for a layout with keys. A heartbeat has room for 65,535 bytes of shared settings
#: in all.
_LONGEST_LAYOUT = 50_000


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


class Flat(NamedTuple):
    """A value as the fleet carries it."""

    vector: Vector
    form: Form
    #: An integer in the value that a float can't hold exactly, if there is one.
    rounded: int | None = None


def flatten(value: Any) -> Flat:
    """Return the components of `value` as floats, key by key and row by row, with its form."""
    if isinstance(value, float):
        return Flat((float(value),), ArrayForm(()))
    try:
        numbers, form = _take_apart(value)
        vector = tuple(map(float, numbers))
    except ArgumentError:
        raise
    except (ValueError, OverflowError, RecursionError):
        shown = " ".join(reprlib.repr(value).split())
        raise ArgumentError(
            "Lockstep: a value must be a real number, or a list or an array of them with rows of "
            f"one length, or a dict of those, not {shown}. With no value, call step(None)"
        ) from None
    if not 0 < len(vector) <= MAX_COMPONENTS:
        raise ArgumentError(
            f"Lockstep: a value must have 1 to {MAX_COMPONENTS} components, not {len(vector)}"
        )
    if (length := len(json.dumps(dimensions_of(form)))) > _LONGEST_LAYOUT:
        raise ArgumentError(
            f"Lockstep: the value's keys take {length:,} bytes, and the limit is "
            f"{_LONGEST_LAYOUT:,}; use shorter keys, or an array"
        )
    return Flat(vector, form, _rounded_integer(numbers, vector))


def dimensions_of(form: Form) -> str:
    """Return what the fleet must agree on beyond the number of components.

    >>> dimensions_of(flatten({"y": [1, 2], "loss": 3}).form)
    "keys and shapes {'loss': (), 'y': (2,)}"
    """
    if isinstance(form.layout, dict):
        return f"{_KEYED}{form.layout}"
    return " x ".join(map(str, form.layout)) if len(form.layout) > 1 else ""


def shared_form(shared_settings: Mapping[str, str]) -> Form:
    """Return the form of the fleet's values, for a caller that has given none of its own."""
    dimensions = frame_in(shared_settings)
    if dimensions.startswith(_KEYED):
        return flatten(_zeros(ast.literal_eval(dimensions.removeprefix(_KEYED)))).form
    if dimensions:
        return ArrayForm(tuple(map(int, dimensions.split(" x "))), is_array=True)
    shape = shape_in(shared_settings)
    assert shape is not None  # An agent that doesn't know the shape gets no result.
    return ArrayForm((shape.size,) if shape.is_list else (), is_array=True)


def mismatch(layout: Layout, usual: Layout, where: str = "this value") -> str:
    """Say where `layout` first differs from the `usual` one, which is that of the first step."""
    if not isinstance(layout, dict) or not isinstance(usual, dict):
        return f"{where} is {_described(layout)}, but the first was {_described(usual)}"
    for key in (*layout, *usual):
        if key not in usual:
            return f"{where} has the key {key!r}, but the first had not"
        if key not in layout:
            return f"{where} lacks the key {key!r}, which the first had"
    key = next(key for key in layout if layout[key] != usual[key])
    return mismatch(layout[key], usual[key], f"{where}[{key!r}]")


def _described(layout: Layout) -> str:
    if isinstance(layout, dict):
        return f"one with the keys {reprlib.repr(list(layout))}"
    return f"of shape {layout}" if layout else "a number"


def _zeros(layout: Layout) -> Any:
    if isinstance(layout, dict):
        return {key: _zeros(part) for key, part in layout.items()}
    return np.zeros(layout)


def _rounded_integer(numbers: list[Any], vector: Vector) -> int | None:
    if max(map(abs, vector)) < 2**53:  # Floats hold every integer up to here.
        return None
    pairs = ((int(x), near) for x, near in zip(numbers, vector) if isinstance(x, Integral))
    return next((integer for integer, near in pairs if integer != near), None)


def _take_apart(value: Any) -> tuple[list[Any], Form]:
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
        index, name = value.index, value.name
        return _Keyed(list(index), value.tolist(), lambda x: pandas.Series(x, index, name=name))
    if pandas and isinstance(value, pandas.DataFrame):
        index, columns = value.index, value.columns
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
            raise ArgumentError(f"Lockstep: the value has the key {key!r} more than once")
        parts[key] = part
    numbers: list[Any] = []
    placed: dict[Hashable, tuple[int, Form]] = {}
    for key in sorted(parts, key=lambda key: (0, key) if isinstance(key, int) else (1, repr(key))):
        own, form = _take_apart(parts[key])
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
