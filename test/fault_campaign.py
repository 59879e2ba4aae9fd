"""The long form of the randomised fault tests."""

import argparse
import sys
from functools import partial

from support.churn import check_history
from support.faults import check_live, check_run
from support.motion import check_motion
from support.open_fleet import memory_after
from support.orders import check_orders, leader_orders
from support.recovery import check_recovery
from support.released import either_release, with_flooding
from support.steps import (
    check_labels,
    check_mixed_steps,
    check_sessions,
    check_sparse,
    check_splits,
    check_steps,
)
from tqdm import tqdm

from ratio_consensus.simulation.batch import usable_cores
from ratio_consensus.simulation.workers import spread


def check_memory(names):
    early, late = memory_after([100, 100 + names])
    assert late - early < 150, f"{late - early} more blocks are in use"


def check_releases(seed):
    check_history(seed, either_release)


def check_flooding(seed):
    check_history(seed, with_flooding)


def attempt(jobs, index):
    check, seed = jobs[index]
    try:
        check(seed)
    except AssertionError as error:
        return f"{check.__name__}({seed}): {error}"
    return None


#: Each kind's check, and how many of them there are for each of RUNS.
KINDS = {
    "runs": (check_run, 1),
    "crashes": (check_live, 0.2),
    "histories": (check_history, 2),
    "motion": (check_motion, 0.2),
    "recovery": (check_recovery, 0.01),
    "steps": (check_steps, 0.1),
    "sparse": (check_sparse, 0.1),
    "splits": (check_splits, 0.1),
    "sessions": (check_sessions, 0.1),
    "labels": (check_labels, 0.05),
    "mixed-steps": (check_mixed_steps, 0.05),
    "releases": (check_releases, 0.2),
    "flooding": (check_flooding, 0.2),
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("runs", type=int, nargs="?", default=10_000)
    parser.add_argument("first_seed", type=int, nargs="?", default=0)
    parser.add_argument("--only", choices=[*KINDS, "orders", "names"], action="append")
    args = parser.parse_args()
    failed = 0
    for kind in args.only or [*KINDS, "orders", "names"]:
        count, jobs = args.runs, [(check_memory, args.runs)]
        if kind in KINDS:
            count = int(args.runs * KINDS[kind][1])
            jobs = [(KINDS[kind][0], args.first_seed + i) for i in range(count)]
        elif kind == "orders":
            jobs = [(check_orders, leaders) for leaders in leader_orders(4)]
            count = len(jobs)
        outcomes = spread(partial(attempt, jobs), range(len(jobs)), usable_cores())
        failures = list(filter(None, tqdm(outcomes, total=len(jobs), disable=None)))
        print(*failures, f"{count} {kind}: {len(failures)} failed", sep="\n", flush=True)
        failed += len(failures)
    sys.exit(bool(failed))
