"""`simulate_program`: a user's program for each agent of a scenario, in virtual time."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from copy import deepcopy
from random import Random
from typing import Any

from ..agent.ids import agent_id
from ..agent.neighbours.link import Link
from ..agent.neighbours.machine import ExchangeMachine, Traffic
from ..agent.neighbours.neighbourhood import neighbourhood_in
from ..errors import ArgumentError, RatioConsensusError, UsageError
from ..result import Load, _ByName
from ..scenario.dead_edges import some
from ..scenario.events import KILL, SET, START, STOP, Timeline
from .network import Network
from .program_fleet import ProgramFleet, read_fleet
from .seeds import as_seed
from .shared_state import SharedState
from .simulated_link import SimulatedLink

Program = Callable[[Link, Any], object]
#: Says whether a packet passes from a sender to a receiver at a time.
Connected = Callable[[str, str, float], object]
#: The programs are stuck if all of them wait, and no data has arrived for this many seconds plus
#: this many times the scenario's longest delay.
_STUCK_SECONDS, _STUCK_DELAYS = 120.0, 20
#: A program waits if it is in a call with no time-out, or has looked for data this many times.
_STUCK_POLLS = 50_000
#: Seconds between looks at whether a link whose program has ended may leave.
_LINGERING_GAP = 0.05


class ProgramResults(_ByName[Any]):
    """What each agent's program returned, by name."""

    #: The load of the scenario's shared channel, if it has one.
    load: Load | None = None
    #: The rows of `link.log`, in order of time. Those of killed agents are included.
    log: list[dict[str, Any]]
    #: What each agent has sent, in all its runs.
    traffic: dict[str, Traffic]


def simulate_program(
    program: Program,
    scenario: Any = None,
    seed: Any = None,
    *,
    graph: Any = None,
    values: Any = None,
    network: Any = None,
    events: Any = None,
    connected: Connected | None = None,
) -> ProgramResults:
    """Call `program(link, value)` for each agent, and return the results by name.

    The second argument is a scenario or a networkx graph, and may be given as `graph` too. `values`
    may be any data, and `network` and `events` are as in a scenario. `connected(sender, receiver,
    time)` says whether a packet passes.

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
    if (scenario is None) == (graph is None):
        raise ArgumentError("simulate_program takes either a scenario or a graph")
    if not (connected is None or callable(connected)):
        raise ArgumentError("connected must be a function of a sender, a receiver and a time")
    fleet = read_fleet(scenario if graph is None else graph, values, network, events)
    return ProgramWorld(program, fleet, fleet.scenario.seed_in_use(as_seed(seed)), connected).run()


class ProgramWorld(Network):
    """Plays the scenario's events, and gives the programs their turns."""

    def __init__(
        self, program: Program, fleet: ProgramFleet, seed: int, connected: Connected | None
    ) -> None:
        self._scenario = scenario = fleet.scenario
        super().__init__(scenario.channel)
        self._program = program
        self._fleet = fleet
        self._random = Random(seed)
        self._connected = connected
        self._names = {agent_id(name): name for name in scenario.agents}
        self._shared_state = SharedState(program)
        #: The value for each agent's next start.
        self._values = dict(fleet.values)
        self._rows: list[dict[str, Any]] = []
        self._machines: list[ExchangeMachine] = []
        self._neighbourhoods = {
            name: neighbourhood_in(scenario, name, seed) for name in scenario.agents
        }
        self._timeline = Timeline(scenario.events, scenario.agents)
        #: The links on the network. One stays after its program has ended, to deliver its data.
        self._links: dict[str, SimulatedLink] = {}
        #: The links whose programs are still running.
        self._programs: dict[str, SimulatedLink] = {}
        self._results: dict[str, Any] = {}
        #: How often each agent has yet to be started by an event.
        self._starts_left = Counter(e.agents[0] for e in scenario.events if e.kind == START)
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
            while self._programs or self._starts_left:
                self.step()
        finally:
            for link in self._programs.values():
                link.thread.kill()
        results = ProgramResults({name: self._results.get(name) for name in self._scenario.agents})
        results.load = self.load()
        results.log = self._rows
        results.traffic = self._traffic()
        return results

    def send(self, source: str, target: str, datagram: bytes) -> None:
        """Give a datagram to the medium, if the user's function lets it pass."""
        if self._connected is None:
            super().send(source, target, datagram)
        else:  # That function then runs in the caller's thread, where its errors end the run.
            self.at(self.now, self._send_if_connected, source, target, datagram)

    def _send_if_connected(self, source: str, target: str, datagram: bytes) -> None:
        assert self._connected is not None
        if self._connected(self._names[source], self._names[target], self.now):
            super().send(source, target, datagram)

    def _traffic(self) -> dict[str, Traffic]:
        traffic = _ByName(dict.fromkeys(self._scenario.agents, Traffic()))
        for machine in self._machines:
            name = machine.neighbourhood.name
            traffic[name] = Traffic(*map(sum, zip(traffic[name], machine.traffic)))
        return traffic

    def _resume(self, link: SimulatedLink) -> None:
        """Give a program its turn."""
        if self._programs.get(link.name) is not link:
            return
        with self._shared_state.watching(link.name):
            link.thread.resume()
        if (error := link.thread.error) is not None:
            text = f"the program of agent {link.name!r} raised {error!r} at {self.now:g} s"
            raise RatioConsensusError(text) from error
        if link.thread.has_ended:
            self._results[link.name] = self._programs.pop(link.name).thread.result
            self._finish(link, is_normal=True)

    def _start(self, name: str) -> None:
        machine = ExchangeMachine(
            self._neighbourhoods[name], self._random.getrandbits(63), self.now
        )
        self._machines.append(machine)
        value = self._values[name]
        with suppress(Exception):  # Each robot would have a copy, but some objects have none.
            value = deepcopy(value)
        self._take_off(name, is_clean=False)
        self._results.pop(name, None)
        try:
            link = SimulatedLink(
                world=self,
                machine=machine,
                program=lambda link: self._program(link, value),
                resume=self._resume,
                rows=self._rows,
            )
        except (RuntimeError, MemoryError):
            raise UsageError(
                f"simulate_program needs a thread for each of the {len(self._names):,} agents, but "
                f"could start only {len(self._programs):,}. Simulate fewer, or raise this "
                "computer's limits on threads and on memory"
            ) from None
        self._links[name] = self._programs[name] = link
        self.follow(link.station)
        self.at(self.now, self._resume, link)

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
            self._starts_left -= Counter([name])
            self._start(name)
        elif event.kind == SET:
            self._values[name] = self._fleet.value_of(event.value)
        elif event.kind in (KILL, STOP):
            if link := self._programs.pop(name, None):
                link.thread.kill()
                if event.kind == STOP:
                    # Its neighbours take back only a program that hasn't finished.
                    self._finish(link, is_normal=name not in self._starts_left)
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
        return (
            f"{link.name!r} keeps calling latest or receive" if link.polls >= _STUCK_POLLS else ""
        )
