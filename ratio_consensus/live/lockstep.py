"""`Lockstep`: an agent in a thread of its own, whose rounds are its caller's steps."""

from __future__ import annotations

import atexit
import math
from collections.abc import Iterable
from contextlib import ExitStack, suppress
from numbers import Real
from queue import Empty, SimpleQueue
from threading import Lock, RLock
from time import monotonic, sleep
from typing import Any

from rclpy.executors import ExternalShutdownException

from ..agent.ids import agent_id
from ..agent.open.machine import OpenMachine
from ..agent.open.rounds.steps import StepEnded
from ..errors import ArgumentError, RatioConsensusError, UsageError
from ..middleware.discovery import without_type_lookup
from ..middleware.network import Network
from ..protocol.certificate import Vector
from ..result import as_vector
from ..ros.agent.node import AgentNode, new_machine
from ..ros.agent.step_source import StepSource
from ..ros.runtime.background import BackgroundNode
from ..scenario.settings import input_problem
from ..settings import MAX_SECONDS
from ..wire.names import DEFAULT_NAMESPACE, check_namespace
from .forms import Form, flatten
from .round import Round
from .step_settings import spec_for_steps

#: Seconds between looks at whether a wait is in vain, and at whether the agent may leave.
_WAITING_GAP, _LEAVING_GAP = 0.1, 0.01


class Lockstep:
    """One of `members`, who all take the same steps. It needs nothing of ROS from its caller.

    It relays for the others from now until it is closed. `settings` are an agent's other parameters
    (docs/parameters.md). Bad settings raise `ScenarioError`.
    """

    def __init__(
        self,
        *,
        name: str,
        members: Iterable[str],
        neighbours: Iterable[str] | None = None,
        namespace: str = DEFAULT_NAMESPACE,
        **settings: object,
    ) -> None:
        self._spec = spec_for_steps(members, {"name": name, "neighbours": neighbours, **settings})
        namespace, network = check_namespace(namespace), Network.of(self._spec.settings)
        #: The form of the first value, and the number of the last step that the caller got.
        self._form: Form | None = None
        self._number = 0
        self._stepping, self._closing, self._is_closed = Lock(), RLock(), False
        self._failure: Exception | None = None
        with ExitStack() as made:
            with without_type_lookup():
                self._background = BackgroundNode(agent_id(self._spec.name), namespace, network, [])
            made.callback(self._background.close)
            machine = new_machine(self._spec)
            self._agent = AgentNode(self._background.node, machine, namespace, StepSource)
            made.callback(self._agent.close)
            assert isinstance(machine, OpenMachine) and isinstance(self._agent.source, StepSource)
            self._machine, self._source = machine, self._agent.source
            self._background.start(self._on_failure)
            self._destroy = made.pop_all().close
        atexit.register(self.close)

    def __enter__(self) -> Lockstep:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def step(self, value: Any, timeout: float | None = None) -> Round:
        """Put in a number, a list or an array, and return the step once the members' have come.

        After `timeout` seconds it goes on without the late, or below the quorum raises
        `TimeoutError`. A caller that is behind gets the fleet's newest step instead.
        """
        if self._stepping.locked():  # Not `acquire`, after which Ctrl-C could leave it held.
            raise UsageError("Lockstep: another step is under way; take one step at a time")
        with self._stepping:
            self._check_running()
            seconds, (vector, form) = _seconds(timeout), flatten(value)
            self._check_value(vector, form)
            try:
                self._form = self._form or form
                answers = self._source.begin(vector, bool(form.shape), form.dimensions, seconds)
                done = self._round(self._wait(answers), form, seconds)
            except BaseException:
                self._source.cancel(self._number)
                raise
            self._number = done.number
            return done

    def close(self) -> None:
        """Stay until the neighbours have the last step, and leave. It may be repeated."""
        with self._closing:
            if self._is_closed:
                return
            self._is_closed = True
            try:
                self._source.close()
                self._linger()
            finally:
                self._destroy()
                atexit.unregister(self.close)

    def _check_value(self, vector: Vector, form: Form) -> None:
        if self._form is not None and form.shape != self._form.shape:
            raise ArgumentError(f"Lockstep: this value is {form}, but the first was {self._form}")
        if problem := input_problem(self._spec.settings, vector):
            raise ArgumentError(f"Lockstep: {problem}")

    def _check_running(self) -> None:
        if self._is_closed:
            raise UsageError("Lockstep: it has been closed, so it takes no more steps")
        if not self._background.node.context.ok():  # rclpy's signal handler ends every context.
            raise ExternalShutdownException
        if self._failure is not None:
            raise RatioConsensusError(f"Lockstep has stopped: {self._failure}") from self._failure

    def _wait(self, answers: SimpleQueue[StepEnded]) -> StepEnded:
        while True:
            with suppress(Empty):
                return answers.get(timeout=_WAITING_GAP)
            self._check_running()

    def _round(self, ended: StepEnded, form: Form, seconds: float) -> Round:
        outcome = ended.outcome
        if outcome is None and ended.cause is None:
            raise TimeoutError(self._explain(ended, seconds))
        if outcome is None:
            self._number = ended.number
            raise RatioConsensusError(f"step {ended.number} has no value: {ended.cause}")
        value, restore = as_vector(outcome.result.value), form.restore
        return Round(
            number=ended.number,
            value=restore(value),
            lower=restore(value),
            upper=restore(value),
            view=outcome.view,
            members=outcome.members,
            minimum=restore(outcome.minimum),
            maximum=restore(outcome.maximum),
            values={name: restore(each) for name, each in (outcome.values or {}).items()},
            age=outcome.age,
        )

    def _explain(self, ended: StepEnded, seconds: float) -> str:
        text = (
            f"step {ended.number} is below its quorum of {self._spec.settings['quorum']} after "
            f"{seconds:g} s: no value has come from {', '.join(map(repr, ended.missing))}"
        )
        presence = self._machine.health.presence
        causes = presence.refused.items() if presence else ()
        return "; ".join([text, *(f"agent {name!r} {cause}" for name, cause in causes)])

    def _linger(self) -> None:
        agent, deadline = self._agent, monotonic() + self._spec.pace.timeout
        agent.call(self._machine.finish)
        while agent.is_open and self._failure is None and monotonic() < deadline:
            if agent.snapshot().may_leave:
                break
            sleep(_LEAVING_GAP)

    def _on_failure(self, error: Exception) -> None:
        self._failure = error


def _seconds(timeout: float | None) -> float:
    if timeout is None or timeout == math.inf:
        return math.inf
    if (
        isinstance(timeout, bool)
        or not isinstance(timeout, Real)
        or not 0 <= timeout <= MAX_SECONDS
    ):
        raise ArgumentError(
            f"Lockstep: timeout must be None or 0 to {MAX_SECONDS:,.0f} seconds, not {timeout!r}"
        )
    return float(timeout)
