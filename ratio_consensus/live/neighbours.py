"""`Neighbours`: a program's link to its neighbours on ROS."""

from __future__ import annotations

import atexit
import os
import secrets
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from queue import Empty
from threading import Lock, RLock
from time import sleep
from typing import Any, TypeVar

from rclpy.executors import ExternalShutdownException

from ..agent.ids import agent_id
from ..agent.neighbours.link import Link
from ..agent.neighbours.machine import ExchangeMachine
from ..errors import RatioConsensusError, ScenarioError, UsageError
from ..middleware.discovery import without_type_lookup
from ..middleware.uptime import uptime
from ..ros.neighbour_topics import NeighbourTopics
from ..ros.runtime.background import BackgroundNode
from ..scenario.model import Scenario
from ..wire.names import DEFAULT_NAMESPACE, check_namespace
from .forks import is_forked, note_use_of_ros, refuse_if_forked
from .neighbour_settings import read_settings

T = TypeVar("T")
#: While a call waits, it checks at this interval, in seconds, that the link is still running.
_WAITING_GAP = 0.1
#: While `close` waits, it checks at this interval whether the neighbours have everything.
_LEAVING_GAP = 0.01

#: A link's ROS domain, namespace and name. A process may have only one open link with each.
_Key = tuple[int, str, str]
#: The links that are open in this process.
_open: set[_Key] = set()
#: The incarnation of each link's last session if that ended normally, and otherwise 0.
_finished: dict[_Key, int] = {}
#: This lock guards `_open` and `_finished`.
_opening = Lock()


class Neighbours(Link):
    """A link to the same program on other robots. It needs nothing of ROS from its caller.

    Name the neighbours in `neighbours`, or in `in_neighbours` and `out_neighbours` if links are
    one-way. Or give a `scenario`, whose edges are then used, with their delay and loss emulated.
    The other keywords are `fleet_domain`, `fleet_discovery` and `timeout`. A bad keyword raises
    `ScenarioError`. docs/neighbours.md has the details.
    """

    def __init__(
        self,
        *,
        name: str,
        neighbours: Iterable[str] | None = None,
        in_neighbours: Iterable[str] | None = None,
        out_neighbours: Iterable[str] | None = None,
        scenario: Scenario | str | os.PathLike[str] | None = None,
        seed: Any = None,
        namespace: str = DEFAULT_NAMESPACE,
        **settings: object,
    ) -> None:
        refuse_if_forked("Neighbours")
        settings.update(
            name=name,
            neighbours=neighbours,
            in_neighbours=in_neighbours,
            out_neighbours=out_neighbours,
        )
        neighbourhood, network = read_settings(settings, scenario, seed)
        namespace, self._incarnation = check_namespace(namespace), 1 + secrets.randbits(63)
        self._closing, self._is_closed = RLock(), False
        #: The exception that has stopped the link, if any.
        self._failure: BaseException | None = None
        #: Whether an exception such as Ctrl-C ended the program's last wait.
        self._was_interrupted = False
        note_use_of_ros()
        with ExitStack() as made, _opening:
            with without_type_lookup():
                node_name = f"neighbours_of_{agent_id(neighbourhood.name)}"
                self._background = BackgroundNode(node_name, namespace, network, [])
            made.callback(self._background.close)
            node = self._background.node
            self._key = (node.context.get_domain_id(), namespace, neighbourhood.name)
            if self._key in _open:
                raise ScenarioError(
                    f"Neighbours: {neighbourhood.name!r} of {namespace} is open in this process "
                    "already. Close that first, or give a second group its own `namespace`"
                )
            predecessor = _finished.get(self._key, 0)
            super().__init__(
                ExchangeMachine(neighbourhood, self._incarnation, uptime(), predecessor)
            )
            self._topics = NeighbourTopics(node, self._machine, namespace, network)
            self._background.start(self._on_failure)
            _open.add(self._key)
            made.pop_all()
        atexit.register(self._close_at_exit)

    def __enter__(self) -> Neighbours:
        return self

    def __exit__(self, _kind: object, error: BaseException | None, _traceback: object) -> None:
        self._close(error)

    def close(self) -> None:
        """Wait until the neighbours have all the data, and leave. A second call does nothing.

        If another thread is waiting in `exchange`, that call raises an error.
        """
        self._close(sys.exc_info()[1])

    def now(self) -> float:
        """Return the seconds since the link was opened."""
        return uptime() - self._topics.began

    def _call(self, action: Callable[..., T], *arguments: Any) -> T:
        self._check_running()
        try:
            return self._topics.call(action, *arguments)
        except BaseException as error:  # After Ctrl-C, the machine's state may be half changed.
            self._failure = error
            raise

    def _wait_for_exchange(self) -> None:
        with self._noting_interruption():
            while self._topics.is_waiting():
                try:
                    self._topics.exchange_ended.get(timeout=_WAITING_GAP)
                except Empty:
                    self._check_running()

    def _sleep(self, seconds: float) -> None:
        end = uptime() + seconds
        with self._noting_interruption():
            while (left := end - uptime()) > 0:
                self._check_running()
                sleep(min(left, _WAITING_GAP))

    @contextmanager
    def _noting_interruption(self) -> Iterator[None]:
        """Remember if Ctrl-C ends the block, since a program may catch that and then close."""
        self._was_interrupted = False
        try:
            yield
        except BaseException:
            self._was_interrupted = True
            raise

    def _check_running(self) -> None:
        refuse_if_forked("Neighbours")
        if self._is_closed:
            raise UsageError("Neighbours: the link has been closed")
        if not self._background.node.context.ok():  # rclpy's signal handler ends every context.
            raise ExternalShutdownException
        if self._failure is not None:
            text = f"Neighbours was stopped by {self._failure!r}. Close it, and open it again"
            raise RatioConsensusError(text) from self._failure

    def _close(self, error: BaseException | None) -> None:
        """Close the link. `error` is the exception that has ended the program, if any."""
        if is_forked():  # The node belongs to the parent process, which goes on with it.
            atexit.unregister(self._background.close)
            return
        with self._closing:
            if self._is_closed:
                return
            is_success = error is None or (isinstance(error, SystemExit) and not error.code)
            is_cut_short = self._was_interrupted or self._exchanging.locked()
            is_normal = is_success and not is_cut_short and self._is_spinning()
            self._is_closed = True
            try:
                if self._is_spinning():
                    self._topics.call(self._machine.finish, is_normal)
                while self._is_spinning() and not self._topics.may_leave():
                    sleep(_LEAVING_GAP)
                if self._is_spinning():
                    self._topics.call(self._machine.leave)
            finally:
                self._release(is_normal)

    def _release(self, is_normal: bool) -> None:
        """End the node. Free the name too, even if Ctrl-C interrupts that."""
        try:
            self._background.close()
        finally:
            with _opening:
                _open.remove(self._key)
                _finished[self._key] = self._incarnation if is_normal else 0
            atexit.unregister(self._close_at_exit)

    def _close_at_exit(self) -> None:
        # Python keeps the exception that ended the script in `sys.last_value`.
        self._close(getattr(sys, "last_value", None))

    def _is_spinning(self) -> bool:
        return self._failure is None and self._background.node.context.ok()

    def _on_failure(self, error: Exception) -> None:
        self._failure = error
