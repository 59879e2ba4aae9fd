"""`simulate_program`: a user's program for each agent of a scenario, in virtual time."""

from __future__ import annotations

import logging
from collections.abc import Callable
from random import Random
from typing import Any, TypeVar

from ..agent.ids import agent_id
from ..agent.machine import Notice
from ..agent.neighbours.link import Link
from ..agent.neighbours.machine import ExchangeMachine
from ..agent.neighbours.neighbourhood import neighbourhood_in
from ..errors import ArgumentError, RatioConsensusError, UsageError
from ..result import Load, _ByName, as_value
from ..scenario.dead_edges import some
from ..scenario.events import KILL, START, STOP, Timeline
from ..scenario.model import Scenario
from ..transport.neighbour_endpoint import NeighbourEndpoint
from .network import Network, Station
from .program_thread import ProgramThread
from .scenarios import ScenarioSource, as_scenario
from .seeds import as_seed
from .virtual_time import LATENCY

T = TypeVar("T")
Program = Callable[[Link, Any], object]
_LOG = logging.getLogger("ratio_consensus")
#: Computing takes no virtual time, so a loop that never waits would stop the clock for ever. To
#: prevent that, a little time passes whenever a program has made this many calls without waiting.
_BUSY_CALLS = 100
#: That time is this share of the time since the program last waited, and at least `LATENCY`.
_BUSY_SHARE = 0.01
#: The programs are stuck if all of them wait, and no data has arrived for this many seconds plus
#: this many times the scenario's longest delay.
_STUCK_SECONDS, _STUCK_DELAYS = 120.0, 20
#: A program waits if it is in an exchange with no time-out, or has called `latest` this many times.
_STUCK_POLLS = 50_000
#: Seconds between looks at whether a link whose program has ended may leave.
_LINGERING_GAP = 0.05


class ProgramResults(_ByName[Any]):
    """What each agent's program returned, by name."""

    #: The load of the scenario's shared channel, if it has one.
    load: Load | None = None


def simulate_program(
    program: Program, scenario: ScenarioSource, seed: Any = None
) -> ProgramResults:
    """Call `program(link, value)` for each agent of a scenario. Return the results by name.

    The same seed gives the same results. An agent that is killed has the result None.

    >>> def largest(link, value):
    ...     for _ in range(3):
    ...         value = max(value, *link.exchange(value).values())
    ...     return value
    >>> simulate_program(largest, "paper", seed=1)["1"]
    500.0
    """
    if not callable(program):
        raise ArgumentError("simulate_program takes a function first, and then a scenario")
    checked = as_scenario(scenario, "simulate_program")
    return ProgramWorld(program, checked, checked.seed_in_use(as_seed(seed))).run()


class SimulatedLink(Link):
    """One run of one agent's program, with its state machine."""

    def __init__(self, world: ProgramWorld, machine: ExchangeMachine, value: object) -> None:
        super().__init__(machine)
        self._world, self.machine = world, machine
        self.thread = ProgramThread(lambda: world.program(self, value), f"agent {self.name}")
        endpoint = NeighbourEndpoint(machine, began=0.0)
        self.station = world.attach(agent_id(self.name), endpoint, self._on_work)
        #: Whether the program is paused until its exchange stops waiting.
        self.is_in_exchange = False
        #: How often the program has called `latest` since any program last received data.
        self.polls = 0
        #: When the program last waited, and how many calls it has made since.
        self._waited_at, self._calls = world.now, 0

    def now(self) -> float:
        """Return the virtual seconds since the run began."""
        self._count_call()
        return self._world.now

    def latest(self, max_age: float | None = None) -> dict[str, Any]:
        """Return the newest data from each in-neighbour's `send`."""
        self.polls += 1
        return super().latest(max_age)

    def _call(self, action: Callable[..., T], *arguments: Any) -> T:
        self._count_call()
        result = action(*arguments, self._world.now)
        self._world.follow(self.station)
        return result

    def _on_work(self, _: Station, items: list[Any]) -> None:
        """Log the notices, and wake the program if its exchange is over."""
        world = self._world
        for work in items:
            if isinstance(work, Notice):
                _LOG.info("at %.3f s, agent %r: %s", world.now, self.name, work.text)
        if self.is_in_exchange and not self.machine.is_waiting:
            self.is_in_exchange = False
            world.at(world.now, world.resume, self)

    def _wait(self, begin: Callable[[float], object], end: Callable[[float], T]) -> T:
        self._call(begin)
        if self.machine.is_waiting:
            self.is_in_exchange = True
            self.thread.pause()
            self._calls, self._waited_at = 0, self._world.now
        return self._call(end)

    def _sleep(self, seconds: float) -> None:
        self._count_call()
        if seconds:
            self._pass_time(seconds)
            self._calls, self._waited_at = 0, self._world.now

    def _pass_time(self, seconds: float) -> None:
        self._world.at(self._world.now + seconds, self._world.resume, self)
        self.thread.pause()

    def _count_call(self) -> None:
        """Check that the program may go on, and let time pass if it never waits."""
        if self.thread.has_ended:
            raise UsageError(f"the program of {self.name!r} has ended, so its link is closed")
        self.thread.check_alive()
        self._calls += 1
        if not self._calls % _BUSY_CALLS:
            self._pass_time(max(LATENCY, _BUSY_SHARE * (self._world.now - self._waited_at)))


class ProgramWorld(Network):
    """Plays the scenario's events, and gives the programs their turns."""

    def __init__(self, program: Program, scenario: Scenario, seed: int) -> None:
        super().__init__(scenario.channel)
        self.program, self._scenario, self._random = program, scenario, Random(seed)
        self._neighbourhoods = {
            name: neighbourhood_in(scenario, name, seed) for name in scenario.agents
        }
        self._timeline = Timeline(scenario.events, scenario.agents)
        #: The links on the network. One stays after its program has ended, to deliver its data.
        self._links: dict[str, SimulatedLink] = {}
        #: The links whose programs are still running.
        self._programs: dict[str, SimulatedLink] = {}
        self._results: dict[str, Any] = {}
        #: When each agent will be started for the last time.
        self._last_starts = {e.agents[0]: e.at for e in scenario.events if e.kind == START}
        faults = [edge for each in self._neighbourhoods.values() for edge in each.faults.values()]
        longest_delay = max((each.longest_delay for each in faults), default=0.0)
        self._stuck_seconds = _STUCK_SECONDS + _STUCK_DELAYS * longest_delay
        planned = [each.outages_end for each in faults] + [event.at for event in scenario.events]
        #: When data last arrived or a program ended, or when the last event or outage will be over.
        self._progress_at = max(planned, default=0.0)

    def run(self) -> ProgramResults:
        """Run until every program has ended, and return the results."""
        try:
            for event in self._scenario.events:
                self.at(event.at, self._play_event)
            for name in self._scenario.agents:
                if name not in self._timeline.off:
                    self._start(name)
            self.at(self._stuck_seconds, self._check_progress)
            while self._programs or self._last_starts.keys() - self._results.keys():
                self.step()
        finally:
            for link in self._programs.values():
                link.thread.kill()
        results = ProgramResults({name: self._results.get(name) for name in self._scenario.agents})
        results.load = self.load()
        return results

    def resume(self, link: SimulatedLink) -> None:
        """Give a program its turn."""
        if self._programs.get(link.name) is not link:
            return
        link.thread.resume()
        if (error := link.thread.error) is not None:
            text = f"the program of agent {link.name!r} raised {error!r} at {self.now:g} s"
            raise RatioConsensusError(text) from error
        if link.thread.has_ended:
            self._results[link.name] = self._programs.pop(link.name).thread.result
            self._finish(link, is_normal=True)

    def _start(self, name: str) -> None:
        machine = ExchangeMachine(
            self._neighbourhoods[name], 1 + self._random.getrandbits(63), self.now
        )
        reading = self._timeline.readings.get(name, self._scenario.agents[name].value)
        self._take_off(name, is_clean=False)
        link = SimulatedLink(self, machine, as_value(reading, self._scenario.is_list))
        self._links[name] = self._programs[name] = link
        self.follow(link.station)
        self.at(self.now, self.resume, link)

    def _finish(self, link: SimulatedLink, is_normal: bool) -> None:
        self._progress_at = max(self._progress_at, self.now)
        self.call(link.station, link.machine.finish, is_normal)
        self._linger(link)

    def _linger(self, link: SimulatedLink) -> None:
        """Keep a link whose program has ended on the network, for as long as it is needed."""
        if not link.station.is_running:
            return
        if self.now > link.machine.may_leave_at:
            self._take_off(link.name, is_clean=True)
        else:
            self.at(self.now + _LINGERING_GAP, self._linger, link)

    def _take_off(self, name: str, is_clean: bool) -> None:
        if link := self._links.pop(name, None):
            self.end(link.station, is_clean)

    def _play_event(self) -> None:
        event = self._timeline.step()
        self.match(self._timeline)
        if not event.agents:
            return
        name = event.agents[0]
        if event.kind == START:
            if self._last_starts.get(name) == event.at:
                del self._last_starts[name]
            if name not in self._results:
                self._start(name)
        elif event.kind in (KILL, STOP):
            if link := self._programs.pop(name, None):
                link.thread.kill()
                if event.kind == STOP:
                    self._finish(link, is_normal=False)
            if event.kind == KILL:
                self._take_off(name, is_clean=False)

    def _check_progress(self) -> None:
        """Raise an error if the programs are stuck, and plan the next check."""
        self.at(self.now + self._stuck_seconds / 4, self._check_progress)
        links = self._programs.values()
        moved_at = max((link.machine.progress_at for link in links), default=self.now)
        if moved_at > self._progress_at:
            self._progress_at = moved_at
            for link in links:
                link.polls = 0
        causes = [self._why_stuck(link) for link in links]
        if self.now >= self._progress_at + self._stuck_seconds and all(causes):
            raise RatioConsensusError(f"every program waits for another: {some(causes)}")

    def _why_stuck(self, link: SimulatedLink) -> str:
        """Say what a program waits for, or return "" if it can go on by itself."""
        if link.machine.is_waiting_for_ever:
            return f"in {link.name!r}, {link.machine.explain(self.now)}"
        return f"{link.name!r} keeps calling latest" if link.polls >= _STUCK_POLLS else ""
