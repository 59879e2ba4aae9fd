"""`simulate_program`: a user's program with a link for each agent, in virtual time."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar

from ..neighbours.link import Link
from ..neighbours.machine import ExchangeMachine, Traffic
from ..neighbours.neighbourhood import neighbourhood_in
from ..neighbours.rows import Logged
from ..result import _ByName
from ..transport.neighbour_endpoint import NeighbourEndpoint
from .process import Process, Start
from .program_fleet import read_fleet
from .program_world import Connected, ProgramResults, ProgramWorld

T = TypeVar("T")
Program = Callable[[Link, Any], object]
_ORIGIN = "simulate_program"
#: A program waits if it is in a call with no time-out, or has looked for data this many times.
_STUCK_POLLS = 50_000


class LinkResults(ProgramResults):
    """What each agent's program returned, by name, and what its links have recorded."""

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
) -> LinkResults:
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
    fleet = read_fleet(_ORIGIN, scenario, graph, values, network, events)
    world = ProgramWorld(_ORIGIN, program, fleet, seed, connected)
    places = {x: neighbourhood_in(fleet.scenario, x, world.seed) for x in fleet.scenario.agents}
    machines: list[ExchangeMachine] = []
    rows: list[dict[str, Any]] = []

    def make(start: Start) -> Process:
        machines.append(ExchangeMachine(places[start.name], start.random_bits, world.now))
        return _LinkProcess(start, machines[-1], rows)

    results = LinkResults(world.run(make))
    results.load = world.load()
    results.log = rows
    results.traffic = traffic = _ByName(dict.fromkeys(places, Traffic()))
    for machine in machines:
        name = machine.neighbourhood.name
        traffic[name] = Traffic(*map(sum, zip(traffic[name], machine.traffic)))
    return results


class _LinkProcess(Process):
    def __init__(self, start: Start, machine: ExchangeMachine, rows: list[dict[str, Any]]) -> None:
        self._machine = machine
        self._rows = rows
        super().__init__(start, NeighbourEndpoint(machine, began=0.0), SimulatedLink(machine, self))

    @property
    def progress_at(self) -> float:
        return self._machine.progress_at

    def take(self, work: Any) -> None:
        if isinstance(work, Logged):
            self._rows.append(work.row)

    def why_stuck(self) -> str:
        if self._machine.is_waiting_for_ever:
            return f"in {self.name!r}, {self._machine.explain(self.world.now)}"
        return (
            f"{self.name!r} keeps calling latest or receive" if self.tries >= _STUCK_POLLS else ""
        )

    def finish(self, is_normal: bool, now: float) -> None:
        self._machine.finish(is_normal, now)

    def may_leave(self) -> bool:
        return self.world.now > self._machine.may_leave_at


class SimulatedLink(Link):
    """The link that a simulated program gets. Its waits and its clock are virtual."""

    def __init__(self, machine: ExchangeMachine, process: Process) -> None:
        super().__init__(machine)
        self._process = process

    def now(self) -> float:
        """Return the virtual seconds since the run began."""
        return self._process.now()

    def latest(self, max_age: float | None = None) -> dict[str, Any]:
        """Return the newest data from each in-neighbour's `send`."""
        self._process.tries += 1
        return super().latest(max_age)

    def receive(self, timeout: float | None = 0) -> list[tuple[str, Any]]:
        """Return the posts that have come."""
        self._process.tries += 1
        return super().receive(timeout)

    def _call(self, action: Callable[..., T], *arguments: Any) -> T:
        return self._process.call(partial(action, *arguments))

    def _wait(self, begin: Callable[[float], object], end: Callable[[float], T]) -> T:
        self._process.call(begin)
        self._process.wait(lambda: not self._machine.is_waiting)
        return self._process.call(end)

    def _sleep(self, seconds: float) -> None:
        self._process.sleep(seconds)
