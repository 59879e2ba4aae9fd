"""An endpoint in a thread of its own, which takes requests from the user's threads.

Only this thread ever touches the endpoint and its state machine. So there is no lock. Ctrl-C can't
stop the machine half-way, and a signal handler can make any call.
"""

from __future__ import annotations

import os
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from queue import Empty, SimpleQueue
from threading import Thread
from time import sleep
from typing import Any, TypeVar

from ..agent.log_throttle import LogThrottle
from ..agent.machine import Hints, Notice
from ..errors import RatioConsensusError, UsageError
from ..middleware.uptime import uptime
from ..transport.endpoint import Endpoint
from .runtime import Runtime

T = TypeVar("T")
#: Something for the thread to do, or to find out. It is given the time.
Action = Callable[[float], T]
#: Seconds between looks at whether a wait is in vain, and at whether the agent has left.
WAITING_GAP = 0.1
_LEAVING_GAP = 0.005
#: The thread's longest wait, in seconds, and the seconds between two inspections.
_LONGEST_WAIT = 0.25
_INSPECTION_GAP = 1.0


class AgentThread:
    """Runs `endpoint` from `start` until `close`. Its errors begin with the name of its `owner`.

    `on_work` gets the machine's work, other than messages and notices. It must not block.
    """

    def __init__(
        self,
        owner: str,
        endpoint: Endpoint[Any],
        runtime: Runtime,
        on_work: Callable[[Any], object] = lambda _: None,
    ) -> None:
        self.owner = owner
        self._endpoint = endpoint
        self.runtime = runtime
        self._on_work = on_work
        self._process = os.getpid()
        self._throttle = LogThrottle()
        self._requests: deque[Action[object]] = deque()
        #: What callers wait for. Each returns True once it has given its answer.
        self._waits: list[Action[bool]] = []
        self._inspect_at = uptime()
        #: This is set when closing begins. The thread ends once it holds.
        self._may_leave: Action[bool] | None = None
        self._failure: Exception | None = None
        self.is_closed = False
        self._has_ended = False

    @property
    def is_open(self) -> bool:
        """Whether it runs in this process. A fork has a copy of the object, but no thread."""
        return not self._has_ended and self._process == os.getpid()

    def start(self) -> None:
        """Start the thread."""
        Thread(target=self._run, name=self.owner, daemon=True).start()

    def submit(self, action: Action[object]) -> None:
        """Have the thread call `action`, after all earlier ones. Don't wait for that."""
        self._requests.append(action)
        self.runtime.wake()

    def call(self, action: Action[T], when: Callable[[], bool] = lambda: True) -> T:
        """Have the thread call `action` once `when` holds. Return or raise what it does."""
        self.check()
        answers: SimpleQueue[tuple[Any, Exception | None]] = SimpleQueue()
        is_wanted = True

        def answer(now: float) -> bool:
            try:
                if is_wanted and not when():
                    return False
                answers.put((action(now) if is_wanted else None, None))
            except Exception as error:
                answers.put((None, error))
            return True

        try:
            self.submit(lambda now: answer(now) or self._waits.append(answer))  # type: ignore[func-returns-value]
            result, error = self.wait_for(answers)
        finally:
            is_wanted = False
        if error is not None:
            raise error
        return result  # type: ignore[no-any-return]

    def wait_for(self, answers: SimpleQueue[T]) -> T:
        """Return the first of `answers`, or raise an error if it can't come any more."""
        while True:
            with suppress(Empty):
                return answers.get(timeout=WAITING_GAP)
            self.check()

    def sleep(self, seconds: float) -> None:
        """Wait for `seconds`, or raise an error as soon as the thread takes no more requests."""
        end = uptime() + seconds
        while (left := end - uptime()) > 0:
            self.check()
            sleep(min(left, WAITING_GAP))

    def check(self) -> None:
        """Raise an error that says why the thread takes no requests, if it doesn't."""
        if self._process != os.getpid():
            raise UsageError(
                f"{self.owner}: this process was forked from the one that opened it. "
                'Start it with spawn: multiprocessing.get_context("spawn"), and open one there'
            )
        if self.is_closed:
            raise UsageError(f"{self.owner}: it has been closed")
        if self._failure is not None:
            raise self._failure

    def close(self, finish: Action[object], may_leave: Action[bool]) -> None:
        """Have the thread call `finish`, and leave once `may_leave` holds. Wait until it has.

        It may be repeated, also by a signal handler while it waits. After Ctrl-C it leaves at once.
        """

        def begin_leaving(now: float) -> None:
            if self._may_leave is None:
                finish(now)
                self._may_leave = may_leave

        def leave_at_once(_: float) -> None:
            self._may_leave = lambda _: True

        self.is_closed = True
        try:
            self._end_with(begin_leaving)
        finally:
            self._end_with(leave_at_once)

    def _end_with(self, action: Action[object]) -> None:
        if self.is_open:
            self.submit(action)
        while self.is_open:  # An Event has a lock, which an interrupted caller could be holding.
            sleep(_LEAVING_GAP)

    def _run(self) -> None:
        try:
            while self._may_leave is None or not self._may_leave(uptime()):
                self._take_turn()
            self._pass_on(self._endpoint.leave(uptime()))
        except Exception as error:
            failure = RatioConsensusError(f"{self.owner} has stopped: {error}")
            failure.__cause__ = error
            self._failure = self.runtime.shutdown_error() or failure
        finally:
            try:
                self.runtime.close()
            finally:
                self._has_ended = True

    def _take_turn(self) -> None:
        endpoint = self._endpoint
        longest = _LONGEST_WAIT if self._may_leave is None else _LEAVING_GAP
        self.runtime.wait(max(0.0, min(endpoint.due - uptime(), longest)))
        self._do_work(uptime())
        # The work is done after each request, so that none gets the answer to an earlier one.
        while self._requests:
            self._requests.popleft()(uptime())
            self._do_work(uptime())
        if (now := uptime()) >= self._inspect_at:
            self._inspect(now)
        if (now := uptime()) >= endpoint.due:
            endpoint.advance(now)
            self._do_work(now)

    def _do_work(self, now: float) -> None:
        if self._waits:
            self._waits = [answer for answer in self._waits if not answer(now)]
        self._pass_on(self._endpoint.do_work(now))

    def _pass_on(self, items: list[Any]) -> None:
        for work in items:
            if not isinstance(work, Notice):
                self._on_work(work)
            elif self._throttle.admits(work, uptime()):
                self.runtime.log(*work)

    def _inspect(self, now: float) -> None:
        self._inspect_at = now + _INSPECTION_GAP
        for notice in self._throttle.release(now):
            self.runtime.log(*notice)
        hints = Hints(network_problem=self.runtime.inspect())
        self._endpoint.inspect(hints, uptime())
