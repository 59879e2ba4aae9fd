"""The long form of the randomised fault test: python test/fault_campaign.py [RUNS [FIRST_SEED]]"""

import multiprocessing
import sys

from support.faults import check_live, check_run
from tqdm import tqdm


def attempt(job):
    check, seed = job
    try:
        check(seed)
    except AssertionError as error:
        return f"{check.__name__}({seed}): {error}"
    return None


if __name__ == "__main__":
    runs, first = [*map(int, sys.argv[1:]), *(10_000, 0)[len(sys.argv) - 1 :]]
    jobs = [(check_run, first + i) for i in range(runs)]
    jobs += [(check_live, first + i) for i in range(runs // 5)]
    with multiprocessing.Pool() as pool:
        outcomes = tqdm(pool.imap_unordered(attempt, jobs, 10), total=len(jobs), disable=None)
        failures = list(filter(None, outcomes))
    print(*failures, f"{runs} runs and {runs // 5} with crashes: {len(failures)} failed", sep="\n")
    sys.exit(bool(failures))
