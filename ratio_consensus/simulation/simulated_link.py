"""The link that a simulated program gets. Its waits and its clock are virtual."""

from __future__ import annotations

import logging
from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar

from ..agent.ids import agent_id
from ..agent.machine import Notice
from ..agent.neighbours.link import Link
from ..agent.neighbours.machine import ExchangeMachine
from ..errors import UsageError
from ..transport.neighbour_endpoint import NeighbourEndpoint
from .network import Network, Station
from .program_thread import ProgramThread
from .virtual_time import LATENCY

T = TypeVar("T")
_LOG = logging.getLogger("ratio_consensus")
#: Computing takes no virtual time, so a loop that never waits would stop the clock for ever. To
#: prevent that, a little time passes whenever a program has made this many calls without waiting.
_BUSY_CALLS = 100
#: That time is this share of the time since the program last waited, and at least `LATENCY`.
_BUSY_SHARE = 0.01


class SimulatedLink(Link):
    """One run of one agent's program, with its state machine.

    The link schedules `resume` whenever its program is to have a turn, and adds to `rows`.
    """

    def __init__(
        self,
        world: Network,
        machine: ExchangeMachine,
        program: Callable[[Link], object],
        resume: Callable[[SimulatedLink], None],
        rows: list[dict[str, Any]],
    ) -> None:
        super().__init__(machine)
        self._world = world
        self.machine = machine
        self._resume = resume
        self._rows = rows
        self.thread = ProgramThread(partial(program, self), f"agent {self.name}")
        endpoint = NeighbourEndpoint(machine, began=0.0)
        self.station = world.attach(agent_id(self.name), endpoint, self._on_work)
        #: Whether the program is paused until its machine stops waiting.
        self._is_paused = False
        #: How often the program has looked for data since any program last received some, and since
        #: it last looked at the time. A loop that looks at the time may end by itself.
        self.polls = 0
        #: When the program last waited, and how many calls it has made since.
        self._waited_at, self._calls = world.now, 0

    def now(self) -> float:
        """Return the virtual seconds since the run began."""
        self._count_call()
        self.polls = 0
        return self._world.now

    def latest(self, max_age: float | None = None) -> dict[str, Any]:
        """Return the newest data from each in-neighbour's `send`."""
        self.polls += 1
        return super().latest(max_age)

    def receive(self, timeout: float | None = 0) -> list[tuple[str, Any]]:
        """Return the posts that have come."""
        self.polls += 1
        return super().receive(timeout)

    def _record(self, row: dict[str, Any]) -> None:
        self._rows.append(row)

    def _call(self, action: Callable[..., T], *arguments: Any) -> T:
        self._count_call()
        result = action(*arguments, self._world.now)
        self._world.follow(self.station)
        return result

    def _on_work(self, _: Station, items: list[Any]) -> None:
        """Log the notices, and wake the program if its wait is over."""
        world = self._world
        for work in items:
            if isinstance(work, Notice):
                _LOG.info("at %.3f s, agent %r: %s", world.now, self.name, work.text)
        if self._is_paused and not self.machine.is_waiting:
            self._is_paused = False
            world.at(world.now, self._resume, self)

    def _wait(self, begin: Callable[[float], object], end: Callable[[float], T]) -> T:
        self._call(begin)
        if self.machine.is_waiting:
            self._is_paused = True
            self.thread.pause()
            self._calls, self._waited_at = 0, self._world.now
        return self._call(end)

    def _sleep(self, seconds: float) -> None:
        self._count_call()
        if seconds:
            self._pass_time(seconds)
            self._calls, self._waited_at = 0, self._world.now

    def _pass_time(self, seconds: float) -> None:
        self._world.at(self._world.now + seconds, self._resume, self)
        self.thread.pause()

    def _count_call(self) -> None:
        """Check that the program may go on, and let time pass if it never waits."""
        if self.thread.has_ended:
            raise UsageError(f"the program of {self.name!r} has ended, so its link is closed")
        if not self.thread.is_current:
            raise UsageError(
                f"the link of {self.name!r} was called from a second thread. In the simulator, "
                "only the thread that runs the agent's program can use its link"
            )
        self.thread.check_alive()
        self._calls += 1
        if not self._calls % _BUSY_CALLS:
            self._pass_time(max(LATENCY, _BUSY_SHARE * (self._world.now - self._waited_at)))
