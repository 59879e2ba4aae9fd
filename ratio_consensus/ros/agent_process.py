"""A process that is one agent, from a scenario or from ROS parameters."""

from __future__ import annotations

import sys
from collections.abc import Sequence
from time import monotonic

from rcl_interfaces.msg import ParameterDescriptor
from rclpy.duration import Duration
from rclpy.node import Node
from std_msgs.msg import String

from ..errors import ScenarioError
from ..fleet.reports import Outcome
from ..fleet.spec import LOCAL_KEYS, AgentSpec, spec_from_scenario, spec_from_settings
from ..processes.plan import Options
from ..result import CONVERGED, INTERRUPTED, Result, exit_status, render
from ..scenario.fields import suggestion
from ..scenario.model import Scenario
from ..wire import documents
from ..wire.names import DEFAULT_NAMESPACE, check_namespace, token
from . import qos
from .agent import Agent
from .process import RosProcess

#: Seconds that an agent stays after its run, for a late monitor and for its last status to land.
LINGER = 3.0
_ACKNOWLEDGEMENT_WAIT = 5
_STANDARD_PARAMETERS = ("use_sim_time", "start_type_description_service")


def run_from_scenario(scenario: Scenario, options: Options, process: RosProcess) -> int:
    """Run the one agent that `options` name. Return the exit status."""
    (name,) = options.agents
    seed = scenario.seed_in_use(options.seed)
    node = process.create_node(token(name), options.namespace or DEFAULT_NAMESPACE)
    # Every agent offers the scenario, so that a bag from any host and any moment has it.
    node.create_publisher(String, "scenario", qos.latched()).publish(
        documents.pack_scenario(scenario.text, seed)
    )
    return _run(process, node, spec_from_scenario(scenario, name, seed), options)


def run_from_parameters(options: Options, process: RosProcess) -> int:
    """Run an agent that knows only its ROS parameters. Return the exit status."""
    namespace = options.namespace or DEFAULT_NAMESPACE
    # The real node's name is among the parameters. A remapping gives both nodes one name, and then
    # the first would take the second's /rosout with it.
    reader = process.create_node("agent", namespace, rosout=False)
    spec = spec_from_settings(_read_parameters(reader), "parameters")
    node = process.create_node(token(spec.name), namespace, services=True)
    _declare(node, LOCAL_KEYS)
    return _run(process, node, spec, options)


def _declare(node: Node, keys: Sequence[str]) -> dict[str, object]:
    """Declare read-only parameters of any type, so that `0` will do for a double."""
    values = {
        key: node.declare_parameter(
            key, None, ParameterDescriptor(dynamic_typing=True, read_only=True)
        ).value
        for key in keys
    }
    return {key: value for key, value in values.items() if value is not None}


def _read_parameters(node: Node) -> dict[str, object]:
    # rclpy has no public list of the overrides. Without it, a misspelt `weight` would be ignored.
    for key in getattr(node, "_parameter_overrides", ()):
        is_standard = key in _STANDARD_PARAMETERS or "." in key
        if key not in LOCAL_KEYS and not is_standard:
            raise ScenarioError(f"unknown parameter {key!r}; {suggestion(key, LOCAL_KEYS)}")
    values = _declare(node, LOCAL_KEYS)
    for key in ("name", "neighbours", "in_neighbours", "out_neighbours"):
        given = values.get(key, [])
        for name in given if isinstance(given, list) else [given]:
            if isinstance(name, bool | float):
                raise ScenarioError(f"ROS read a name in {key} as {name!r}; put it in quotes")
    return values


def _run(process: RosProcess, node: Node, spec: AgentSpec, options: Options) -> int:
    namespace = check_namespace(node.get_namespace())
    live = spec.pace.live
    results: list[Result] = []

    def report(result: Result) -> None:
        results[:] = [result]
        if not options.monitored:
            print(render(result, spec.rules.tolerance, options.json), flush=True)

    def on_outcome(outcome: Outcome) -> None:
        number = outcome.round if live else None
        report(Result(CONVERGED, {spec.name: outcome.result}, round=number))

    agent = Agent(node, spec, namespace, on_outcome, True, options.await_recorder)
    member = agent.life.member
    if agent.input:
        print(f"agent {spec.name!r} takes its value from {agent.input}", file=sys.stderr)
    process.spin_until(lambda: member.has_ended)
    if member.failure:
        report(member.failure.as_result())
    elif not member.has_ended:
        report(Result(INTERRUPTED, reason=f"agent {spec.name!r} was told to stop"))

    process.spin_until(lambda: member.may_leave(monotonic()))
    # Beside a monitor of its own plan, an agent stays until that monitor has everything.
    leave_at = monotonic() + LINGER + (spec.pace.timeout if options.monitored else 0)
    process.spin_until(lambda: monotonic() > leave_at)
    for publisher in (agent.result_publisher, agent.status_publisher):
        if not process.stopping:
            publisher.wait_for_all_acked(Duration(seconds=_ACKNOWLEDGEMENT_WAIT))
    return exit_status(results[0])
