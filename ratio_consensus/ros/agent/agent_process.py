"""The process of `agent` and `run --agent`: an agent that prints its results."""

from __future__ import annotations

import math
import sys
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from time import monotonic

from rclpy.node import Node
from std_msgs.msg import String

from ...agent.local_settings import spec_from_settings
from ...agent.open.reports import OpenOutcome
from ...agent.reports import Outcome
from ...agent.spec import AgentSpec, spec_from_scenario
from ...launching.plan import Options
from ...middleware.discovery import choose_profile
from ...observing.open_tally import result_of
from ...result import CONVERGED, INTERRUPTED, STALLED, Result, exit_status, render
from ...scenario.model import Scenario
from ...settings import AGENT_KEYS
from ...wire import documents
from ...wire.names import DEFAULT_NAMESPACE, agent_id, agent_topic
from ..runtime import qos
from ..runtime.entities import Entities
from ..runtime.parameters import Overrides, declare
from ..runtime.process import RosProcess, fleet_namespace, is_plain_end
from .agent_parameters import agent_overrides, refuse_beside_scenario
from .event_player import EventPlayer, await_start, heard_by
from .fixed_topics import FixedTopics
from .hosting import hosted, spin
from .live_topics import AverageTopics, InputTopic
from .node import AgentNode
from .parts import Callback, Sink, Source

#: Seconds that an agent stays after its run, so that its last status arrives and a late monitor can
#: still read its result.
LINGER = 3.0


def run_from_scenario(scenario: Scenario, options: Options, process: RosProcess) -> int:
    """Run the one agent that `options` name. Return the exit status."""
    (name,) = options.agents
    seed = scenario.seed_in_use(options.seed)
    home = options.namespace or DEFAULT_NAMESPACE
    overrides = agent_overrides(options.ros_args, home, name)
    warning = refuse_beside_scenario(overrides)
    choose_profile(scenario.pace.is_open)
    node = process.create_node(agent_id(name), home, overrides=overrides.for_ros())
    if warning:
        node.get_logger().warning(warning)
    # Every agent publishes the scenario, so that a bag has it, wherever and whenever it was
    # recorded.
    topic = f"{fleet_namespace(node, options.namespace)}/scenario"
    Entities(node).publisher(String, topic, qos.latched()).publish(
        documents.pack_scenario(scenario.text, seed)
    )
    spec = spec_from_scenario(scenario, name, seed)
    if not options.cue:
        return _run(process, node, spec, options, overrides)
    played = scenario if options.events else replace(scenario, events=())
    # Here only the simulated sensor gives values, so a muted agent must start without one.
    return _run(process, node, spec.without_initial_value(), options, overrides, played)


def run_from_parameters(options: Options, process: RosProcess) -> int:
    """Run an agent that knows only its ROS parameters. Return the exit status."""
    home = options.namespace or DEFAULT_NAMESPACE
    overrides = agent_overrides(options.ros_args, home)
    spec = spec_from_settings(overrides.read(AGENT_KEYS), "parameters")
    choose_profile(spec.pace.is_open)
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
    namespace = fleet_namespace(node, options.namespace)
    live = spec.pace.live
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
            report(result_of([outcome], spec.statistic))
        else:
            number = outcome.round if live else None
            report(Result(CONVERGED, {spec.name: outcome.result}, round=number))

    sinks: list[Callable[[AgentNode], Sink]] = [partial(Callback, on_outcome)]
    if live:
        sinks.append(AverageTopics)
    source = InputTopic if live else Source
    with ExitStack() as running:
        with ExitStack() as opening:
            if options.cue or (spec.pace.is_open and options.await_recorder):
                listeners = options.monitored + options.await_recorder
                topic = agent_topic(namespace, spec.name, "result")
                opening.enter_context(heard_by(listeners, node, topic, process))
            if options.cue:
                start = await_start(process, options.cue)
            agent = running.enter_context(
                hosted(process, node, spec, namespace, source, sinks, options.await_recorder)
            )
        end = math.inf
        if played and start is not None:
            EventPlayer(agent, played, start, process)
            # If there is a monitor, it ends the run instead.
            if options.duration and not options.monitored:
                end = start + options.duration
        overrides.check_qos(node)
        if live and not played:
            print(f"agent {spec.name!r} takes its value from {agent.source.topic}", file=sys.stderr)

        spin(process, agent, lambda: monotonic() >= end)
        state = agent.snapshot()
        if agent.machine.has_ended:
            if state.failure:
                report(state.failure.as_result())
            _linger(process, agent, options.monitored)
        elif process.stopping:
            report(Result(INTERRUPTED, reason=f"agent {spec.name!r} was told to stop"))
        elif not results:
            report(Result(STALLED, reason=state.problem or "no round had ended"))
    return exit_status(results[0])


def _linger(process: RosProcess, agent: AgentNode, is_monitored: bool) -> None:
    """Stay until the neighbours, and the monitor of this run, have received all that they need."""
    process.spin_until(lambda: agent.snapshot().may_leave, lambda: False)
    leave_at = monotonic() + LINGER + (agent.machine.spec.pace.timeout if is_monitored else 0)
    process.spin_until(lambda: monotonic() > leave_at, lambda: False)
    if not process.stopping and isinstance(agent.fleet, FixedTopics):
        agent.fleet.flush()
