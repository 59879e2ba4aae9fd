"""The values of `Lockstep`: what it takes, and how robots compare their keys and shapes."""

from __future__ import annotations

import ast
import json
import reprlib
from collections.abc import Mapping
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np

from ..agent.spec import frame_in, shape_in
from ..errors import ArgumentError
from ..parsing.fields import MAX_COMPONENTS
from ..protocol.certificate import Vector
from ..wire.forms import ArrayForm, Form, Layout, described, take_apart

#: In the shared settings, this stands before a layout that has keys.
_KEYED = "keys and shapes "
#: The most bytes for a layout with keys. A heartbeat has room for 65,535 bytes of shared settings
#: in all.
_LONGEST_LAYOUT = 50_000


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
        numbers, form = take_apart(value)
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
        return f"{where} is {described(layout)}, but the first was {described(usual)}"
    for key in (*layout, *usual):
        if key not in usual:
            return f"{where} has the key {key!r}, but the first had not"
        if key not in layout:
            return f"{where} lacks the key {key!r}, which the first had"
    key = next(key for key in layout if layout[key] != usual[key])
    return mismatch(layout[key], usual[key], f"{where}[{key!r}]")


def _zeros(layout: Layout) -> Any:
    if isinstance(layout, dict):
        return {key: _zeros(part) for key, part in layout.items()}
    return np.zeros(layout)


def _rounded_integer(numbers: list[Any], vector: Vector) -> int | None:
    if max(map(abs, vector)) < 2**53:  # Floats hold every integer up to here.
        return None
    pairs = ((int(x), near) for x, near in zip(numbers, vector) if isinstance(x, Integral))
    return next((integer for integer, near in pairs if integer != near), None)
