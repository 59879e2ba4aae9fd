"""The calls of `Lockstep`, which are the same on a robot and in the simulator."""

from __future__ import annotations

import math
import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import partial
from numbers import Real
from queue import SimpleQueue
from threading import Lock
from typing import Any

from ..agent.open.machine import OpenMachine
from ..agent.open.rounds.caller import StepEnded
from ..agent.spec import AgentSpec
from ..errors import ArgumentError, RatioConsensusError, SessionOverError, UsageError
from ..result import as_vector
from ..scenario.settings import input_problem
from ..settings import MAX_SECONDS
from ..wire.forms import Form
from .forms import Flat, dimensions_of, flatten, mismatch, shared_form
from .round import Round
from .step_requests import Answer, Reply, StepRequests, has_shape


class Stepper(ABC):
    """Checks a step's value, and turns its end into a result or an error.

    A subclass runs the machine, and supplies the clock and the waiting.
    """

    def __init__(self, spec: AgentSpec, machine: OpenMachine) -> None:
        #: This robot's name.
        self.name = spec.name
        self._spec = spec
        self._machine = machine
        self._requests = StepRequests(machine)
        #: The form of the last value or result, and the number of the last step that was returned.
        self._form: Form | None = None
        self._number = 0
        self._stepping = Lock()
        self._has_warned_of_rounding = False
        self._has_warned_of_sessions = False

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
            seconds = read_timeout(timeout)
            flat = self._checked(value)
            answers: SimpleQueue[Answer] = SimpleQueue()
            try:
                self._begin(flat, seconds, answers.put)
                return self._end(self._wait_for(answers, seconds), seconds)
            except BaseException:
                self._submit(partial(self._requests.cancel, self._number))
                raise

    def sleep(self, seconds: float) -> None:
        """Wait for `seconds`, which are virtual in the simulator."""
        is_number = isinstance(seconds, Real) and not isinstance(seconds, bool)
        if not (is_number and 0 <= seconds < math.inf):
            raise ArgumentError(f"Lockstep: sleep takes 0 or more seconds, not {seconds!r}")
        self._sleep(float(seconds))

    @abstractmethod
    def now(self) -> float:
        """Return the seconds since it was opened, or since the simulation began."""

    @abstractmethod
    def _check_open(self) -> None:
        """Raise an error if the agent takes no more requests."""

    @abstractmethod
    def _submit(self, action: Callable[[float], object]) -> None:
        """Have `action` called with the time, where the machine runs."""

    @abstractmethod
    def _wait_for(self, answers: SimpleQueue[Answer], seconds: float) -> Answer:
        """Return the answer to a step whose time-out is `seconds`."""

    @abstractmethod
    def _sleep(self, seconds: float) -> None:
        """Return after `seconds`."""

    def _check_idle(self) -> None:
        if self._stepping.locked():  # Not `acquire`, after which Ctrl-C could leave it held.
            raise UsageError(
                "Lockstep: another step is under way; take one step at a time. In asyncio use "
                "`await step_async(value)`, since a step in another thread can't be cancelled"
            )
        self._check_open()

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
        self._submit(partial(begin, seconds, reply))

    def _end(self, answer: Answer, seconds: float) -> Round:
        if (ended := answer.ended) is None:
            assert self._form is not None
            refused = self._form.layout
            raise ArgumentError(f"Lockstep: {mismatch(refused, self._form_of(answer).layout)}")
        outcome = ended.outcome
        label = self._machine.session_order.label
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
        value = as_vector(outcome.result.value)
        restore = self._form_of(answer).restore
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
        form = self._form
        shared = answer.shared_settings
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


def read_timeout(timeout: float | None) -> float:
    """Check the time-out of a step. Return it in seconds, or infinity for none."""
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
