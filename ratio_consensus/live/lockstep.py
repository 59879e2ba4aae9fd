"""`Lockstep`: an agent in a thread of its own, whose rounds are its caller's steps."""

from __future__ import annotations

import atexit
import math
import secrets
import warnings
from collections.abc import Iterable
from contextlib import suppress
from functools import partial
from numbers import Real
from queue import SimpleQueue
from threading import Lock
from typing import Any

from ..agent.history import History
from ..agent.open.machine import OpenMachine
from ..agent.open.rounds.steps import StepEnded
from ..errors import ArgumentError, RatioConsensusError, SessionOverError, UsageError
from ..hosting.agent_thread import WAITING_GAP, AgentThread
from ..hosting.names import FullName
from ..middleware.network import Network
from ..middleware.uptime import uptime
from ..result import as_vector
from ..scenario.settings import input_problem
from ..settings import MAX_SECONDS
from ..transport.open_endpoint import OpenEndpoint
from ..wire.names import DEFAULT_NAMESPACE, check_namespace
from .forms import Flat, Form, dimensions_of, flatten, mismatch, shared_form
from .opening import open_runtime, start
from .round import Round
from .step_requests import Answer, Reply, StepRequests, has_shape
from .step_settings import spec_for_steps

#: What this process remembers of the earlier sessions under each name.
_histories: dict[FullName, History] = {}


class Lockstep:
    """One of `members`, who all take the same steps. It needs nothing of ROS from its caller.

    It relays for the others from now until it is closed. Only robots with the same `session`, such
    as a trial's number, take steps together. `settings` are an agent's other parameters
    (docs/parameters.md). Bad settings raise `ScenarioError`.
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
        self._spec = spec_for_steps(
            members, session, {"name": name, "neighbours": neighbours, **settings}
        )
        namespace, network = check_namespace(namespace), Network.of(self._spec.settings)
        #: The form of the last value or result, and the number of the last step that was returned.
        self._form: Form | None = None
        self._number = 0
        self._stepping = Lock()
        self._has_warned_of_rounding = False
        self._has_warned_of_sessions = False
        full_name = FullName(False, network.domain_in_use, namespace, self._spec.name)
        history = _histories.get(full_name)
        self._machine = OpenMachine(self._spec, secrets.randbits(52), uptime(), history)
        self._requests = StepRequests(self._machine)
        endpoint = OpenEndpoint(self._machine, uptime())
        runtime = open_runtime("Lockstep", endpoint, full_name, self._spec.settings)
        self._thread = AgentThread("Lockstep", endpoint, runtime, self._requests.take)
        start(self._thread, full_name)
        _histories[full_name] = self._machine.session_order.history
        atexit.register(self.close)

    def __enter__(self) -> Lockstep:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def step(self, value: Any, timeout: float | None = None) -> Round:
        """Put in a value, and return the step once the members' values have come.

        A value is a number, a list, an array, a dict of those, or a pandas Series or DataFrame.
        With None this robot sits the step out: it isn't counted, and still gets the result.

        After `timeout` seconds it goes on without the late, or below the quorum raises
        `TimeoutError`. A caller that is behind gets the fleet's newest step instead. If the others
        have left this `session`, it raises `SessionOverError`.
        """
        self._check_idle()
        with self._stepping:
            seconds, flat = _seconds(timeout), self._checked(value)
            answers: SimpleQueue[Answer] = SimpleQueue()
            try:
                self._begin(flat, seconds, answers.put)
                return self._end(self._thread.wait_for(answers), seconds)
            except BaseException:
                self._thread.submit(partial(self._requests.cancel, self._number))
                raise

    async def step_async(self, value: Any, timeout: float | None = None) -> Round:
        """As `step`, for asyncio. If it is cancelled, the next call tries the same step."""
        import asyncio  # Its caller has loaded it, and other programs needn't.

        self._check_idle()
        with self._stepping:
            seconds, flat = _seconds(timeout), self._checked(value)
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
        machine, latest = self._machine, uptime() + self._spec.pace.timeout
        self._thread.close(
            machine.finish, may_leave=lambda now: now >= latest or machine.snapshot(now).may_leave
        )
        atexit.unregister(self.close)

    def _check_idle(self) -> None:
        if self._stepping.locked():  # Not `acquire`, after which Ctrl-C could leave it held.
            raise UsageError(
                "Lockstep: another step is under way; take one step at a time. In asyncio use "
                "`await step_async(value)`, since a step in another thread can't be cancelled"
            )
        self._thread.check()

    def _checked(self, value: Any) -> Flat | None:
        """Return a value that can go into a step, or None for a step that is sat out."""
        if value is None:
            return None
        flat = flatten(value)
        if self._form is not None and flat.form.layout != self._form.layout:
            raise ArgumentError(f"Lockstep: {mismatch(flat.form.layout, self._form.layout)}")
        if not all(map(math.isfinite, flat.vector)):
            raise ArgumentError(
                "Lockstep: NaN and infinity can't be averaged. To sit this step out, call "
                "step(None); skipping the call would pair your next value with this step"
            )
        if problem := input_problem(self._spec.settings, flat.vector):
            raise ArgumentError(f"Lockstep: {problem}")
        if flat.rounded is not None and not self._has_warned_of_rounding:
            self._has_warned_of_rounding = True
            warnings.warn(
                f"Lockstep: values are 64-bit floats, so {flat.rounded} is rounded to "
                f"{float(flat.rounded):.0f}. Subtract an offset first, or use a larger unit",
                RuntimeWarning,
                stacklevel=3,
            )
        return flat

    def _begin(self, flat: Flat | None, seconds: float, reply: Reply) -> None:
        if flat is None:
            begin = partial(self._requests.begin, (), False, "")
        else:
            self._form = form = flat.form
            is_list = form.layout != ()
            begin = partial(self._requests.begin, flat.vector, is_list, dimensions_of(form))
        self._thread.submit(partial(begin, seconds, reply))

    def _end(self, answer: Answer, seconds: float) -> Round:
        if (ended := answer.ended) is None:
            assert self._form is not None
            refused = self._form.layout
            raise ArgumentError(f"Lockstep: {mismatch(refused, self._form_of(answer).layout)}")
        outcome, label = ended.outcome, self._machine.session_order.label
        ahead = ", ".join(map(repr, answer.ahead))
        if ended.is_session_over:
            raise SessionOverError(
                f"Lockstep: session {label} is over, since {ahead} went on to another. "
                "Close this Lockstep, and open the next session"
            )
        if ahead and not label and not self._has_warned_of_sessions:
            self._has_warned_of_sessions = True
            warnings.warn(
                f"Lockstep: {ahead} had a session that this process missed, so its values may now "
                "be mixed with those of another trial. Give each trial a label, with `session`",
                RuntimeWarning,
                stacklevel=3,
            )
        if outcome is None and ended.cause is None:
            raise TimeoutError(self._explain(ended, seconds))
        if outcome is None:
            self._number = ended.number
            raise RatioConsensusError(f"step {ended.number} has no value: {ended.cause}")
        value, restore = as_vector(outcome.result.value), self._form_of(answer).restore
        done = Round(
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
        self._number = done.number
        return done

    def _form_of(self, answer: Answer) -> Form:
        """Return the caller's own form if it fits the answer. Otherwise adopt the fleet's."""
        form, shared = self._form, answer.shared_settings
        if not form or not has_shape(shared, form.size, form.layout != (), dimensions_of(form)):
            form = self._form = shared_form(shared)
        return form

    def _explain(self, ended: StepEnded, seconds: float) -> str:
        why = "that time was too short to tell who is missing"
        if ended.missing:
            why = f"no value has come from {', '.join(map(repr, ended.missing))}"
        quorum = self._spec.settings["quorum"]
        text = f"step {ended.number} is below its quorum of {quorum} after {seconds:g} s: {why}"
        presence = self._machine.health.presence
        causes = presence.refused.items() if presence else ()
        return "; ".join([text, *(f"agent {name!r} {cause}" for name, cause in causes)])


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
