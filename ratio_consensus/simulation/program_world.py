"""The simulator's world for users' programs. It gives them their turns, and plays the events."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from copy import deepcopy
from dataclasses import replace
from random import Random
from typing import Any

from ..agent.ids import agent_id
from ..emulation import TimedFaults
from ..errors import ArgumentError, RatioConsensusError, UsageError
from ..result import Load, _ByName
from ..scenario.dead_edges import some
from ..scenario.events import KILL, SET, START, STOP, Timeline
from .network import Network
from .process import Process, Start
from .program_fleet import ProgramFleet
from .seeds import as_seed
from .shared_state import SharedState

#: Says whether a packet passes from a sender to a receiver at a time.
Connected = Callable[[str, str, float], object]
#: The programs are stuck if all of them wait, and no data has arrived for this many seconds plus
#: this many times the scenario's longest delay.
_STUCK_SECONDS = 120.0
_STUCK_DELAYS = 20
#: Seconds between looks at whether a process whose program has ended may leave.
_LINGERING_GAP = 0.05


class ProgramResults(_ByName[Any]):
    """What each agent's program returned, by name."""

    #: The load of the scenario's shared channel, if it has one.
    load: Load | None = None


class ProgramWorld(Network):
    """One run of a program on a fleet. Errors name `origin`, the function that the user called."""

    _make: Callable[[Start], Process]

    def __init__(
        self,
        origin: str,
        program: Callable[[Any, Any], object],
        fleet: ProgramFleet,
        seed: Any,
        connected: Connected | None,
    ) -> None:
        if not callable(program):
            raise ArgumentError(f"{origin} takes a function first, and then a scenario")
        if not (connected is None or callable(connected)):
            raise ArgumentError("connected must be a function of a sender, a receiver and a time")
        self._scenario = scenario = fleet.scenario
        super().__init__(scenario.channel)
        self.seed = scenario.seed_in_use(as_seed(seed))
        self._origin = origin
        self._program = program
        self._fleet = fleet
        self._random = Random(self.seed)
        self._connected = connected
        self._names = {agent_id(name): name for name in scenario.agents}
        self._shared_state = SharedState(program)
        #: The value for each agent's next start.
        self._values = dict(fleet.values)
        self._timeline = Timeline(scenario.events, scenario.agents)
        #: The processes on the network. One stays after its program has ended, to deliver its data.
        self._processes: dict[str, Process] = {}
        #: The processes whose programs are still running.
        self._programs: dict[str, Process] = {}
        self._results: dict[str, Any] = {}
        #: How often each agent has yet to be started by an event.
        self._starts_left = Counter(e.agents[0] for e in scenario.events if e.kind == START)
        edges = list(scenario.edges.values())
        if scenario.unlisted is not None:
            outages = [outage for each in scenario.unlisted.outages.values() for outage in each]
            edges.append(replace(scenario.unlisted.edge, outages=tuple(outages)))
        faults = [TimedFaults(edge, self.seed, scenario.pace.period) for edge in edges]
        longest_delay = max((each.longest_delay for each in faults), default=0.0)
        self._stuck_seconds = _STUCK_SECONDS + _STUCK_DELAYS * longest_delay
        planned = [each.outages_end for each in faults] + [event.at for event in scenario.events]
        #: When data last arrived or a program ended, or when the last event or outage will be over.
        self._progress_at = max(planned, default=0.0)

    def run(self, make: Callable[[Start], Process]) -> ProgramResults:
        """Run until every program has ended, and return the results. `make` starts a process."""
        self._make = make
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
            for process in self._programs.values():
                process.thread.kill()
        results = ProgramResults({name: self._results.get(name) for name in self._scenario.agents})
        results.load = self.load()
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

    def _resume(self, process: Process) -> None:
        """Give a program its turn."""
        if self._programs.get(process.name) is not process:
            return
        with self._shared_state.watching(process.name):
            process.thread.resume()
        if (error := process.thread.error) is not None:
            text = f"the program of agent {process.name!r} raised {error!r} at {self.now:g} s"
            raise RatioConsensusError(text) from error
        if process.thread.has_ended:
            self._results[process.name] = self._programs.pop(process.name).thread.result
            self._finish(process, is_normal=True)

    def _start(self, name: str) -> None:
        value = self._values[name]
        with suppress(Exception):  # Each robot would have a copy, but some objects have none.
            value = deepcopy(value)
        self._take_off(name, is_clean=False)
        self._results.pop(name, None)
        start = Start(
            world=self,
            name=name,
            random_bits=self._random.getrandbits(63),
            program=lambda handle: self._program(handle, value),
            resume=self._resume,
        )
        try:
            process = self._make(start)
        except (RuntimeError, MemoryError):
            raise UsageError(
                f"{self._origin} needs a thread for each of the {len(self._names):,} agents, but "
                f"could start only {len(self._programs):,}. Simulate fewer, or raise this "
                "computer's limits on threads and on memory"
            ) from None
        self._processes[name] = self._programs[name] = process
        self.follow(process.station)
        self.at(self.now, self._resume, process)

    def _finish(self, process: Process, is_normal: bool) -> None:
        self._progress_at = max(self._progress_at, self.now)
        self.call(process.station, process.finish, is_normal)
        self._linger(process)

    def _linger(self, process: Process) -> None:
        """Keep a process whose program has ended on the network, for as long as it is needed."""
        if not process.station.is_running:
            return
        if process.may_leave():
            self._take_off(process.name, is_clean=True)
        else:
            self.at(self.now + _LINGERING_GAP, self._linger, process)

    def _take_off(self, name: str, is_clean: bool) -> None:
        if process := self._processes.pop(name, None):
            self.end(process.station, is_clean)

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
            if process := self._programs.pop(name, None):
                process.thread.kill()
                if event.kind == STOP:
                    # Its neighbours take back only a program that hasn't finished.
                    self._finish(process, is_normal=name not in self._starts_left)
            if event.kind == KILL:
                self._take_off(name, is_clean=False)

    def _check_progress(self) -> None:
        """Raise an error if the programs are stuck, and plan the next check."""
        self.at(self.now + self._stuck_seconds / 4, self._check_progress)
        processes = self._programs.values()
        moved_at = max((process.progress_at for process in processes), default=self.now)
        if moved_at > self._progress_at:
            self._progress_at = moved_at
            for process in processes:
                process.tries = 0
        causes = [process.why_stuck() for process in processes]
        if self.now >= self._progress_at + self._stuck_seconds and all(causes):
            raise RatioConsensusError(f"every program waits for another: {some(causes)}")
