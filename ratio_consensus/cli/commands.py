"""Choosing the command to run, and the commands that need no ROS.

Large modules are imported inside the functions that use them, because an agent needs few of them.
"""

from __future__ import annotations

import io
import sys
from argparse import Namespace
from contextlib import closing
from dataclasses import replace
from functools import partial

from ..errors import BagError, UsageError
from ..progress import progress_bar
from ..result import EXIT_NO_RESULT, exit_status, render
from ..scenario.dead_edges import runnable
from ..scenario.describe import describe
from ..scenario.model import Scenario
from ..scenario.reader import load_scenario
from ..wire.names import DEFAULT_NAMESPACE, agent_id
from . import on_ros, watching
from .common import namespace_of, outputs_of, require, status_of
from .parser import build_parser


def dispatch(arguments: list[str]) -> int:
    """Parse `arguments` and run their command. Return the exit status."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        # An agent's name must be printable in any locale, so escape what can't be encoded.
        sys.stdout.reconfigure(errors="backslashreplace")
    split = arguments.index("--ros-args") if "--ros-args" in arguments else len(arguments)
    args = build_parser().parse_args(arguments[:split])
    args.ros_args = arguments[split:]
    run = {
        "check": _check,
        "simulate": _simulate,
        "run": on_ros.run,
        "agent": on_ros.agent,
        "watch": watching.watch,
        "report": _report,
        "import": _import,
    }
    return status_of(partial(run[args.command], args))


def _check(args: Namespace) -> int:
    scenario = runnable(load_scenario(args.scenario), args.scenario)
    print(describe(scenario))
    for name in scenario.agents if args.topics else ():
        print(f"{DEFAULT_NAMESPACE}/{agent_id(name)}  {name}")
    return 0


def _simulate(args: Namespace) -> int:
    from ..simulation.run import Simulation

    scenario = load_scenario(args.scenario)
    outputs = outputs_of(args, args.scenario)
    if args.duration or scenario.is_played:
        from .playing import play

        return play(runnable(scenario, args.scenario), outputs, args)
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


def _import(args: Namespace) -> int:
    from .importing import run_import

    run_import(args)
    return 0


def _report(args: Namespace) -> int:
    require("report", "report", "rosbags")
    from ..observing.open_tally import RoundResult
    from ..observing.text import plain, round_line
    from ..report.outputs import default_page
    from ..report.program_rows import refuse_if_of_programs, save_rows
    from ..report.recorded import read_recording

    if not (args.report or args.figures or args.csv or args.json):
        args.report = default_page(args.bag)
    outputs = outputs_of(args, args.bag)
    namespace = namespace_of(args)
    if args.csv and args.round is None and save_rows(args.bag, namespace, args.csv):
        outputs = replace(outputs, csv=None)
        if not (outputs.wanted or args.json):
            return 0
    try:
        recording = read_recording(args.bag, namespace, args.round, args.json)
    except BagError:
        refuse_if_of_programs(args.bag, namespace)
        raise
    for note in filter(None, [*recording.notes, recording.lapse]):
        print(plain(f"note: {note}"), file=sys.stderr)
    if args.json:
        print(*recording.json_lines, sep="\n", flush=True)
    elif isinstance(recording.result, RoundResult):
        print(round_line(recording.result), flush=True)
    else:
        print(render(recording.result, recording.tolerance), flush=True)
    outputs.write(recording)
    return 0 if recording.result.converged else EXIT_NO_RESULT
