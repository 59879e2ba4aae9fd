"""A process that is one agent, from a scenario or from ROS parameters."""

from __future__ import annotations

import math
import sys
from contextlib import ExitStack
from dataclasses import replace
from time import monotonic

from rclpy.duration import Duration
from rclpy.node import Node
from std_msgs.msg import String

from ...agent.fixed.holdups import sentence
from ...agent.local_settings import spec_from_settings
from ...agent.open.reports import OpenOutcome
from ...agent.reports import Outcome
from ...agent.spec import AgentSpec, spec_from_scenario
from ...launching.plan import Options
from ...observing.open_tally import result_of
from ...result import CONVERGED, INTERRUPTED, STALLED, Result, exit_status, render
from ...scenario.model import Scenario
from ...settings import AGENT_KEYS
from ...wire import documents
from ...wire.names import DEFAULT_NAMESPACE, agent_id, agent_topic
from ..runtime import qos
from ..runtime.entities import Entities
from ..runtime.parameters import Overrides, declare
from ..runtime.process import LONG_SILENCE, RosProcess, fleet_namespace, is_plain_end
from .agent_parameters import agent_overrides, refuse_beside_scenario
from .event_player import EventPlayer, await_start, heard_by
from .fixed_agent import Agent
from .open_agent import OpenAgent
from .open_process import spin_open

#: Seconds that an agent stays after its run, for a late monitor and for its last status to land.
LINGER = 3.0
_ACKNOWLEDGEMENT_WAIT = 5


def run_from_scenario(scenario: Scenario, options: Options, process: RosProcess) -> int:
    """Run the one agent that `options` name. Return the exit status."""
    (name,) = options.agents
    seed, home = scenario.seed_in_use(options.seed), options.namespace or DEFAULT_NAMESPACE
    overrides = agent_overrides(options.ros_args, home, name)
    warning = refuse_beside_scenario(overrides)
    node = process.create_node(agent_id(name), home, overrides=overrides.for_ros())
    if warning:
        node.get_logger().warning(warning)
    # Every agent offers the scenario, so that a bag from any host and any moment has it.
    topic = f"{fleet_namespace(node, options.namespace)}/scenario"
    Entities(node).publisher(String, topic, qos.latched()).publish(
        documents.pack_scenario(scenario.text, seed)
    )
    spec = spec_from_scenario(scenario, name, seed)
    if not options.cue:
        return _run(process, node, spec, options, overrides)
    # The sensor is the only source of values, so a muted agent starts with none.
    assert spec.pace.live is not None
    pace = replace(spec.pace, live=replace(spec.pace.live, use_initial_values=False))
    played = scenario if options.events else replace(scenario, events=())
    return _run(process, node, replace(spec, pace=pace), options, overrides, played)


def run_from_parameters(options: Options, process: RosProcess) -> int:
    """Run an agent that knows only its ROS parameters. Return the exit status."""
    home = options.namespace or DEFAULT_NAMESPACE
    overrides = agent_overrides(options.ros_args, home)
    spec = spec_from_settings(overrides.read(AGENT_KEYS), "parameters")
    node = process.create_node(agent_id(spec.name), home, True, overrides.for_ros())
    declare(node, spec.settings, AGENT_KEYS)
    return _run(process, node, spec, options, overrides)


def _run(
    process: RosProcess,
    node: Node,
    spec: AgentSpec,
    options: Options,
    overrides: Overrides,
    played: Scenario | None = None,
) -> int:
    namespace, live = fleet_namespace(node, options.namespace), spec.pace.live
    results: list[Result] = []

    start: float | None = None

    def report(result: Result) -> None:
        if start is not None and result.status != INTERRUPTED:
            result = replace(result, time=round(monotonic() - start, 6))
        is_quiet = options.monitored or is_plain_end(result, bool(results), options.json)
        results[:] = [result]
        if not is_quiet:
            print(render(result, spec.rules.tolerance, options.json), flush=True)

    def on_outcome(outcome: Outcome | OpenOutcome) -> None:
        if isinstance(outcome, OpenOutcome):
            report(result_of([outcome]))
        else:
            number = outcome.round if live else None
            report(Result(CONVERGED, {spec.name: outcome.result}, round=number))

    agent: Agent | OpenAgent
    with ExitStack() as opening:
        if options.cue or (spec.pace.is_open and options.await_recorder):
            listeners = options.monitored + options.await_recorder
            topic = agent_topic(namespace, spec.name, "result")
            opening.enter_context(heard_by(listeners, node, topic, process))
        if options.cue:
            start = await_start(process, options.cue)
        if spec.pace.is_open:
            agent = OpenAgent(node, spec, namespace, on_outcome, has_input=True)
        else:
            agent = Agent(node, spec, namespace, on_outcome, True, options.await_recorder)
    end = math.inf
    if played and start is not None:
        EventPlayer(agent, played, start, process)
        if options.duration and not options.monitored:  # Or else the monitor ends the run.
            end = start + options.duration

    def status_at_the_end(reason: str | None) -> int:
        if not results:
            report(Result(STALLED, reason=reason or "no round had ended"))
        return exit_status(results[0])

    overrides.check_qos(node)
    if agent.input and not played:
        print(f"agent {spec.name!r} takes its value from {agent.input}", file=sys.stderr)
    interrupted = Result(INTERRUPTED, reason=f"agent {spec.name!r} was told to stop")
    if isinstance(agent, OpenAgent):
        spin_open(process, agent, lambda: monotonic() >= end)
        if not process.stopping:
            presence = agent.machine.health.presence
            return status_at_the_end(presence.problem if presence else None)
        report(interrupted)
        return exit_status(interrupted)
    member = agent.machine.member
    if "input" in process.kept:
        agent.offer(tuple(process.kept["input"]))
    try:
        process.spin_until(
            lambda: member.has_ended or monotonic() >= end,
            lambda: bool(member.neighbours.causes(monotonic(), LONG_SILENCE)),
        )
    finally:
        if kept := agent.snapshot().input:  # Or else a restart would go back to the initial value.
            process.kept["input"] = kept
    if member.failure:
        report(member.failure.as_result())
    elif not member.has_ended and not process.stopping:
        causes = member.waiting_for(monotonic(), LONG_SILENCE)
        return status_at_the_end(sentence(causes) if causes else None)
    elif not member.has_ended:
        report(interrupted)

    process.spin_until(lambda: member.may_leave(monotonic()), lambda: False)
    # Beside a monitor of its own plan, an agent stays until that monitor has everything.
    leave_at = monotonic() + LINGER + (spec.pace.timeout if options.monitored else 0)
    process.spin_until(lambda: monotonic() > leave_at, lambda: False)
    for publisher in (agent.result_publisher, agent.status_publisher):
        if not process.stopping:
            publisher.wait_for_all_acked(Duration(seconds=_ACKNOWLEDGEMENT_WAIT))
    return exit_status(results[0])
