"""A user's program as a coroutine. It has a thread, but runs only while the simulator waits."""

from __future__ import annotations

from collections.abc import Callable
from threading import Lock, Thread
from typing import Any


class _Killed(BaseException):
    """Unwinds a program whose agent has been killed. `except Exception` doesn't catch it."""


class ProgramThread:
    """Runs `function` from each `resume` to its next `pause`."""

    def __init__(self, function: Callable[[], object], name: str) -> None:
        self._function = function
        #: Each side waits on its own lock, which the other releases to hand over.
        self._programs_turn, self._simulators_turn = Lock(), Lock()
        self._programs_turn.acquire()
        self._simulators_turn.acquire()
        self._is_running = self._is_killed = self.has_ended = False
        self.result: Any = None
        self.error: BaseException | None = None
        Thread(target=self._run, name=name, daemon=True).start()

    def resume(self) -> None:
        """In the simulator: let the program run until it pauses or ends."""
        if not self.has_ended:
            self._is_running = True
            self._programs_turn.release()
            self._simulators_turn.acquire()
            self._is_running = False

    def kill(self) -> None:
        """In the simulator: end the program. After Ctrl-C it may be running, and ends later."""
        self._is_killed = True
        if not self._is_running:
            self.resume()
        elif self._programs_turn.locked():
            self._programs_turn.release()

    def pause(self) -> None:
        """In the program: wait for the next `resume`."""
        self.check_alive()
        self._simulators_turn.release()
        self._programs_turn.acquire()
        self.check_alive()

    def check_alive(self) -> None:
        """In the program: unwind if it has been killed."""
        if self._is_killed:
            raise _Killed

    def _run(self) -> None:
        self._programs_turn.acquire()
        try:
            self.check_alive()
            self.result = self._function()
        except BaseException as error:
            self.error = error
        self.has_ended = True
        if self._simulators_turn.locked():
            self._simulators_turn.release()
