"""The commands that start nodes."""

from __future__ import annotations

import sys
import tempfile
from argparse import Namespace
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from ..errors import BagError
from ..files import check_output
from ..launching.plan import (
    Options,
    check_duration,
    known_agents,
    make_plan,
    on_hosts,
    unplayed,
    what_runs_here,
    with_timeout,
)
from ..report.outputs import ReportFiles
from ..result import EXIT_BAD_INPUT, EXIT_INTERRUPTED
from ..scenario.dead_edges import runnable
from ..scenario.model import Scenario
from ..scenario.reader import load_scenario
from .common import namespace_of, outputs_of, require, status_of
from .interruption import interrupted_status

if TYPE_CHECKING:
    from ..ros.runtime.process import RosProcess

ROS_MODULES = ("rclpy", "std_msgs", "diagnostic_msgs")


def in_ros(options: Options, work: Callable[[Options, RosProcess], int]) -> int:
    """Do `work` in a process that has ROS running, and return the exit status."""
    from ..ros.runtime.process import RosProcess
    from ..ros.runtime.security import explaining_start

    with explaining_start(), RosProcess(options.ros_args, options.supervised) as process:
        status = status_of(partial(work, options, process))
        process.status = interrupted_status() if status == EXIT_INTERRUPTED else status
    return process.status


def run(args: Namespace) -> int:
    """Run a scenario, or a part of it."""
    scenario = runnable(load_scenario(args.scenario), args.scenario)
    scenario = with_timeout(scenario, args.timeout, "--timeout")
    outputs = outputs_of(args, args.scenario)
    if args.output:
        check_output(args.output, args.scenario)
    options = Options(
        agents=known_agents(scenario, args.agent),
        monitor=args.monitor,
        seed=args.seed,
        namespace=namespace_of(args),
        record=args.record,
        output=args.output,
        json=args.json,
        ros_args=args.ros_args,
        monitored=args.monitored,
        await_recorder=args.await_recorder,
        supervised=args.supervised,
        duration=args.duration,
        cue=args.cue,
        events=args.events,
        hosts=args.hosts,
        host_setup=args.host_setup,
    )
    if options.hosts:
        options = on_hosts(scenario, options)
    check_duration(scenario, options)
    is_child = options.supervised or args.recorder or (options.monitored and options.agents)
    if not is_child and (warning := unplayed(scenario, options)):
        print(f"ratio-consensus: warning: {warning}", file=sys.stderr)
    require("run", "ros", *ROS_MODULES)
    if options.record or outputs.wanted:
        require("recording", "report", "rosbags")
    elif args.recorder:
        from ..ros.observer.recorder import run_recorder

        return in_ros(options, partial(run_recorder, scenario, args.recorder))
    elif options.duration and not options.cue:
        pass  # Even a single process needs the supervisor, which tells it when to start playing.
    elif options.monitor and not options.agents:
        from ..ros.observer.monitor_process import run_monitor

        return in_ros(options, partial(run_monitor, scenario))
    elif len(options.agents) == 1 and not options.monitor and not options.output:
        from ..ros.agent.agent_process import run_from_scenario

        return in_ros(options, partial(run_from_scenario, scenario))
    return _run_several(scenario, options, outputs)


def _run_several(scenario: Scenario, options: Options, outputs: ReportFiles) -> int:
    from ..launching.supervisor import supervise

    with tempfile.TemporaryDirectory(prefix="ratio_consensus_") as scratch:
        bag = options.record or (Path(scratch, "bag") if outputs.wanted else None)
        plan = make_plan(scenario, replace(options, record=bag, supervised=True), Path(scratch))
        print(f"{len(plan.processes)} processes; topics under {plan.namespace}", file=sys.stderr)
        print(what_runs_here(scenario, options, "--monitor or --hosts"), file=sys.stderr)
        status = supervise(plan)
        if bag and outputs.wanted and status != EXIT_BAD_INPUT:
            from ..report.recorded import read_recording

            try:
                outputs.write(read_recording(bag, keeps_lines=False))
            except BagError:
                if status != EXIT_INTERRUPTED:  # A run can be stopped before it records anything.
                    raise
    return status


def agent(args: Namespace) -> int:
    """Run one agent from ROS parameters."""
    require("agent", "ros", *ROS_MODULES)
    from ..ros.agent.agent_process import run_from_parameters

    options = Options(namespace=namespace_of(args), json=args.json, ros_args=args.ros_args)
    return in_ros(options, run_from_parameters)
