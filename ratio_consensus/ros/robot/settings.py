"""The agent that `average_node` runs, from its parameters, its namespace and its input's topic."""

from __future__ import annotations

import socket
from collections.abc import Mapping, Sequence
from dataclasses import replace

from ...agent.conventions import periods_of
from ...agent.local_settings import spec_from_settings
from ...agent.spec import AgentSpec, reshaped
from ...errors import ScenarioError
from ...protocol.statistics import ROTATION
from ...settings import DEFAULTS, NO_QUANTITY, ROBOT_KEYS
from ...wire.names import check_namespace
from ..runtime.parameters import Overrides
from ..sensor.fields import without_prefix
from ..sensor.sensor import ANY_FRAME
from ..sensor.subscription import INPUT

NODE_NAME = "average_node"


def overrides_of(ros_args: Sequence[str]) -> Overrides:
    """Return the parameters that are meant for this node."""
    overrides = Overrides(ros_args, NODE_NAME, "/")
    if not any(section.file for section in overrides.sections):
        # Check this only without a file, because a file may rightly have a section for another
        # robot.
        overrides.refuse_misplaced(ROBOT_KEYS)
    if any(INPUT in section.values and not section.file for section in overrides.sections):
        raise ScenarioError(f"{INPUT} is a topic, not a parameter: use -r {INPUT}:=TOPIC")
    return overrides


def robot_spec(overrides: Overrides, topic: str, changes: Mapping[str, object]) -> AgentSpec:
    """Build the agent's spec from the parameters, with `changes` applied on top.

    `topic` is the absolute name of the node's input.
    """
    namespace = overrides.full_name.rpartition("/")[0]
    values = {
        "name": namespace[1:] or socket.gethostname(),
        **overrides.read(ROBOT_KEYS),
        **changes,
    }
    given = spec_from_settings(values, "parameters", is_robot=True).settings
    name = given["name"]
    frame = given["position_frame"]
    values["fleet"] = check_namespace(given["fleet"] or DEFAULTS["fleet"])
    values["quantity"] = given["quantity"] or quantity_of(topic, given["field"], namespace, name)
    spec = replace(
        spec_from_settings(values, "parameters", is_robot=True),
        frame="" if frame == ANY_FRAME else without_prefix(frame, name),
        # A scale above 1 may have turned radians into degrees, and then the period isn't known.
        periods=periods_of(given["field"]) if abs(given["scale"]) <= 1 else (),
        knows_quantity=True,
    )
    if spec.pace.is_open and not given["use_initial_values"] and given["statistic"] != ROTATION:
        # It learns its shape from its first input or from a neighbour.
        return reshaped(spec, 0, False)
    return replace(reshaped(spec, len(spec.value), spec.is_list), value=spec.value)


def quantity_of(topic: str, field: str, namespace: str, name: str) -> str:
    """Return a name for what is averaged. It omits the robot's name, so all robots get the same.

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
