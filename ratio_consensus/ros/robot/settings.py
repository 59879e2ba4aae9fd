"""The node's parameters: reading them, and what they are when they aren't given."""

from __future__ import annotations

import re
import socket
from collections.abc import Sequence
from dataclasses import dataclass, replace

from ...agent.local_settings import LOCAL_KEYS, spec_from_settings
from ...agent.spec import NO_QUANTITY, QUANTITY, AgentSpec, reshaped
from ...errors import ScenarioError
from ...wire.names import DEFAULT_NAMESPACE, check_namespace
from ..agent.agent_parameters import in_use
from ..runtime import parameters
from ..runtime.parameters import NAMES, Overrides

NODE_NAME = "average_node"
INPUT = "input"
#: As `position_frame`: frames aren't compared.
ANY_FRAME = "any"
_OWN = {
    "fleet": "the namespace in which the fleet's agents meet; one for each quantity",
    "field": "what to average of the input: a number, an array or a message of numbers",
    "input_type": "the input's message type; if empty, that of its publisher",
    "quantity": "what is averaged; robots that differ in this are never averaged together",
    "position_frame": "the frame of a position; if empty, that of the first; any, to not compare",
}
DESCRIPTIONS = {
    **_OWN,
    **parameters.DESCRIPTIONS,
    "name": "this robot's name in the fleet; by default its namespace, or else the host's name",
    "value": "the shape of the input, which a fixed fleet needs; see also use_initial_values",
    "neighbours": "its two-way links: a list, names between commas, or auto to pick them",
    "interval": "seconds between rounds",
}
_KEYS = (*_OWN, *LOCAL_KEYS)
_TOLERANCE, _INTERVAL, _MAX_AGE = 0.01, 1.0, 5.0
_LONGEST_TEXT = 200


@dataclass(frozen=True)
class Settings:
    """All that the node was told. `given` is the agent with a `value`, the user's or else 0."""

    given: AgentSpec
    has_value: bool
    fleet: str
    field: str
    input_type: str
    quantity: str
    position_frame: str

    @property
    def is_shaped(self) -> bool:
        """Whether the agent needs its shape from the start, rather than from its first input."""
        live = self.given.pace.live
        return not (live and live.is_open and not live.use_initial_values)

    def spec(self) -> AgentSpec:
        """Return the agent to run."""
        given, shared_settings = self.given, dict(self.given.shared_settings)
        if self.quantity != NO_QUANTITY:
            shared_settings[QUANTITY] = self.quantity
        frame = "" if self.position_frame == ANY_FRAME else self.position_frame
        spec = replace(
            given,
            shared_settings=shared_settings,
            frame=plain_frame(frame, given.name),
            knows_quantity=True,
        )
        if not self.is_shaped:
            return reshaped(spec, 0, False)
        return replace(reshaped(spec, len(given.value), given.is_list), value=given.value)

    def in_use(self) -> dict[str, object]:
        """Return every parameter as the node uses it."""
        values = {**{key: getattr(self, key) for key in _OWN}, **in_use(self.given)}
        return values if self.has_value else {**values, "value": None}


def overrides_of(ros_args: Sequence[str]) -> Overrides:
    """Return the parameters that are meant for this node."""
    overrides = Overrides(ros_args, NODE_NAME, "/")
    if not any(section.file for section in overrides.sections):
        overrides.refuse_misplaced(_KEYS)  # One file may well have a section for another robot.
    if any(INPUT in section.values and not section.file for section in overrides.sections):
        raise ScenarioError(f"{INPUT} is a topic, not a parameter: use -r {INPUT}:=TOPIC")
    return overrides


def read_settings(overrides: Overrides, topic: str, changes: dict[str, object]) -> Settings:
    """Read the parameters, and then `changes`, of a node whose input is the absolute `topic`."""
    values = {**overrides.read(_KEYS, (*NAMES, *_OWN)), **changes}
    own = {key: _text(key, values.pop(key)) for key in _OWN if key in values}
    namespace, has_value = overrides.full_name.rpartition("/")[0], "value" in values
    defaults: dict[str, object] = {
        "name": namespace[1:] or socket.gethostname(),
        "value": 0.0,
        "tolerance": _TOLERANCE,
        "interval": _INTERVAL,
        "membership": "open",
    }
    if str(values.get("membership", "open")).strip().lower() == "open":
        defaults["max_age"] = _MAX_AGE
    spec = spec_from_settings({**defaults, **values}, "parameters")
    if spec.pace.live and spec.pace.live.use_initial_values and not has_value:
        raise ScenarioError("parameters: use_initial_values needs a value")
    field = own.get("field", "data")
    return Settings(
        spec,
        has_value,
        fleet=check_namespace(own.get("fleet") or DEFAULT_NAMESPACE),
        field=field,
        input_type=own.get("input_type", ""),
        quantity=own.get("quantity") or quantity_of(topic, field, namespace, spec.name),
        position_frame=own.get("position_frame", ""),
    )


def quantity_of(topic: str, field: str, namespace: str, name: str) -> str:
    """Name what is averaged, in words that are the same on every robot.

    >>> quantity_of("/site/r1/battery_state", "percentage", "/site/r1", "site/r1")
    'battery_state.percentage'
    """
    *folders, leaf = topic.split("/")[1:]
    for part in namespace.split("/")[1:]:
        if folders[:1] == [part]:
            del folders[0]
    own = (name, name.rpartition("/")[2])
    source = "/".join([*(part for part in folders if part not in own), leaf])
    return NO_QUANTITY if (source, field) == (INPUT, "data") else f"{source}.{field}".rstrip(".")


def plain_frame(frame: str, name: str) -> str:
    """Return a frame without its robot's prefix: `odom` for robot1's `robot1/odom`."""
    own = "|".join(map(re.escape, (name, name.rpartition("/")[2])))
    return re.sub(f"^/?(({own})[/_])?", "", frame)


def _text(key: str, value: object) -> str:
    text = str(value).strip()
    if isinstance(value, list) or not text.isprintable() or len(text) > _LONGEST_TEXT:
        raise ScenarioError(f"parameters: {key} must be one line of up to {_LONGEST_TEXT} letters")
    return text
