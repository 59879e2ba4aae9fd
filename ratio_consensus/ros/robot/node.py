"""The node's process: from its arguments to its goodbye."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from time import monotonic
from typing import Any

from rcl_interfaces.msg import SetParametersResult

from ...agent.local_settings import read_neighbours
from ...agent.machine import INFO
from ...agent.spec import AgentSpec
from ...errors import RatioConsensusError, ScenarioError, UsageError
from ...settings import AUTO, ROBOT_KEYS, TABLE, as_node
from ..agent.open_process import spin_open
from ..runtime.parameters import declare
from ..runtime.process import LONG_SILENCE, RosProcess
from ..runtime.security import explaining_start
from ..sensor.sensor import Sample
from ..sensor.subscription import INPUT
from .agents import FixedRobot, OpenRobot
from .settings import NODE_NAME, overrides_of, robot_spec


def run(ros_args: Sequence[str], process: RosProcess) -> int:
    """Run until told to stop. Return the exit status."""
    overrides = overrides_of(ros_args)
    with explaining_start():
        node = process.create_node(NODE_NAME, "/", True, overrides.for_ros())
    #: What has been set while it ran, which outlasts a restart for a new address.
    changes = process.kept.setdefault("parameters", {})
    spec = robot_spec(overrides, node.resolve_topic_name(INPUT), changes)
    settings = spec.settings
    declare(node, settings, ROBOT_KEYS, can_set=spec.pace.is_open)
    robot = OpenRobot(node, spec) if spec.pace.is_open else FixedRobot(node, spec)
    overrides.check_qos(node)
    source = f"{settings['field'] or 'all'} of {robot.sensor.subscription.topic}"
    robot.log(INFO, f"agent {spec.name!r} averages {source} in the fleet {settings['fleet']}")
    if kept := process.kept.get("sample"):
        robot.take(Sample(tuple(kept[0]), *kept[1:]), monotonic())
    try:
        if isinstance(robot, OpenRobot):
            node.add_on_set_parameters_callback(partial(_on_set, robot, spec, changes))
            spin_open(process, robot)
        else:
            _spin_fixed(process, robot)
    finally:
        robot.sensor.subscription.release()
        if spec.pace.live and not spec.pace.live.max_age:  # Such an input outlasts a restart too.
            process.kept["sample"] = robot.sensor.last or kept
    return 0


def _spin_fixed(process: RosProcess, robot: FixedRobot) -> None:
    member = robot.machine.member
    process.spin_until(
        lambda: member.has_ended, lambda: bool(member.neighbours.causes(monotonic(), LONG_SILENCE))
    )
    if member.failure:
        raise UsageError(member.failure.as_result().reason)


def _on_set(
    robot: OpenRobot, spec: AgentSpec, changes: dict[str, object], parameters: Sequence[Any]
) -> Any:
    """Use all the new values, or none."""
    given = {each.name: each.value for each in parameters if each.name in TABLE}
    origin = "parameters"
    try:
        for key, value in given.items():
            if value is None:
                raise ScenarioError(f"{key} can't be unset")
        if "weight" in given:
            weight = TABLE["weight"].kind.read(as_node(given["weight"], origin), "weight")
        if "neighbours" in given:
            if spec.inputs.keys() != spec.outputs.keys():
                raise ScenarioError(
                    "neighbours can't change beside in_neighbours or out_neighbours"
                )
            names = read_neighbours(_as_names(given["neighbours"]), spec.name, origin)
    except RatioConsensusError as error:
        return SetParametersResult(successful=False, reason=str(error))
    if "weight" in given:
        robot.set_weight(weight)
        changes["weight"] = weight
    if "neighbours" in given:
        robot.set_neighbours(names)
        changes["neighbours"] = AUTO if names is None else names
    return SetParametersResult(successful=True)


def _as_names(value: Any) -> object:
    items = [value] if isinstance(value, str | int | float) else list(value)
    if any(isinstance(item, bool | float | bytes) for item in items):
        raise ScenarioError(f"neighbours must be names, not {value!r}; put a name in quotes")
    return value
