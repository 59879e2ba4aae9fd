"""Playing a live scenario, with its events, in virtual time."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

from ..agent.fixed.machine import FixedMachine
from ..agent.ids import agent_id
from ..agent.machine import INFO, Notice
from ..agent.open.reports import Entry, OpenOutcome
from ..agent.reports import Outcome
from ..agent.spec import spec_from_scenario
from ..errors import UsageError
from ..observing.fixed_tally import Tally
from ..observing.open_tally import OpenTally
from ..result import REFUSED, STALLED, Result
from ..scenario import events
from ..scenario.dead_edges import obstacle
from ..scenario.model import Event, Scenario
from .world import SimulatedAgent, World

#: Virtual seconds between two looks at the finished rounds, and the wait for a round's reports.
_STRIDE, _PATIENCE = 0.25, 30.0
#: Seconds that a scenario goes on after its last event, unless it is given a duration.
_AFTERMATH = 10.0


def usual_duration(scenario: Scenario) -> float:
    """Return the seconds that it takes to see what comes of all the events."""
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
    """Each agent has a sensor that keeps giving its value, until an event sets or mutes it."""

    def __init__(
        self,
        scenario: Scenario,
        seed: int,
        on_report: Callable[[float, str, Any], None] | None = None,
    ) -> None:
        """`on_report` gets the time, an agent, and each thing of that agent's that a bag would."""
        if scenario.pace.live is None:
            raise UsageError("--duration needs live rounds: add `live: {interval: 1}`")
        self._scenario, self._seed, self._on_report = scenario, seed, on_report
        self.world = World(seed, self._take)
        self._processes: dict[str, SimulatedAgent] = {}
        self._values = {name: agent.value for name, agent in scenario.agents.items()}
        self._muted: set[str] = set()
        self._open_tally = OpenTally(_PATIENCE)
        self._tally = Tally(list(scenario.agents), scenario.rules.tolerance, True, seed)
        self._results: deque[Result] = deque()
        self._complaint = "no round had ended"
        off = events.begins_off(scenario.events)
        for name in scenario.agents:
            if name not in off:
                self._start(name)
        for event in scenario.events:
            self.world.at(event.at, self._apply, event)
        if max_age := scenario.pace.live.max_age:
            self._repeat_values(max_age / 4)

    def results(
        self, duration: float, on_second: Callable[[int], object] | None = None
    ) -> Iterator[Result]:
        """Yield each round's result in the order of time, or one that says why there was none."""
        world, tolerance, is_empty = self.world, self._scenario.rules.tolerance, True
        while world.now < duration:
            world.run_until(min(duration, world.now + _STRIDE))
            tally = self._open_tally
            for counted in tally.take(world.now) if world.now < duration else tally.take():
                self._results.append(counted.result(tolerance, self._seed, is_timed=True))
            while self._results:
                is_empty = False
                yield self._results.popleft()
            if on_second is not None:
                on_second(int(world.now))
        if is_empty:
            yield Result(STALLED, reason=self._complaint, seed=self._seed, time=duration)

    def _take(self, process: SimulatedAgent, report: Any) -> None:
        now = self.world.now
        if isinstance(report, Entry | OpenOutcome):
            self._open_tally.add(report, now)
        elif isinstance(report, Outcome) and (counted := self._tally.add(report)):
            self._results.append(replace(counted[0], time=round(now, 6)))
        elif isinstance(report, Notice) and report.level != INFO:
            text = report.text.removeprefix("no result: ")
            self._complaint = f"agent {process.machine.spec.name!r} says: {text}"
        if self._on_report is not None:
            self._on_report(now, process.machine.spec.name, report)

    def _start(self, name: str) -> None:
        spec = spec_from_scenario(self._scenario, name, self._seed)
        assert spec.pace.live is not None
        # The sensor is the only source of values, so a muted agent starts with none.
        pace = replace(spec.pace, live=replace(spec.pace.live, use_initial_values=False))
        process = self._processes[name] = self.world.start(replace(spec, pace=pace))
        if isinstance(process.machine, FixedMachine):
            process.machine.watch(self._on_report is not None)
        self._offer(name)

    def _offer(self, name: str) -> None:
        if (process := self._processes.get(name)) and name not in self._muted:
            self.world.call(process, process.machine.offer, self._values[name])

    def _repeat_values(self, gap: float) -> None:
        for name in self._processes:
            self._offer(name)
        self.world.at(self.world.now + gap, self._repeat_values, gap)

    def _apply(self, event: Event) -> None:
        name = event.agents[0]
        if event.kind == events.START:
            self._start(name)
        elif event.kind in (events.KILL, events.STOP):
            self.world.end(self._processes.pop(name), is_clean=event.kind == events.STOP)
        elif event.kind == events.SET:
            self._values[name] = event.value
            self._muted.discard(name)
            self._offer(name)
        elif event.kind == events.MUTE:
            self._muted.add(name)
        else:
            a, b = map(agent_id, event.agents)
            change = (
                self.world.cuts.update
                if event.kind == events.CUT
                else self.world.cuts.difference_update
            )
            change({(a, b), (b, a)})
