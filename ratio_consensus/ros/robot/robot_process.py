"""The process of `average_node`: an agent between the robot's sensor and the robot's topics."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from rcl_interfaces.msg import SetParametersResult
from rclpy.utilities import get_rmw_implementation_identifier

from ...agent.local_settings import read_neighbours
from ...agent.machine import INFO, WARNING
from ...agent.open.machine import OpenMachine
from ...errors import RatioConsensusError, ScenarioError, UsageError
from ...middleware import shared_memory
from ...settings import AUTO, ROBOT_KEYS, TABLE, as_node
from ..agent.hosting import hosted, spin
from ..agent.live_topics import AverageTopics
from ..agent.node import AgentNode
from ..agent.parts import Sink
from ..runtime.parameters import declare
from ..runtime.process import RosProcess
from ..runtime.security import explaining_start
from ..sensor.sensor import Sensor
from ..sensor.subscription import INPUT
from .outputs import RobotTopics
from .settings import NODE_NAME, overrides_of, robot_spec


def run(ros_args: Sequence[str], process: RosProcess) -> int:
    """Run until told to stop. Return the exit status."""
    overrides = overrides_of(ros_args)
    with explaining_start():
        node = process.create_node(NODE_NAME, "/", True, overrides.for_ros())
    #: The parameters that were changed while the node ran. They are kept across a restart for a new
    #: address.
    changes = process.kept.setdefault("parameters", {})
    spec = robot_spec(overrides, node.resolve_topic_name(INPUT), changes)
    declare(node, spec.settings, ROBOT_KEYS, can_set=spec.pace.is_open)
    fleet = spec.settings["fleet"]
    field = spec.settings["field"] or "all"
    sinks: list[Callable[[AgentNode], Sink]] = [RobotTopics]
    if not spec.pace.is_open:
        sinks.append(AverageTopics)
    with hosted(process, node, spec, fleet, Sensor, sinks) as agent:
        overrides.check_qos(node)
        source = f"{field} of {agent.source.topic}"
        agent.log(INFO, f"agent {spec.name!r} averages {source} in the fleet {fleet}")
        if warning := shared_memory.warning(get_rmw_implementation_identifier()):
            agent.log(WARNING, warning)
        if isinstance(agent.machine, OpenMachine):
            node.add_on_set_parameters_callback(partial(_on_set, agent, agent.machine, changes))
        spin(process, agent)
        if failure := agent.snapshot().failure:
            raise UsageError(failure.reason)
    return 0


def _on_set(
    agent: AgentNode, machine: OpenMachine, changes: dict[str, object], parameters: Sequence[Any]
) -> Any:
    """Apply all the new parameter values, or none if one is invalid."""
    given = {p.name: p.value for p in parameters if p.name in TABLE and TABLE[p.name].is_settable}
    try:
        new = {key: _checked(key, value, machine) for key, value in given.items()}
    except RatioConsensusError as error:
        return SetParametersResult(successful=False, reason=str(error))
    if "weight" in new:
        agent.call(lambda _: machine.set_weight(new["weight"]))
    if "neighbours" in new:
        agent.call(machine.set_neighbours, None if new["neighbours"] == AUTO else new["neighbours"])
    changes.update(new)
    return SetParametersResult(successful=True)


def _checked(key: str, value: Any, machine: OpenMachine) -> Any:
    if value is None:
        raise ScenarioError(f"{key} can't be unset")
    if key != "neighbours":
        return TABLE[key].kind.read(as_node(value, "parameters"), key)
    if machine.spec.inputs.keys() != machine.spec.outputs.keys():
        raise ScenarioError("neighbours can't change beside in_neighbours or out_neighbours")
    items = [value] if isinstance(value, str | int | float) else list(value)
    if any(isinstance(item, bool | float | bytes) for item in items):
        raise ScenarioError(f"neighbours must be names, not {value!r}; put a name in quotes")
    names = read_neighbours(value, machine.spec.name, "parameters")
    return AUTO if names is None else names
