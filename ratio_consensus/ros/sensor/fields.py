"""Finding a message type by its name, and the numbers that `field` picks out of it."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import Any, NamedTuple

from ...errors import UsageError
from ...protocol.certificate import Vector
from .input_types import type_name

_TYPE = re.compile(r"([a-z]\w*)/(?:(msg|action|srv)/)?([A-Z]\w*)", re.ASCII)
_STEP = r"[A-Za-z]\w*(\[\d{1,9}\])?"
_NUMBER = re.compile(r"float|double|long double|u?int\d+")
_TIME = "a time, which can't be averaged by its parts"
#: Why neither these messages, nor any part of them, can be averaged.
_REFUSED = {
    "geometry_msgs/Quaternion": "a quaternion, and the mean of quaternions isn't an orientation",
    "builtin_interfaces/Time": _TIME,
    "builtin_interfaces/Duration": _TIME,
}
#: The messages whose numbers are a place in a frame.
_POSITIONS = {f"geometry_msgs/{name}" for name in ("Point", "Point32", "Pose2D", "Transform")}
_MOST_LISTED = 40

Steps = tuple[str | int, ...]


class _Slot(NamedTuple):
    """A field's type. An array has a `length`, which is 0 if each message gives its own."""

    base: str
    length: int | None = None


def message_class(name: str) -> Any:
    """Return the class of `package/msg/Name` or `package/Name`."""
    if not (parts := _TYPE.fullmatch(name)):
        raise UsageError(f"{name!r} isn't a message type such as sensor_msgs/msg/BatteryState")
    package, folder = parts[1], parts[2] or "msg"
    try:
        # The name may come from the network, so only a package that has messages is imported.
        places = getattr(find_spec(package), "submodule_search_locations", None) or ()
        if any(Path(place, folder).is_dir() for place in places):
            kind = getattr(import_module(f"{package}.{folder}"), parts[3])
            if hasattr(kind, "get_fields_and_field_types"):
                return kind
    except (ImportError, AttributeError, ValueError):
        pass
    raise UsageError(f"the type {name} isn't installed: install {package}, or source its workspace")


class Field:
    """The part of a message of class `kind` that `written` names. An empty one is all of it."""

    def __init__(self, kind: Any, written: str) -> None:
        self._root = _Slot(type_name(kind).replace("/msg/", "/"))
        self._kind, self._written = kind, written
        if written and not re.fullmatch(rf"{_STEP}(\.{_STEP})*", written, re.ASCII):
            raise self._error("isn't a path such as pose.position or ranges[0]")
        steps = tuple(int(s) if s.isdecimal() else s for s in re.findall(r"\w+", written))
        slot, header, is_position = self._root, None, False
        for depth in range(len(steps) + 1):
            if slot.base in _REFUSED:
                raise self._error(f"is {'part of ' * (depth < len(steps))}{_REFUSED[slot.base]}")
            children = self._children(slot)
            is_position |= slot.base in _POSITIONS
            if children.get("header") == _Slot("std_msgs/Header"):
                header = (*steps[:depth], "header", "frame_id")
            if depth < len(steps):
                slot = self._follow(slot, children, steps[depth])
        self._leaves = list(self._numbers(slot, steps, is_whole=True))
        if not self._leaves:
            raise self._error("holds no number")
        #: Whether it is an array or a message, rather than one number.
        self.is_list = slot.length is not None or "/" in slot.base
        #: Whether it is a place, whose frame matters.
        self.is_position = is_position
        self._frame = header

    def read(self, message: Any) -> Vector:
        """Return the numbers, in the order of the type's definition. It may raise IndexError."""
        numbers: list[float] = []
        for steps, is_array in self._leaves:
            found = _walk(message, steps)
            numbers += map(float, found if is_array else (found,))
        return tuple(numbers)

    def frame(self, message: Any) -> str:
        """Return the frame in the header nearest to the field, if there is one."""
        return str(_walk(message, self._frame)) if self._frame else ""

    def _children(self, slot: _Slot) -> dict[str, _Slot]:
        if slot.length is not None or "/" not in slot.base:
            return {}
        kind = self._kind if slot == self._root else message_class(slot.base)
        return {name: _slot(text) for name, text in kind.get_fields_and_field_types().items()}

    def _follow(self, slot: _Slot, children: dict[str, _Slot], step: str | int) -> _Slot:
        if isinstance(step, str) and step in children:
            return children[step]
        if isinstance(step, int) and slot.length is not None and step < (slot.length or step + 1):
            return _Slot(slot.base)
        raise self._error("doesn't exist")

    def _numbers(
        self, slot: _Slot, steps: Steps, is_whole: bool = False
    ) -> Iterator[tuple[Steps, bool]]:
        """Yield the way to each number or array in `slot`, and whether it is an array."""
        verb = "is" if is_whole else f"holds {_spell(steps)}, which is"
        if slot.base in _REFUSED:
            raise self._error(f"{verb} {_REFUSED[slot.base]}")
        if "/" in slot.base and slot.length is None:
            for name, child in self._children(slot).items():
                if (slot.base, name) == ("geometry_msgs/Pose2D", "theta"):
                    raise self._error("holds theta, and the mean of angles isn't a heading")
                yield from self._numbers(child, (*steps, name))
        elif "/" in slot.base:
            raise self._error(f"{verb} an array of messages: pick one, as in {_spell((*steps, 0))}")
        elif not _NUMBER.fullmatch(slot.base):
            raise self._error(f"{verb} of type {slot.base}, and not a number")
        elif slot.length == 0 and not is_whole:  # The numbers after it would have no fixed place.
            raise self._error(f"{verb} an array whose length can change: pick it alone")
        else:
            yield steps, slot.length is not None

    def _choices(self, slot: _Slot, steps: Steps) -> Iterator[str]:
        """Yield the numbers and arrays in `slot`. Those of a message of numbers are in braces."""
        if slot.base in _REFUSED:
            return
        if _NUMBER.fullmatch(slot.base):
            yield _spell(steps)
        elif slot.length is not None:
            yield from self._choices(_Slot(slot.base), (*steps, 0))
        elif children := self._children(slot):
            if steps and all(_NUMBER.fullmatch(child.base) for child in children.values()):
                yield f"{_spell(steps)} {{{' '.join(children)}}}"
            else:
                for name, child in children.items():
                    yield from self._choices(child, (*steps, name))

    def _error(self, text: str) -> UsageError:
        choices = list(self._choices(self._root, ()))
        listed = ", ".join(choices[:_MOST_LISTED]) + (", ..." if choices[_MOST_LISTED:] else "")
        advice = f"set `field` to one of: {listed}" if choices else "it has no field to average"
        return UsageError(
            f"the field {self._written!r} of {type_name(self._kind)} {text}; {advice}"
        )


def _slot(text: str) -> _Slot:
    """Read a type as ROS spells it: `double`, `double[36]` or `sequence<double, 4>`."""
    if sequence := re.fullmatch(r"sequence<(.*?)(, *\d+)?>", text):
        return _Slot(sequence[1], 0)
    array = re.fullmatch(r"(.*)\[(\d+)\]", text)
    return _Slot(array[1], int(array[2])) if array else _Slot(text)


def _spell(steps: Sequence[str | int]) -> str:
    return "".join(f"[{s}]" if isinstance(s, int) else f".{s}" for s in steps).lstrip(".")


def _walk(message: Any, steps: Steps) -> Any:
    for step in steps:
        message = message[step] if isinstance(step, int) else getattr(message, step)
    return message
