"""From one sensor message to the numbers that its driver meant, or to why there are none."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

from ...agent.conventions import OVERSHOOT, TO_HUNDRED, TO_ONE, named
from ...protocol.certificate import Vector
from ...settings import Settings
from .fields import Field, FieldPart, MissingItemError
from .full_scale import FullScale
from .validity import FRACTIONS, Validator, is_type_limit

_CHECKS_OFF = "if the driver is wrong about that, set `check_input` to false"
#: For each `scale` that converts a fraction between the two usual ranges: the full scale and the
#: convention after it.
_CONVERTED = {0.01: (1, TO_ONE), 100: (100, TO_HUNDRED)}


class Reading(NamedTuple):
    """A message's numbers and their convention. Only equal conventions are averaged."""

    value: Vector
    convention: str = ""


class NoReadingError(Exception):
    """A message has no reading.

    The text gives the cause, and is the same whenever that cause recurs, so that it is logged once.
    """


class InvalidReadingError(NoReadingError):
    """The sensor has failed, so its earlier reading must stop counting too."""


class OtherItemsError(NoReadingError):
    """A message is about other items, such as other joints, and says nothing of this reading."""


class Reader:
    """Reads one topic's messages, under `scale`, `input_min`, `input_max` and `check_input`."""

    def __init__(self, field: Field, settings: Settings) -> None:
        self.field = field
        self._settings = settings
        self._what = field.written or "the message"
        self._checks = settings["check_input"]
        self._validator = Validator()
        self._full_scale = FullScale()
        #: The item names in the first message that had any. Later messages are put into this order.
        self._order: tuple[str, ...] = ()
        #: The last message, both serialised and decoded.
        self._last_data = b""
        self._last_message: Any = None

    def restart(self) -> None:
        """Forget what was learnt of a driver that has been replaced."""
        self._validator = Validator()
        self._full_scale.restart()

    def is_repeat(self, data: bytes, message: Any) -> bool:
        """Whether a message equals the last one, including a stamp that isn't zero."""
        last_data = self._last_data
        last = self._last_message
        self._last_data = data
        self._last_message = message
        try:
            stamp = self.field.stamp(message)
            if not (self._checks and last and stamp and stamp == self.field.stamp(last)):
                return False
        except MissingItemError:
            return False
        # Either comparison is enough. Padding can make the bytes differ, and `==` on the messages
        # would fail for a NaN.
        return data == last_data or repr(message) == repr(last)

    def read(self, message: Any) -> Reading:
        """Return the reading, or raise `NoReadingError`."""
        try:
            numbers = self.field.read(message)
        except MissingItemError as error:
            raise OtherItemsError(str(error)) from None
        parts = list(self.field.parts(message)) if self._checks else []
        if cause := self._validator.cause(parts, self._what):
            raise InvalidReadingError(f"{cause}; {_CHECKS_OFF}")
        if not all(map(math.isfinite, numbers)):
            raise NoReadingError(f"{self._what} has NaN or infinity")
        scale, least, most = (self._settings[key] for key in ("scale", "input_min", "input_max"))
        if not (value := tuple([number * scale for number in numbers])):
            return Reading(value)
        if least is not None and min(value) < least:
            raise InvalidReadingError(f"{self._what} is below `input_min`, {least:g}")
        if most is not None and max(value) > most:
            raise InvalidReadingError(f"{self._what} is above `input_max`, {most:g}")
        if self._checks and (limit := next(filter(is_type_limit, numbers), None)):
            raise InvalidReadingError(
                f"{self._what} is {limit:.2g}, the limit of its type, which means a failure; "
                f"{_CHECKS_OFF}"
            )
        if parts and (parts[-1].kind, parts[-1].name) in FRACTIONS and len(value) == 1:
            return Reading(value, self._counts_to(parts[-1], value[0]))
        names = self.field.names(message) if self._checks else ()
        self._order = self._order or names
        return Reading(self._in_order(value, names), named(self._order))

    def _counts_to(self, part: FieldPart, number: float) -> str:
        scale = self._settings["scale"]
        full, convention = _CONVERTED.get(scale, (100 if scale == 1 else math.inf, ""))
        if number > OVERSHOOT * full:
            raise InvalidReadingError(f"{self._what} is far more than full; check `scale`")
        return self._full_scale.of(number, part.message) if scale == 1 else convention

    def _in_order(self, value: Vector, names: tuple[str, ...]) -> Vector:
        if names == (order := self._order):
            return value
        if sorted(names) != sorted(order) or not len(set(names)) == len(value) == len(order):
            raise OtherItemsError(
                f"{self._what} {named(names) or 'has no names'}, but the first input "
                f"{named(order)}; pick one by name, as in position[{order[0]}]"
            )
        return tuple([value[names.index(name)] for name in order])
