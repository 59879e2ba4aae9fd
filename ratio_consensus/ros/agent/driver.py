"""Driving a `StateMachine` on a node: its lock, its alarm, its log and its end."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from threading import RLock
from time import monotonic
from typing import Any, Generic, TypeVar

from rclpy.node import Node

from ...agent.machine import ERROR, WARNING, Notice, Snapshot, StateMachine
from ...protocol.certificate import Vector
from ..runtime.alarm import Alarm
from ..runtime.entities import Entities, is_alive

L = TypeVar("L", bound=StateMachine)
T = TypeVar("T")
_INSPECTION_PERIOD = 1.0


class Driver(ABC, Generic[L]):
    """A subclass makes its topics and `life` inside `opening`, and says how to `perform` work.

    Every callback that it gives to `entities` goes through `guarded`, and every call from
    elsewhere through `call`. Both hold the lock, and afterwards do the work and set the alarm.
    """

    machine: L

    def __init__(self, node: Node) -> None:
        self.node, self.entities = node, Entities(node)
        self._is_closed = False
        self._lock = RLock()
        self._later: deque[Callable[[], object]] = deque()
        self._next_inspection = 0.0
        self._alarm = Alarm(self.entities, self.guarded(self._on_alarm))

    @abstractmethod
    def perform(self, work: Any, now: float) -> None:
        """Do one item of the life's work, other than a notice."""

    @abstractmethod
    def inspect(self, now: float) -> None:
        """Do the node's own chores, such as diagnostics. This is called once a second."""

    @property
    def is_open(self) -> bool:
        """Whether it has not been closed, and its node is still there."""
        return not self._is_closed and is_alive(self.node)

    @contextmanager
    def opening(self) -> Iterator[None]:
        """Keep callbacks out during the block, then start. An error leaves nothing on the node."""
        with self._lock:
            try:
                yield
            except BaseException:
                self._is_closed = True
                self.entities.close()
                raise
            self._alarm.set(0.0)

    def guarded(self, action: Callable[..., object]) -> Callable[..., None]:
        """Return a callback that calls `action` with its own argument, if any, and the time."""

        # One parameter, since rclpy passes a message's info too to a callback that takes two.
        def callback(message: Any = None) -> None:
            self._run(action, () if message is None else (message,))
            while self._later and not self._is_closed:
                self._later.popleft()()

        return callback

    def call(self, action: Callable[..., T], *arguments: Any) -> T | None:
        """Call `action` with `arguments` and the time, from any thread. None if closed."""
        with self._lock:
            result = self._run(action, arguments) if self.is_open else None
            if self._later and self.is_open:
                self._alarm.set(0.0)
            return result

    def later(self, callback: Callable[[], object]) -> None:
        """Have the executor run the user's code, in order, once the lock is free."""
        self._later.append(callback)

    def offer(self, value: Vector) -> bool:
        """Pass on an input, from any thread. Return whether it will be used."""
        return bool(self.call(self.machine.offer, value))

    def snapshot(self) -> Snapshot:
        """Return the agent's state, from any thread."""
        with self._lock:
            return self.machine.snapshot(monotonic())

    def close(self) -> None:
        """Leave the fleet and take everything off the node, from any thread or callback."""
        with self._lock:
            if self.is_open:
                self._run(self.machine.leave, ())
                self.entities.close()
            self._is_closed = True

    def log(self, level: str, text: str) -> None:
        """Write to the node's log."""
        logger = self.node.get_logger()
        if level == ERROR:  # rclpy ties a level to each line that logs.
            logger.error(text)
        elif level == WARNING:
            logger.warning(text)
        else:
            logger.info(text)

    def _run(self, action: Callable[..., T], arguments: tuple[Any, ...]) -> T | None:
        with self._lock:
            if self._is_closed:
                return None
            machine, now = self.machine, monotonic()
            try:
                result = action(*arguments, now)
                while items := machine.take_work():
                    for item in items:
                        if isinstance(item, Notice):
                            self.log(*item)
                        else:
                            self.perform(item, now)
                self._alarm.set(min(machine.due, self._next_inspection))
            except Exception:
                if is_alive(self.node):
                    raise
                self._is_closed = True  # Another thread or a signal has shut ROS down.
                return None
            return result

    def _on_alarm(self, now: float) -> None:
        if now >= self._next_inspection:
            self._next_inspection = now + _INSPECTION_PERIOD
            self.inspect(now)
        if now >= self.machine.due:
            self.machine.advance(now)
