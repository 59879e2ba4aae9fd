"""`Neighbours`: a program's link to its neighbours on real robots."""

from __future__ import annotations

import atexit
import os
import secrets
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from time import sleep
from typing import Any, TypeVar

from ..agent.neighbours.link import Link
from ..agent.neighbours.machine import ExchangeMachine
from ..hosting.agent_thread import WAITING_GAP, AgentThread
from ..hosting.names import FullName
from ..middleware.uptime import uptime
from ..scenario.model import Scenario
from ..transport.neighbour_endpoint import NeighbourEndpoint
from ..wire.names import DEFAULT_NAMESPACE, check_namespace
from .neighbour_settings import read_settings
from .opening import ros_runtimes, start

T = TypeVar("T")
#: The incarnation of each link's last session if that ended normally, and otherwise 0.
_finished: dict[FullName, int] = {}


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
        settings.update(
            name=name,
            neighbours=neighbours,
            in_neighbours=in_neighbours,
            out_neighbours=out_neighbours,
        )
        neighbourhood, network = read_settings(settings, scenario, seed)
        namespace, self._incarnation = check_namespace(namespace), 1 + secrets.randbits(63)
        #: Whether an exception such as Ctrl-C ended the program's last wait.
        self._was_interrupted = False
        self._key = FullName(True, network.domain_in_use, namespace, neighbourhood.name)
        predecessor = _finished.get(self._key, 0)
        super().__init__(ExchangeMachine(neighbourhood, self._incarnation, uptime(), predecessor))
        endpoint = NeighbourEndpoint(self._machine, uptime())
        runtime = ros_runtimes("Neighbours").LinkNode(endpoint, namespace, network)
        self._began = uptime()
        self._thread = AgentThread("Neighbours", endpoint, runtime)
        start(self._thread, self._key)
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
        return uptime() - self._began

    def _call(self, action: Callable[..., T], *arguments: Any) -> T:
        return self._thread.call(partial(action, *arguments))

    def _wait_for_exchange(self) -> None:
        with self._noting_interruption():
            self._thread.call(lambda _: None, when=lambda: not self._machine.is_waiting)

    def _sleep(self, seconds: float) -> None:
        end = uptime() + seconds
        with self._noting_interruption():
            while (left := end - uptime()) > 0:
                self._thread.check()
                sleep(min(left, WAITING_GAP))

    @contextmanager
    def _noting_interruption(self) -> Iterator[None]:
        """Remember if Ctrl-C ends the block, since a program may catch that and then close."""
        self._was_interrupted = False
        try:
            yield
        except BaseException:
            self._was_interrupted = True
            raise

    def _close(self, error: BaseException | None) -> None:
        """Close the link. `error` is the exception that has ended the program, if any."""
        is_success = error is None or (isinstance(error, SystemExit) and not error.code)
        is_normal = is_success and not self._was_interrupted and not self._exchanging.locked()

        def finish(now: float) -> None:
            _finished[self._key] = self._incarnation if is_normal else 0
            self._machine.finish(is_normal, now)

        self._thread.close(finish, may_leave=lambda now: now >= self._machine.may_leave_at)
        atexit.unregister(self._close_at_exit)

    def _close_at_exit(self) -> None:
        # Python keeps the exception that ended the script in `sys.last_value`.
        self._close(getattr(sys, "last_value", None))
