"""The long form of the randomised fault test: python test/fault_campaign.py [RUNS [FIRST_SEED]]"""

import sys
from functools import partial

from support.faults import check_live, check_run
from tqdm import tqdm

from ratio_consensus.simulation.batch import usable_cores
from ratio_consensus.simulation.workers import spread


def attempt(jobs, index):
    check, seed = jobs[index]
    try:
        check(seed)
    except AssertionError as error:
        return f"{check.__name__}({seed}): {error}"
    return None


if __name__ == "__main__":
    runs, first = [*map(int, sys.argv[1:]), *(10_000, 0)[len(sys.argv) - 1 :]]
    jobs = [(check_run, first + i) for i in range(runs)]
    jobs += [(check_live, first + i) for i in range(runs // 5)]
    outcomes = spread(partial(attempt, jobs), range(len(jobs)), usable_cores())
    failures = list(filter(None, tqdm(outcomes, total=len(jobs), disable=None)))
    print(*failures, f"{runs} runs and {runs // 5} with crashes: {len(failures)} failed", sep="\n")
    sys.exit(bool(failures))
