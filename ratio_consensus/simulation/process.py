"""One run of one agent's program in the simulator: its thread, its station and its waits."""

from __future__ import annotations

import logging
import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple, TypeVar

from ..agent.ids import agent_id
from ..agent.machine import Notice
from ..errors import UsageError
from ..transport.endpoint import Endpoint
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


class Start(NamedTuple):
    """What the world gives to a new process."""

    world: Network
    name: str
    #: 63 bits for the number of its incarnation.
    random_bits: int
    #: Calls the user's program with its first argument.
    program: Callable[[Any], object]
    #: Gives a process its turn. The process schedules this whenever its program can go on.
    resume: Callable[[Process], None]


class Process(ABC):
    """Runs a program, whose first argument is `handle`. That calls `call`, `wait` and `sleep`."""

    def __init__(self, start: Start, endpoint: Endpoint[Any], handle: object) -> None:
        self.name = start.name
        self.world = start.world
        self._resume = start.resume
        self.thread = ProgramThread(partial(start.program, handle), f"agent {self.name}")
        self.station = self.world.attach(agent_id(self.name), endpoint, self._on_work)
        #: If the program waits, what ends that.
        self._is_over: Callable[[], bool] | None = None
        #: How often the program has tried in vain since any program last got something, and since
        #: it last looked at the time. A loop that looks at the time may end by itself.
        self.tries = 0
        #: When the program last waited, and how many calls it has made since.
        self._waited_at = self.world.now
        self._calls = 0

    @property
    def progress_at(self) -> float:
        """When something last came that the program could use."""
        return -math.inf

    @abstractmethod
    def why_stuck(self) -> str:
        """Say what the program waits for, or return "" if it can go on by itself."""

    @abstractmethod
    def finish(self, is_normal: bool, now: float) -> None:
        """Tell the machine that the program has ended."""

    @abstractmethod
    def may_leave(self) -> bool:
        """Return whether, after `finish`, the others need this process no more."""

    def take(self, work: Any) -> None:  # noqa: B027
        """Take an item of the machine's work."""

    def now(self) -> float:
        """Return the virtual seconds since the run began."""
        self._count_call()
        self.tries = 0
        return self.world.now

    def call(self, action: Callable[[float], T]) -> T:
        """Return `action(now)`, after doing the work that this has made."""
        self._count_call()
        result = action(self.world.now)
        self.world.follow(self.station)
        return result

    def wait(self, is_over: Callable[[], bool]) -> None:
        """Pause the program until `is_over` holds. Only the machine can make it hold."""
        if not is_over():
            self._is_over = is_over
            self.thread.pause()
            self._note_wait()

    def sleep(self, seconds: float) -> None:
        """Pause the program for virtual seconds."""
        self._count_call()
        if seconds:
            self._pass_time(seconds)
            self._note_wait()

    def _on_work(self, _: Station, items: list[Any]) -> None:
        """Log the notices, and wake the program if its wait is over."""
        for work in items:
            if isinstance(work, Notice):
                _LOG.info("at %.3f s, agent %r: %s", self.world.now, self.name, work.text)
            self.take(work)
        if self._is_over is not None and self._is_over():
            self._is_over = None
            self.world.at(self.world.now, self._resume, self)

    def _note_wait(self) -> None:
        self._waited_at = self.world.now
        self._calls = 0

    def _pass_time(self, seconds: float) -> None:
        self.world.at(self.world.now + seconds, self._resume, self)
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
            self._pass_time(max(LATENCY, _BUSY_SHARE * (self.world.now - self._waited_at)))
