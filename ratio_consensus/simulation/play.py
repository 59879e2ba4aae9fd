"""The simulator of a live scenario: its agents, sensors and events in virtual time."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

from ..agent.fixed.machine import FixedMachine
from ..agent.machine import INFO, Notice
from ..agent.reports import Outcome
from ..agent.spec import spec_from_scenario
from ..errors import UsageError
from ..observing.fixed_tally import Tally
from ..observing.observer import Observer, Report
from ..observing.open_tally import Patience
from ..result import REFUSED, STALLED, Result
from ..scenario.dead_edges import obstacle
from ..scenario.events import SET, Timeline, sensor_gap
from ..scenario.model import Scenario
from .network import Station
from .world import World

#: Finished rounds are collected every `_STRIDE` virtual seconds. `_PATIENCE` is how long a round
#: waits for its reports.
_STRIDE = 0.25
_PATIENCE = Patience(30.0, 30.0)
#: Seconds that a scenario goes on after its last event, unless it is given a duration.
_AFTERMATH = 10.0


def usual_duration(scenario: Scenario) -> float:
    """Return the default duration, which is long enough to show the effect of the last event."""
    last = scenario.events[-1].at if scenario.events else 0.0
    return last + max(_AFTERMATH, 3 * scenario.pace.live.interval if scenario.pace.live else 0)


def last_result(scenario: Scenario, seed: int | None) -> Result:
    """Play `scenario` for its usual duration. Return the last round, or the first bad one."""
    if found := obstacle(scenario):
        seed = scenario.seed_in_use(seed)
        return Result(REFUSED, reason=found.cause, missing=found.agents, seed=seed)
    for result in Play(scenario, scenario.seed_in_use(seed)).results(usual_duration(scenario)):
        if not result.converged:
            break
    return result


class Play:
    """Runs a live scenario in virtual time.

    Each agent has a sensor that keeps giving its value, until an event changes or mutes it.
    """

    def __init__(
        self,
        scenario: Scenario,
        seed: int,
        on_report: Callable[[float, str, Any], None] | None = None,
    ) -> None:
        """`on_report(time, agent, item)` is called with everything that a bag would record."""
        if scenario.pace.live is None:
            what = "a shared channel" if scenario.channel else "--duration"
            raise UsageError(f"{what} needs live rounds: add `live: {{interval: 1}}`")
        self._scenario = scenario
        self._seed = seed
        self._on_report = on_report
        self.world = World(seed, self._take, scenario.channel)
        self._processes: dict[str, Station] = {}
        self._timeline = Timeline(scenario.events, scenario.agents)
        self._observer = Observer(patience=_PATIENCE, seed=seed, is_timed=True)
        self._tally = Tally(list(scenario.agents), scenario.rules.tolerance, True, seed)
        self._results: deque[Result] = deque()
        self._complaint = "no round had ended"
        for name in scenario.agents:
            if name not in self._timeline.off:
                self._start(name)
        for event in scenario.events:
            self.world.at(event.at, self._play_event)
        self._repeat_values(sensor_gap(scenario.pace.live.max_age))

    def results(
        self, duration: float, on_second: Callable[[int], object] | None = None
    ) -> Iterator[Result]:
        """Yield each round's result in order of time. If there is none, yield the reason why."""
        world = self.world
        is_empty = True
        while world.now < duration:
            world.run_until(min(duration, world.now + _STRIDE))
            rounds = self._observer.take(world.now if world.now < duration else math.inf)
            self._results.extend(each.result for each in rounds)
            while self._results:
                is_empty = False
                yield replace(self._results.popleft(), load=world.load())
            if on_second is not None:
                on_second(int(world.now))
        if is_empty:
            yield Result(
                STALLED, reason=self._complaint, seed=self._seed, time=duration, load=world.load()
            )

    def _take(self, process: Station, report: Any) -> None:
        now = self.world.now
        if isinstance(report, Report):
            self._observer.add(report, now)
        elif isinstance(report, Outcome) and (counted := self._tally.add(report)):
            result, _ = counted
            self._results.append(replace(result, time=round(now, 6)))
        elif isinstance(report, Notice) and report.level != INFO:
            text = report.text.removeprefix("no result: ")
            self._complaint = f"agent {process.machine.spec.name!r} says: {text}"
        if self._on_report is not None:
            self._on_report(now, process.machine.spec.name, report)

    def _start(self, name: str) -> None:
        spec = spec_from_scenario(self._scenario, name, self._seed)
        assert spec.pace.live is not None
        # Here only the simulated sensor gives values, so a muted agent must start without one.
        pace = replace(spec.pace, live=replace(spec.pace.live, use_initial_values=False))
        process = self._processes[name] = self.world.start(replace(spec, pace=pace))
        if isinstance(process.machine, FixedMachine):
            process.machine.watch(self._on_report is not None)
        self._offer(name)

    def _offer(self, name: str) -> None:
        if (process := self._processes.get(name)) and (value := self._timeline.readings.get(name)):
            self.world.call(process, process.machine.offer, value)

    def _repeat_values(self, gap: float) -> None:
        for name in self._processes:
            self._offer(name)
        self.world.at(self.world.now + gap, self._repeat_values, gap)

    def _play_event(self) -> None:
        timeline = self._timeline
        event = self._timeline.step()
        self.world.match(timeline)
        if not event.agents:
            return
        name = event.agents[0]
        if name in timeline.off and name in self._processes:
            self.world.end(self._processes.pop(name), is_clean=not timeline.off[name])
        elif name not in timeline.off and name not in self._processes:
            self._start(name)
        elif event.kind == SET:
            self._offer(name)
