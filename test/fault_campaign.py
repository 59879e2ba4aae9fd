"""The long form of the randomised fault tests: python test/fault_campaign.py [RUNS [FIRST_SEED]]"""

import sys
from functools import partial

from support.churn import check_history
from support.faults import check_live, check_run
from support.open_fleet import memory_after
from tqdm import tqdm

from ratio_consensus.simulation.batch import usable_cores
from ratio_consensus.simulation.workers import spread


def check_memory(names):
    early, late = memory_after([100, 100 + names])
    assert late - early < 150, f"{late - early} more blocks are in use"


def attempt(jobs, index):
    check, seed = jobs[index]
    try:
        check(seed)
    except AssertionError as error:
        return f"{check.__name__}({seed}): {error}"
    return None


if __name__ == "__main__":
    runs, first = [*map(int, sys.argv[1:]), *(10_000, 0)[len(sys.argv) - 1 :]]
    counts = {check_run: runs, check_live: runs // 5, check_history: 2 * runs}
    jobs = [(check, first + i) for check, count in counts.items() for i in range(count)]
    jobs.append((check_memory, runs))
    outcomes = spread(partial(attempt, jobs), range(len(jobs)), usable_cores())
    failures = list(filter(None, tqdm(outcomes, total=len(jobs), disable=None)))
    done = "{} runs, {} with crashes, {} open histories".format(*counts.values())
    print(*failures, f"{done} and {runs} passing names: {len(failures)} failed", sep="\n")
    sys.exit(bool(failures))
