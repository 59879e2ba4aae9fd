"""What each command does. Heavy modules load where they are used: an agent needs few of them."""

from __future__ import annotations

import io
import sys
import tempfile
from argparse import Namespace
from collections.abc import Callable
from contextlib import closing
from dataclasses import replace
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING

from ..errors import BagError, RatioConsensusError, UsageError, WorkerError
from ..files import check_output
from ..progress import progress_bar
from ..report.outputs import Outputs
from ..result import EXIT_BAD_INPUT, EXIT_INTERRUPTED, EXIT_NO_RESULT, exit_status, render
from ..ros.names import DEFAULT_NAMESPACE, check_namespace, token
from ..ros.plan import Options, known_agents, make_plan
from ..scenario.describe import describe
from ..scenario.model import Scenario
from ..scenario.reader import load_scenario
from .parser import build_parser

if TYPE_CHECKING:
    from ..ros.process import RosProcess

_ROS = ("rclpy", "std_msgs", "diagnostic_msgs")


def dispatch(arguments: list[str]) -> int:
    """Parse `arguments` and run their command. Return the exit status."""
    if isinstance(sys.stdout, io.TextIOWrapper):  # Any name must print in any locale.
        sys.stdout.reconfigure(errors="backslashreplace")
    split = arguments.index("--ros-args") if "--ros-args" in arguments else len(arguments)
    args = build_parser().parse_args(arguments[:split])
    args.ros_args = arguments[split:]
    run = {"check": _check, "simulate": _simulate, "run": _run, "agent": _agent, "report": _report}
    return _status_of(partial(run[args.command], args))


def _status_of(work: Callable[[], int]) -> int:
    try:
        return work()
    except RatioConsensusError as error:
        print(f"ratio-consensus: {error}", file=sys.stderr)
        return EXIT_NO_RESULT if isinstance(error, WorkerError) else EXIT_BAD_INPUT


def _in_ros(options: Options, work: Callable[[Options, RosProcess], int]) -> int:
    from ..ros.process import RosProcess

    with RosProcess(options.ros_args, options.supervised) as process:
        process.status = _status_of(partial(work, options, process))
    return process.status


def _require(purpose: str, extra: str, *modules: str) -> None:
    if lacking := [module for module in modules if find_spec(module) is None]:
        source = "source your ROS 2 install, or " if "rclpy" in lacking else ""
        raise UsageError(
            f"{purpose} needs {', '.join(lacking)}: {source}run `pip install '.[{extra}]'` "
            "in the package's folder, in a virtual environment"
        )


def _outputs(args: Namespace, source: Path) -> Outputs:
    outputs = Outputs(args.report, args.figures, args.figure_format, args.csv)
    if outputs.page or outputs.figures:
        _require("drawing", "report", "matplotlib")
    outputs.check(source)
    return outputs


def _namespace(args: Namespace) -> str | None:
    return None if args.namespace is None else check_namespace(args.namespace)


def _check(args: Namespace) -> int:
    scenario = load_scenario(args.scenario)
    print(describe(scenario))
    for name in scenario.agents if args.topics else ():
        print(f"{DEFAULT_NAMESPACE}/{token(name)}  {name}")
    return 0


def _simulate(args: Namespace) -> int:
    from ..simulation.run import Simulation

    scenario = load_scenario(args.scenario)
    outputs = _outputs(args, args.scenario)
    seed = scenario.seed_in_use(args.seed)
    if args.runs > 1:
        if outputs.wanted:
            raise UsageError("a report shows one run; leave out --runs")
        return _simulate_many(scenario, range(seed, seed + args.runs), args)
    with progress_bar("iterations") as advance:
        if outputs.wanted:
            from ..report.simulated import record_simulation

            recording = record_simulation(scenario, seed, advance)
            result = recording.result
        else:
            result = Simulation(scenario, seed).run(advance)
    print(render(result, scenario.rules.tolerance, args.json), flush=True)
    if outputs.wanted:
        outputs.write(recording)
    return exit_status(result)


def _simulate_many(scenario: Scenario, seeds: range, args: Namespace) -> int:
    from ..simulation.batch import Summary, simulate_seeds, usable_cores

    summary = Summary(scenario)
    results = simulate_seeds(scenario, seeds, args.jobs or usable_cores())
    with closing(results), progress_bar("runs", len(seeds)) as advance:
        for done, result in enumerate(results, 1):
            summary.add(result)
            advance(done)
            if args.json:
                print(result.to_json())
    print(summary, file=sys.stderr if args.json else sys.stdout)
    return exit_status(summary.first_failure) if summary.first_failure else 0


def _run(args: Namespace) -> int:
    scenario = load_scenario(args.scenario)
    outputs = _outputs(args, args.scenario)
    if args.output:
        check_output(args.output, args.scenario)
    options = Options(
        agents=known_agents(scenario, args.agent),
        monitor=args.monitor,
        seed=args.seed,
        namespace=_namespace(args),
        record=args.record,
        output=args.output,
        json=args.json,
        ros_args=args.ros_args,
        monitored=args.monitored,
        await_recorder=args.await_recorder,
        supervised=args.supervised,
    )
    _require("run", "ros", *_ROS)
    if options.record or outputs.wanted:
        _require("recording", "report", "rosbags")
    elif args.recorder:
        from ..ros.recorder import run_recorder

        return _in_ros(options, partial(run_recorder, scenario, args.recorder))
    elif options.monitor and not options.agents:
        from ..ros.monitor import run_monitor

        return _in_ros(options, partial(run_monitor, scenario))
    elif len(options.agents) == 1 and not options.monitor and not options.output:
        from ..ros.agent_process import run_from_scenario

        return _in_ros(options, partial(run_from_scenario, scenario))
    return _run_several(scenario, options, outputs)


def _run_several(scenario: Scenario, options: Options, outputs: Outputs) -> int:
    from ..ros.supervisor import supervise

    with tempfile.TemporaryDirectory(prefix="ratio_consensus_") as scratch:
        bag = options.record or (Path(scratch, "bag") if outputs.wanted else None)
        plan = make_plan(scenario, replace(options, record=bag, supervised=True), Path(scratch))
        print(f"{len(plan.processes)} processes; topics under {plan.namespace}", file=sys.stderr)
        status = supervise(plan)
        if bag and outputs.wanted and status != EXIT_BAD_INPUT:
            from ..report.recorded import read_recording

            try:
                outputs.write(read_recording(bag))
            except BagError:
                if status != EXIT_INTERRUPTED:  # A run can be stopped before it records anything.
                    raise
    return status


def _agent(args: Namespace) -> int:
    _require("agent", "ros", *_ROS)
    from ..ros.agent_process import run_from_parameters

    options = Options(namespace=_namespace(args), json=args.json, ros_args=args.ros_args)
    return _in_ros(options, run_from_parameters)


def _report(args: Namespace) -> int:
    _require("report", "report", "rosbags")
    from ..report.outputs import default_page
    from ..report.recorded import read_recording

    if not (args.report or args.figures or args.csv or args.json):
        args.report = default_page(args.bag)
    outputs = _outputs(args, args.bag)
    recording = read_recording(args.bag, _namespace(args), args.round)
    for note in recording.notes:
        print(f"note: {note}", file=sys.stderr)
    if args.json:
        print(*recording.json_lines, sep="\n", flush=True)
    else:
        print(render(recording.result, recording.tolerance), flush=True)
    outputs.write(recording)
    return 0 if recording.result.converged else EXIT_NO_RESULT
