"""Running a user's program in turns with the simulator.

A program is a plain function that blocks in its calls, so it needs a thread of its own. But that
thread runs only while the simulator waits for it. Only one thread runs at any time, and so a seed
gives the same result on every run.
"""

from __future__ import annotations

import contextvars
import decimal
from collections.abc import Callable
from threading import Event, Lock, Thread, current_thread
from typing import Any

#: A program that has been killed may catch that this many times. Then it is left frozen.
_MOST_CATCHES = 100


class _Killed(BaseException):
    """Ends a program whose agent has been killed. `except Exception` doesn't catch it."""


class ProgramThread:
    """Runs `function` in turns. Only the simulator calls `resume` and `kill`."""

    def __init__(self, function: Callable[[], object], name: str) -> None:
        self._function = function
        #: Each side waits on its own lock, which the other side releases to give it the turn.
        self._programs_turn = Lock()
        self._simulators_turn = Lock()
        self._programs_turn.acquire()
        self._simulators_turn.acquire()
        self._is_running = self._is_killed = self.has_ended = False
        self.result: Any = None
        self.error: BaseException | None = None
        self._catches = 0
        # The program has its caller's context, as it would on a robot.
        context = contextvars.copy_context()
        self._thread = Thread(target=context.run, args=(self._run,), name=name, daemon=True)
        self._thread.start()

    @property
    def is_current(self) -> bool:
        """Whether the caller is the program's own thread."""
        return current_thread() is self._thread

    def resume(self) -> None:
        """Let the program run until it pauses or ends."""
        if not self.has_ended:
            self._is_running = True
            self._programs_turn.release()
            self._simulators_turn.acquire()
            self._is_running = False

    def kill(self) -> None:
        """End the program.

        If Ctrl-C has interrupted `resume`, the program is still running. It then ends at its next
        call of the link.
        """
        self._is_killed = True
        if not self._is_running:
            self.resume()
        elif self._programs_turn.locked():
            self._programs_turn.release()

    def pause(self) -> None:
        """Give the turn back to the simulator, and wait for the next `resume`."""
        self.check_alive()
        self._simulators_turn.release()
        self._programs_turn.acquire()
        self.check_alive()

    def check_alive(self) -> None:
        """Raise an exception that ends the program, if it has been killed."""
        if not self._is_killed:
            return
        self._catches += 1
        if self._catches > _MOST_CATCHES:  # Python has no other way to stop a thread.
            self._end()
            Event().wait()
        raise _Killed

    def _run(self) -> None:
        self._programs_turn.acquire()
        try:
            self.check_alive()
            decimal.setcontext(decimal.getcontext().copy())
            self.result = self._function()
        except SystemExit as error:
            self.error = error if error.code else None
        except BaseException as error:
            self.error = error
        self._end()

    def _end(self) -> None:
        self.has_ended = True
        if self._simulators_turn.locked():
            self._simulators_turn.release()
