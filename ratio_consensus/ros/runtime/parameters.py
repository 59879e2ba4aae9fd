"""Finding the ROS parameters that are meant for a node, and declaring those that it uses.

A parameter is either used or refused, so that a typing mistake never goes unnoticed. A key is
ignored only if it may be meant for another node and resembles none of ours.
"""

from __future__ import annotations

import re
from collections.abc import Collection, Sequence
from difflib import SequenceMatcher
from typing import Any

from rcl_interfaces.msg import ParameterDescriptor
from rclpy.node import Node

from ...errors import ScenarioError
from ...middleware.ros_arguments import Section, full_name, sections, value_of
from ...parsing.fields import suggestion
from ...settings import TABLE, Settings

#: The parameters that are kept as text, even if they look like a number or a flag.
_TEXTS = frozenset(name for name, row in TABLE.items() if row.kind.is_text)
_STANDARD = ("use_sim_time", "start_type_description_service")
_QOS = re.compile(r"qos_overrides\.(.*)\.(publisher|subscription)\.[^.]*")


class Overrides:
    """The parameters in `ros_args` for the node that will be created as `name` in `namespace`.

    The node gets every section that ROS would give it. It also gets the sections under its name
    before remapping, under its name with no namespace, and under `aliases`, which are full names.
    """

    def __init__(
        self, ros_args: Sequence[str], name: str, namespace: str, aliases: Sequence[str] = ()
    ) -> None:
        self.full_name = full_name(ros_args, name, namespace)
        self._last_part = "/" + self.full_name.rpartition("/")[2]
        self._names = (self.full_name, f"{namespace.rstrip('/')}/{name}", *aliases)
        self._all = sections(ros_args)
        self.sections = [each for each in self._all if self.reaches(each)]

    def reaches(self, section: Section) -> bool:
        """Whether this node gets a section."""
        return section.pattern == self._last_part or any(map(section.matches, self._names))

    def read(self, keys: Collection[str]) -> dict[str, object]:
        """Return the values given for `keys`. Refuse any other key that was meant for this node."""
        for section in self.sections:
            for key in section.values:
                if key not in keys and not _is_ros_own(key) and _is_meant(key, keys, section):
                    raise ScenarioError(f"unknown parameter {key!r}; {suggestion(key, keys)}")
        return self.peek(keys)

    def peek(self, keys: Collection[str]) -> dict[str, object]:
        """Return the values given for `keys`, without checking the other keys."""
        nodes = {key: node for each in self.sections for key, node in each.values.items()}
        values = {key: value_of(nodes[key], key in _TEXTS) for key in keys if key in nodes}
        return {key: value for key, value in values.items() if value is not None}

    def for_ros(self) -> dict[str, object]:
        """Return the parameters that rclpy itself reads, such as QoS overrides."""
        return self.peek([key for each in self.sections for key in each.values if _is_ros_own(key)])

    def refuse_misplaced(self, keys: Collection[str]) -> None:
        """Refuse settings for this node's name in another namespace, if it has none of its own."""
        if all(section.is_shared for section in self.sections):
            for section in self._all:
                if section.pattern.endswith(self._last_part) and section.values.keys() & keys:
                    raise ScenarioError(
                        f"{section.file} has parameters for {section.pattern}, "
                        f"and none for this node, which is {self.full_name}"
                    )

    def check_qos(self, node: Node) -> None:
        """Refuse a QoS override that names one of the node's topics but wasn't applied.

        Call this after all the topics have been created.
        """
        ends = {("publisher", each.topic_name) for each in node.publishers}
        ends |= {("subscription", each.topic_name) for each in node.subscriptions}
        for key in self.for_ros():
            if key.startswith("qos_overrides.") and not node.has_parameter(key):
                parts = _QOS.fullmatch(key)
                if parts is None or (parts[2], parts[1]) in ends:
                    raise ScenarioError(f"{key} is not a QoS policy that can be overridden")


def declare(node: Node, settings: Settings, keys: Collection[str], can_set: bool = False) -> None:
    """Declare those of `keys` that are in use.

    `ros2 param dump` would write an unused one as null, which ROS can't load again.
    """
    for key in keys:
        row = TABLE[key]
        value = settings[key]
        if value is not None and row.applies(settings):
            descriptor = ParameterDescriptor(
                description=f"{row.meaning} ({row.kind.description})",
                dynamic_typing=True,  # So that `0` will do for a double.
                read_only=not (can_set and row.is_settable),
            )
            node.declare_parameter(key, _as_parameter(value), descriptor, ignore_override=True)


def _as_parameter(value: Any) -> object:
    if isinstance(value, list | tuple):
        return list(value) or ""  # ROS has no empty list.
    return value


def _is_ros_own(key: str) -> bool:
    return key in _STANDARD or key.startswith("qos_overrides.")


def _is_meant(key: str, keys: Collection[str], section: Section) -> bool:
    """Whether an unknown key was meant for this node.

    It was if its section names the node, if it is nested as in a scenario, or if it looks like one
    of `keys` misspelt.
    """
    head, _, rest = key.partition(".")
    is_nested = head in ("live", "network") and rest in keys
    return not section.is_shared or is_nested or any(_is_near(key, known) for known in keys)


def _is_near(word: str, known: str) -> bool:
    """Whether `word` looks like `known` misspelt.

    For `weight`, `wieght` does and `height` doesn't.
    """
    word, known = (re.sub("[-_ ]", "", each.lower()) for each in (word, known))
    if word[:1] != known[:1] or abs(len(word) - len(known)) > 2:
        return False
    return sorted(word) == sorted(known) or SequenceMatcher(None, word, known).ratio() >= 0.8
