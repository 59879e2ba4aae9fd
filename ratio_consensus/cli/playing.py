"""The `simulate` command for a scenario whose agents run over time, on a virtual clock."""

from __future__ import annotations

import math
import sys
from argparse import Namespace

from ..errors import UsageError
from ..progress import progress_bar
from ..report.outputs import ReportFiles
from ..result import exit_status, render
from ..scenario.model import Scenario
from ..simulation.play import Play, usual_duration


def play(scenario: Scenario, outputs: ReportFiles, args: Namespace) -> int:
    """Print a line for each round. Return the exit status."""
    if args.runs > 1:
        raise UsageError("a scenario is played once; leave out --runs, and vary --seed")
    duration = args.duration or usual_duration(scenario)
    status = 0
    seed = scenario.seed_in_use(args.seed)
    recorded = None
    if outputs.wanted:
        from ..report.played import RecordedPlay

        recorded = RecordedPlay(scenario, seed)
    played = recorded or Play(scenario, seed)
    with progress_bar("virtual seconds", math.ceil(duration)) as advance:
        for result in played.results(duration, advance):
            print(render(result, scenario.rules.tolerance, args.json))
            status = status or exit_status(result)
    if load := played.world.load():
        sys.stdout.flush()
        print(load, file=sys.stderr)
    if recorded:
        sys.stdout.flush()
        outputs.write(recorded.recording())
    return status
