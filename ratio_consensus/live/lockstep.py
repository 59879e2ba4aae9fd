"""`Lockstep`: an agent in a thread of its own, whose rounds are its caller's steps."""

from __future__ import annotations

import atexit
import secrets
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import partial
from queue import SimpleQueue
from typing import Any

from ..agent.history import History
from ..agent.open.machine import OpenMachine
from ..hosting.agent_thread import WAITING_GAP, AgentThread
from ..hosting.names import FullName
from ..middleware.network import FleetNetwork
from ..middleware.uptime import uptime
from ..stepping.round import Round
from ..stepping.step_requests import Answer
from ..stepping.step_settings import spec_for_steps
from ..stepping.stepper import Stepper, read_timeout
from ..transport.open_endpoint import OpenEndpoint
from ..wire.names import DEFAULT_NAMESPACE, check_namespace
from .opening import open_runtime, start

#: What this process remembers of the earlier sessions under each name.
_histories: dict[FullName, History] = {}


class Lockstep(Stepper):
    """One of `members`, who all take the same steps. It needs nothing of ROS from its caller.

    It relays for the others from now until it is closed. Only robots with the same `session`, such
    as a trial's number, take steps together. `settings` are an agent's other parameters
    (docs/reference/parameters.md). Bad settings raise `ScenarioError`.
    """

    def __init__(
        self,
        *,
        name: str,
        members: Iterable[str],
        neighbours: Iterable[str] | None = None,
        session: str | int | None = None,
        namespace: str = DEFAULT_NAMESPACE,
        **settings: object,
    ) -> None:
        spec = spec_for_steps(
            members, session, {"name": name, "neighbours": neighbours, **settings}
        )
        namespace = check_namespace(namespace)
        network = FleetNetwork.of(spec.settings)
        full_name = FullName(False, network.domain_in_use, namespace, spec.name)
        history = _histories.get(full_name)
        super().__init__(spec, OpenMachine(spec, secrets.randbits(52), uptime(), history))
        endpoint = OpenEndpoint(self._machine, uptime())
        runtime = open_runtime("Lockstep", endpoint, full_name, self._spec.settings)
        self._began = uptime()
        self._thread = AgentThread("Lockstep", endpoint, runtime, self._requests.take)
        start(self._thread, full_name)
        _histories[full_name] = self._machine.session_order.history
        atexit.register(self.close)

    def __enter__(self) -> Lockstep:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    async def step_async(self, value: Any, timeout: float | None = None) -> Round:
        """As `step`, for asyncio. If it is cancelled, the next call tries the same step."""
        import asyncio  # Its caller has loaded it, and other programs needn't.

        self._check_idle()
        with self._stepping:
            seconds = read_timeout(timeout)
            flat = self._checked(value)
            loop = asyncio.get_running_loop()
            answer: asyncio.Future[Answer] = loop.create_future()

            def reply(given: Answer) -> None:
                with suppress(RuntimeError):  # The loop has been closed meanwhile.
                    loop.call_soon_threadsafe(answer.set_result, given)

            try:
                self._begin(flat, seconds, reply)
                while True:
                    await asyncio.wait([answer], timeout=WAITING_GAP)
                    if answer.done():
                        return self._end(answer.result(), seconds)
                    self._thread.check()
            except BaseException:
                self._thread.submit(partial(self._requests.cancel, self._number))
                raise

    def close(self) -> None:
        """Stay until the neighbours have the last step, and leave. It may be repeated."""
        machine = self._machine
        latest = uptime() + self._spec.pace.timeout
        self._thread.close(
            machine.finish, may_leave=lambda now: now >= latest or machine.snapshot(now).may_leave
        )
        atexit.unregister(self.close)

    def now(self) -> float:
        """Return the seconds since it was opened."""
        return uptime() - self._began

    def _check_open(self) -> None:
        self._thread.check()

    def _submit(self, action: Callable[[float], object]) -> None:
        self._thread.submit(action)

    def _wait_for(self, answers: SimpleQueue[Answer], seconds: float) -> Answer:
        return self._thread.wait_for(answers)

    def _sleep(self, seconds: float) -> None:
        self._thread.sleep(seconds)
