"""Simulation of many seeds in parallel, and their summary."""

from __future__ import annotations

import os
import time
from collections import Counter
from collections.abc import Generator
from functools import partial

from ..protocol.certificate import exact_average
from ..result import Result, as_vector
from ..scenario.model import Scenario
from .run import simulate
from .workers import spread

#: Starting workers isn't worth it for less work than this, in seconds.
_LEAST_SPREAD_WORK = 0.5


def usable_cores() -> int:
    """Return the number of cores that this process may run on."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def simulate_seeds(scenario: Scenario, seeds: range, jobs: int) -> Generator[Result, None, None]:
    """Yield the result of each seed, in order, whatever the number of `jobs`."""
    started = time.monotonic()
    first = simulate(scenario, seeds[0])
    each = time.monotonic() - started
    yield first
    rest = seeds[1:]
    jobs = min(jobs, len(rest))
    if jobs < 2 or each * len(rest) < _LEAST_SPREAD_WORK:
        yield from (simulate(scenario, seed) for seed in rest)
    else:
        yield from spread(partial(simulate, scenario), rest, jobs)


class Summary:
    """Counts over many runs, in constant memory."""

    def __init__(self, scenario: Scenario) -> None:
        self._tolerance = scenario.rules.tolerance
        self._average = [float(part) for part in exact_average(list(scenario.agents.values()))]
        self._stops: Counter[int] = Counter()
        self._worst_error = 0.0
        self._failures = 0
        self.first_failure: Result | None = None

    def add(self, result: Result) -> None:
        """Count one run. Its stop iteration is that of its last agent to stop."""
        if not result.converged:
            self._failures += 1
            self.first_failure = self.first_failure or result
            return
        self._stops[max(agent.stop_iteration for agent in result.agents.values())] += 1
        value = as_vector(next(iter(result.agents.values())).value)
        errors = (abs(part - true) for part, true in zip(value, self._average))
        self._worst_error = max(self._worst_error, *errors)

    def __str__(self) -> str:
        stops = self._stops
        converged = self._stops.total()
        lines = [f"{converged} of {converged + self._failures} runs converged"]
        if converged:
            mean = sum(stop * count for stop, count in stops.items()) / converged
            lines.append(f"stop iteration: mean {mean:.1f}, least {min(stops)}, most {max(stops)}")
            if len(stops) <= 8:
                lines += [f"  at {stop}: {count} runs" for stop, count in sorted(stops.items())]
            lines.append(f"largest error: {self._worst_error:.3g} (tolerance {self._tolerance:g})")
        if failure := self.first_failure:
            lines.append(f"first run with no result: seed {failure.seed}, {failure.reason}")
        return "\n".join(lines)
