"""`simulate` of a scenario that is played in virtual time."""

from __future__ import annotations

import math
from argparse import Namespace

from ..errors import UsageError
from ..progress import progress_bar
from ..report.outputs import Outputs
from ..result import exit_status, render
from ..scenario.model import Scenario
from ..simulation.play import Play, usual_duration


def play(scenario: Scenario, outputs: Outputs, args: Namespace) -> int:
    """Print a line for each round. Return the exit status."""
    if args.runs > 1:
        raise UsageError("a scenario is played once; leave out --runs, and vary --seed")
    if outputs.wanted:
        raise UsageError("a report of a played scenario needs `run --record`")
    duration, status = args.duration or usual_duration(scenario), 0
    played = Play(scenario, scenario.seed_in_use(args.seed))
    with progress_bar("virtual seconds", math.ceil(duration)) as advance:
        for result in played.results(duration, advance):
            print(render(result, scenario.rules.tolerance, args.json))
            status = status or exit_status(result)
    return status
