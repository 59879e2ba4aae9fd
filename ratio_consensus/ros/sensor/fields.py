"""Finding a message type by its name, and the numbers that `field` picks out of it."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from functools import lru_cache
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import Any, NamedTuple

from ...errors import UsageError
from ...protocol.certificate import Vector

_TYPE = re.compile(r"([a-z]\w*)/(?:(msg|action|srv)/)?([A-Z]\w*)", re.ASCII)
_STEP = r"([A-Za-z]\w*)(?:\[([^][]+)\])?"
_NUMBER = re.compile(r"float|double|long double|u?int\d+")
_QUATERNION = "geometry_msgs/Quaternion"
_TIME = "a time, which can't be averaged by its parts"
#: The message types that can't be averaged, whole or in part, each with the reason.
_REFUSED = {
    _QUATERNION: (
        "a quaternion, and the mean of its numbers isn't an orientation; for the mean rotation, "
        "make `field` one whole quaternion, in an open fleet with `mixing: tree`, no `wrap`, and "
        "`statistic` at its default, or with an initial value at rotation"
    ),
    "builtin_interfaces/Time": _TIME,
    "builtin_interfaces/Duration": _TIME,
}
#: The message types whose numbers are a position in a frame.
_POSITIONS = {f"geometry_msgs/{name}" for name in ("Point", "Point32", "Pose2D", "Transform")}
#: The fields that name the items of the arrays beside them, as in JointState.
_NAME_LISTS = ("name", "names", "joint_names")
_MOST_LISTED = 40


class _Named(NamedTuple):
    """A step in a path that picks the array item with this name."""

    name: str


Steps = tuple[str | int | _Named, ...]


class _NamedArray(NamedTuple):
    """The paths to an array, and to the list that names its items."""

    array: Steps
    names: Steps


class _Leaf(NamedTuple):
    """The path to one number, or to one array of numbers."""

    steps: Steps
    is_array: bool


class MissingItemError(IndexError):
    """A message lacks the item that the field picks. The text says what it lacks."""


class FieldPart(NamedTuple):
    """Some of a field's numbers, and a message of type `kind` whose field `name` holds them."""

    kind: str
    message: Any
    name: str
    numbers: Vector


class _Slot(NamedTuple):
    """A field's type. `length` is None unless it is an array, and 0 if the length can vary."""

    base: str
    length: int | None = None


def type_name(kind: type) -> str:
    """Return a message class's name as ROS writes it, such as std_msgs/msg/Float64."""
    return f"{kind.__module__.partition('.')[0]}/msg/{kind.__name__}"


def message_class(name: str) -> Any:
    """Return the class of `package/msg/Name` or `package/Name`."""
    if not (parts := _TYPE.fullmatch(name)):
        raise UsageError(f"{name!r} isn't a message type such as sensor_msgs/msg/BatteryState")
    package = parts[1]
    folder = parts[2] or "msg"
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


@lru_cache(maxsize=1024)
def without_prefix(text: str, robot: str) -> str:
    """Return a frame's or a joint's name without its robot's: `odom` for `robot1/odom`."""
    own = "|".join(map(re.escape, (robot, robot.rpartition("/")[2])))
    return re.sub(f"^/?(({own})[/_])?", "", text)


class Field:
    """The part of a message of class `kind` that the path `written` names.

    An empty path is the whole message. A whole quaternion is refused unless `takes_rotations` is
    true. In a message, an item's name may start with the name of the `robot`, which is ignored.
    """

    def __init__(
        self, kind: Any, written: str, takes_rotations: bool = False, robot: str = ""
    ) -> None:
        self._root = _Slot(type_name(kind).replace("/msg/", "/"))
        self._kind = kind
        self.written = written
        self._robot = robot
        if written and not re.fullmatch(rf"{_STEP}(\.{_STEP})*", written, re.ASCII):
            raise self._error("isn't a path such as pose.position, ranges[0] or position[elbow]")
        steps = _steps(written)
        slot = self._root
        is_position = False
        #: The path to the nearest header, and the first array on the path whose items have names.
        self._header: Steps | None = None
        self._named: _NamedArray | None = None
        for depth in range(len(steps) + 1):
            if slot.base in _REFUSED and depth < len(steps):
                raise self._error(f"is part of {_REFUSED[slot.base]}")
            children = self._children(slot)
            is_position |= slot.base in _POSITIONS
            if children.get("header") == _Slot("std_msgs/Header"):
                self._header = (*steps[:depth], "header")
            if depth < len(steps):
                slot = self._follow(slot, children, steps[: depth + 1])
        self._steps = steps
        #: Whether it is a quaternion.
        self.is_rotation = takes_rotations and slot == _Slot(_QUATERNION)
        self._leaves = (
            [_Leaf((*steps, axis), is_array=False) for axis in "xyzw"]
            if self.is_rotation
            else list(self._numbers(slot, steps, is_whole=True))
        )
        if not self._leaves:
            raise self._error("holds no number")
        self._owners = [list(self._messages_along(leaf.steps)) for leaf in self._leaves]
        #: Whether it is an array or a message, rather than one number.
        self.is_list = slot.length is not None or "/" in slot.base
        #: Whether it is a position, so that its frame matters.
        self.is_position = is_position

    def read(self, message: Any) -> Vector:
        """Return the numbers, in the order of the type's definition, or raise MissingItemError."""
        return tuple([number for leaf in self._leaves for number in self._at(message, leaf)])

    def parts(self, message: Any) -> Iterator[FieldPart]:
        """Yield the numbers once for each message that holds them, from the outermost in."""
        for leaf, owners in zip(self._leaves, self._owners):
            numbers = self._at(message, leaf)
            for kind, depth in owners:
                yield FieldPart(
                    kind, self._walk(message, leaf.steps[:depth]), str(leaf.steps[depth]), numbers
                )

    def names(self, message: Any) -> tuple[str, ...]:
        """Return the names, if any, of the array items that the field picks by position."""
        if self._named is None:
            return ()
        array = self._named.array
        names = self._plain(self._walk(message, self._named.names))
        if len(array) == len(self._steps):
            return names
        place = self._steps[len(array)]
        return names[place : place + 1] if isinstance(place, int) else ()

    def frame(self, message: Any) -> str:
        """Return the frame in the header nearest to the field, if there is one."""
        return str(self._walk(message, self._header).frame_id) if self._header else ""

    def stamp(self, message: Any) -> tuple[int, int] | None:
        """Return the stamp in the nearest header, or None if there is none or it was never set."""
        stamp = self._walk(message, self._header).stamp if self._header else None
        return (stamp.sec, stamp.nanosec) if stamp and (stamp.sec or stamp.nanosec) else None

    def _at(self, message: Any, leaf: _Leaf) -> Vector:
        found = self._walk(message, leaf.steps)
        return tuple(map(float, found if leaf.is_array else (found,)))

    def _walk(self, message: Any, steps: Steps) -> Any:
        found = message
        for step in steps:
            if isinstance(step, str):
                found = getattr(found, step)
                continue
            place = step if isinstance(step, int) else self._place(message, step.name, len(found))
            if place >= len(found):
                raise MissingItemError(f"its array is too short for {self.written}")
            found = found[place]
        return found

    def _place(self, message: Any, name: str, length: int) -> int:
        assert self._named is not None
        written = self._walk(message, self._named.names)
        names = written if name in written else self._plain(written)
        if names.count(name) != 1:
            problem = "more than one" if name in names else "no"
            listed = _listed(list(map(repr, written))) or "none"
            raise MissingItemError(f"it has {problem} item named {name!r}; its names are: {listed}")
        if length != len(names):
            array = _spell(self._named.array)
            raise MissingItemError(f"it has {len(names)} names for {length} items of {array}")
        return names.index(name)

    def _plain(self, names: Sequence[str]) -> tuple[str, ...]:
        return tuple([without_prefix(name, self._robot) for name in names])

    def _messages_along(self, steps: Steps) -> Iterator[tuple[str, int]]:
        """Yield the type and the depth of each message along the path `steps`."""
        slot = self._root
        for depth, step in enumerate(steps):
            if isinstance(step, str):
                yield slot.base, depth
            slot = self._children(slot)[step] if isinstance(step, str) else _Slot(slot.base)

    def _children(self, slot: _Slot) -> dict[str, _Slot]:
        if slot.length is not None or "/" not in slot.base:
            return {}
        kind = self._kind if slot == self._root else message_class(slot.base)
        return {name: _slot(text) for name, text in kind.get_fields_and_field_types().items()}

    def _follow(self, slot: _Slot, children: dict[str, _Slot], way: Steps) -> _Slot:
        """Return the type that the last step of the path `way` leads to, starting from `slot`."""
        step = way[-1]
        if isinstance(step, str) and step in children:
            lists = [name for name in _NAME_LISTS if children.get(name) == _Slot("string", 0)]
            if lists and children[step].length == 0 and not self._named:
                self._named = _NamedArray(array=way, names=(*way[:-1], lists[0]))
            return children[step]
        if isinstance(step, int) and slot.length is not None and step < (slot.length or step + 1):
            return _Slot(slot.base)
        if isinstance(step, _Named) and slot.length is not None:
            if self._named and self._named.array == way[:-1]:
                return _Slot(slot.base)
            raise self._error(f"picks by name, but the items of {_spell(way[:-1])} have no names")
        raise self._error("doesn't exist")

    def _numbers(self, slot: _Slot, steps: Steps, is_whole: bool = False) -> Iterator[_Leaf]:
        """Yield each number or array of numbers in `slot`, which is at the path `steps`."""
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
        elif slot.length == 0 and not is_whole:
            # The numbers after this array would have no fixed index in the value.
            raise self._error(f"{verb} an array whose length can change: pick it alone")
        else:
            yield _Leaf(steps, is_array=slot.length is not None)

    def _choices(self, slot: _Slot, steps: Steps) -> Iterator[str]:
        """Yield the paths in `slot` that could be averaged, for an error message.

        A message that holds only numbers is listed once, with its fields in braces.
        """
        if slot.base in _REFUSED and (slot.base != _QUATERNION or not steps):
            return
        if _NUMBER.fullmatch(slot.base) or slot == _Slot(_QUATERNION):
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
        listed = _listed(choices)
        advice = f"set `field` to one of: {listed}" if choices else "it has no field to average"
        return UsageError(f"the field {self.written!r} of {type_name(self._kind)} {text}; {advice}")


def _slot(text: str) -> _Slot:
    """Read a type as ROS spells it: `double`, `double[36]` or `sequence<double, 4>`."""
    if sequence := re.fullmatch(r"sequence<(.*?)(, *\d+)?>", text):
        return _Slot(sequence[1], 0)
    array = re.fullmatch(r"(.*)\[(\d+)\]", text)
    return _Slot(array[1], int(array[2])) if array else _Slot(text)


def _steps(written: str) -> Steps:
    """Split a path into steps.

    Digits in brackets are an index. Anything else in brackets is a name, which may be in quotes.
    """
    steps: list[str | int | _Named] = []
    for name, item in re.findall(_STEP, written, re.ASCII):
        steps.append(name)
        if re.fullmatch(r"[0-9]{1,9}", item):
            steps.append(int(item))
        elif item:
            steps.append(_Named(re.sub(r"""^(["'])(.*)\1$""", r"\2", item)))
    return tuple(steps)


def _spell(steps: Steps) -> str:
    return "".join(
        f".{s}" if isinstance(s, str) else f"[{s if isinstance(s, int) else s.name}]" for s in steps
    ).lstrip(".")


def _listed(items: Sequence[str]) -> str:
    return ", ".join(items[:_MOST_LISTED]) + (", ..." if items[_MOST_LISTED:] else "")
