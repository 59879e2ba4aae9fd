"""`Neighbours`: a program's link to its neighbours on real robots."""

from __future__ import annotations

import atexit
import os
import secrets
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import Any, TypeVar

from ..agent.history import History
from ..agent.labels import read_label
from ..hosting.agent_thread import AgentThread
from ..hosting.names import FullName
from ..middleware.network import FleetNetwork
from ..middleware.uptime import uptime
from ..neighbours.link import Link
from ..neighbours.machine import ExchangeMachine
from ..scenario.model import Scenario
from ..transport.neighbour_endpoint import NeighbourEndpoint
from ..wire.names import DEFAULT_NAMESPACE, check_namespace
from .log_file import LogFile
from .neighbour_settings import read_settings
from .opening import open_runtime, start

T = TypeVar("T")
#: What this process remembers of each link's earlier sessions.
_histories: dict[FullName, History] = {}


class Neighbours(Link):
    """A link to the same program on other robots. It needs nothing of ROS from its caller.

    Name the neighbours in `neighbours`, or in `in_neighbours` and `out_neighbours` if links are
    one-way. Or give a `scenario`, whose edges are then used, with their delay and loss emulated.
    Only links with the same `session`, such as a trial's number, exchange data. The rows of the
    method `log` are added to the file `log`. The other keywords are `timeout`, `transport` and
    those that begin with `fleet_`. A bad keyword raises `ScenarioError`.
    docs/reference/neighbours.md has the details.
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
        session: str | int | None = None,
        log: str | os.PathLike[str] | None = None,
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
        neighbourhood = replace(neighbourhood, label=read_label(session, "Neighbours"))
        namespace = check_namespace(namespace)
        self._log_file = None if log is None else LogFile(log)
        #: Whether an exception such as Ctrl-C ended the program's last wait.
        self._was_interrupted = False
        self._key = FullName(
            True, FleetNetwork.of(network).domain_in_use, namespace, neighbourhood.name
        )
        history = _histories.get(self._key)
        super().__init__(ExchangeMachine(neighbourhood, secrets.randbits(63), uptime(), history))
        endpoint = NeighbourEndpoint(self._machine, uptime())
        runtime = open_runtime("Neighbours", endpoint, self._key, network)
        self._began = uptime()
        self._thread = AgentThread("Neighbours", endpoint, runtime)
        start(self._thread, self._key)
        _histories[self._key] = self._machine.history
        atexit.register(self._close_at_exit)

    def __enter__(self) -> Neighbours:
        return self

    def __exit__(self, _kind: object, error: BaseException | None, _traceback: object) -> None:
        self._close(error)

    def close(self) -> None:
        """Wait until the neighbours have all the data, and leave. A second call does nothing.

        This counts as a normal end, unless Ctrl-C has ended the last wait. If another thread is
        waiting in a call, that call raises an error.
        """
        self._close(None)

    def now(self) -> float:
        """Return the seconds since the link was opened."""
        return uptime() - self._began

    def _call(self, action: Callable[..., T], *arguments: Any) -> T:
        return self._thread.call(partial(action, *arguments))

    def _wait(self, begin: Callable[[float], object], end: Callable[[float], T]) -> T:
        self._thread.check()
        with self._noting_interruption():
            self._thread.submit(begin)
            result = self._thread.call(end, when=lambda: not self._machine.is_waiting)
        self._thread.check()  # Closing the link ends a wait too.
        return result

    def _record(self, row: dict[str, Any]) -> None:
        super()._record(row)
        if self._log_file is not None:
            self._log_file.add(row)

    def _sleep(self, seconds: float) -> None:
        with self._noting_interruption():
            self._thread.sleep(seconds)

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
        is_cut_short = self._was_interrupted or (self._waiting.locked() and not self._only_listens)
        is_normal = is_success and not is_cut_short
        self._thread.close(
            finish=partial(self._machine.finish, is_normal),
            may_leave=lambda now: now >= self._machine.may_leave_at,
        )
        atexit.unregister(self._close_at_exit)

    def _close_at_exit(self) -> None:
        # Python keeps the exception that ended the script in `sys.last_value`.
        self._close(getattr(sys, "last_value", None))
