"""From one sensor message to the numbers that its driver meant, or to why there are none."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from ...protocol.certificate import Vector
from .fields import Field, MissingItemError, Part
from .full_scale import OVERSHOOT, FullScale
from .validity import FRACTIONS, Validator

_CHECKS_OFF = "if the driver is wrong about that, set `check_input` to false"
#: What a fraction counts to after a `scale` that converts between the two usual ways.
_CONVERTED = {0.01: 1, 100: 100}


@dataclass(frozen=True)
class ReadingOptions:
    """The parameters that say how to read a sensor. The limits apply after `scale`."""

    scale: float = 1.0
    input_min: float = -math.inf
    input_max: float = math.inf
    check_input: bool = True


class Reading(NamedTuple):
    """A message's numbers, and what tells whether they can be averaged with another robot's."""

    value: Vector
    #: For a fraction: 1 or 100, if it is known what it counts to.
    full_scale: int | None = None
    #: The names of the items that were picked by place, without the robot's prefix.
    names: tuple[str, ...] = ()


class NoReadingError(Exception):
    """A message has no reading. The text is the cause, and is the same each time that recurs."""


class InvalidReadingError(NoReadingError):
    """The sensor has failed, so its earlier reading no longer stands either."""


class Reader:
    """Reads the messages of one driver, on the robot called `robot`."""

    def __init__(self, field: Field, options: ReadingOptions, robot: str) -> None:
        self._field, self._options, self._robot = field, options, robot
        self._what = field.written or "the message"
        self._validator, self._full_scale = Validator(), FullScale()
        #: The names in the first list that had some, whose order later ones are given.
        self._order: tuple[str, ...] = ()

    def read(self, message: Any) -> Reading:
        """Return the reading, or raise `NoReadingError`."""
        options = self._options
        try:
            numbers = self._field.read(message)
        except MissingItemError as error:
            raise NoReadingError(str(error)) from None
        parts = list(self._field.parts(message)) if options.check_input else []
        if cause := self._validator.cause(parts, self._what):
            raise InvalidReadingError(f"{cause}; {_CHECKS_OFF}")
        if not all(map(math.isfinite, numbers)):
            raise NoReadingError(f"{self._what} has NaN or infinity")
        value = tuple([number * options.scale for number in numbers])
        if value and min(value) < options.input_min:
            raise InvalidReadingError(f"{self._what} is below `input_min`, {options.input_min:g}")
        if value and max(value) > options.input_max:
            raise InvalidReadingError(f"{self._what} is above `input_max`, {options.input_max:g}")
        if parts and (parts[-1].kind, parts[-1].name) in FRACTIONS and len(value) == 1:
            return Reading(value, self._counts_to(parts[-1], value[0]))
        names = self._field.names(message) if options.check_input else ()
        return self._in_order(value, [without_prefix(name, self._robot) for name in names])

    def _counts_to(self, part: Part, number: float) -> int | None:
        scale = self._options.scale
        if number > OVERSHOOT * (100 if scale == 1 else _CONVERTED.get(scale, math.inf)):
            raise InvalidReadingError(f"{self._what} is far more than full; check `scale`")
        return self._full_scale.of(number, part.message) if scale == 1 else _CONVERTED.get(scale)

    def _in_order(self, value: Vector, names: Sequence[str]) -> Reading:
        order = self._order
        if value and order and tuple(names) != order:
            if sorted(names) != sorted(order) or not len(set(names)) == len(value) == len(order):
                raise NoReadingError(
                    f"{self._what} is of {', '.join(names) or 'unnamed items'}, and the first input"
                    f" was of {', '.join(order)}; pick one by name, as in position[{order[0]}]"
                )
            return Reading(tuple([value[names.index(name)] for name in order]), names=order)
        self._order = order or (tuple(names) if value else ())
        return Reading(value, names=self._order)


def without_prefix(text: str, robot: str) -> str:
    """Return a frame's or a joint's name without its robot's: `odom` for `robot1/odom`."""
    own = "|".join(map(re.escape, (robot, robot.rpartition("/")[2])))
    return re.sub(f"^/?(({own})[/_])?", "", text)
