"""An agent's own caller: the step that it waits for, and the steps that it has been given."""

from __future__ import annotations

import math
from collections.abc import Callable
from enum import Enum
from typing import NamedTuple

from ....protocol.certificate import Vector
from ..reports import OpenOutcome


class StepEnded(NamedTuple):
    """The answer to a call of `step`. With no outcome and no cause, it timed out below quorum."""

    number: int
    outcome: OpenOutcome | None
    #: The members that have no value in it. After a time-out, none means that nobody could tell.
    missing: tuple[str, ...]
    #: Why the values that came have no statistic.
    cause: str | None = None
    #: Whether the step can't have a result any more, since others have left its session.
    is_session_over: bool = False


class StepCall(NamedTuple):
    """One call of `step`."""

    #: Empty for a caller that sits the step out.
    value: Vector
    taken_at: float
    closes_at: float


class State(Enum):
    """What the caller is doing."""

    AWAY = "it computes, and has no call open"
    IN_STEP = "its call is for the step under way"
    BEHIND = "its call is for a step that has ended, so it is about to get the newest"


class Caller:
    """Each call is answered by one `StepEnded`, which goes to `emit`, unless it is taken back."""

    def __init__(self, emit: Callable[[object], None]) -> None:
        self._emit = emit
        self.state = State.AWAY
        #: The call that is open. Only in the state IN_STEP is it part of a step.
        self.call: StepCall | None = None
        #: The newest step that has ended, and the number of the last that the caller was given.
        self._newest: StepEnded | None = None
        self._returned = 0
        #: When a caller that is behind gets the newest step. By then the others will wait for it.
        self.returns_at = math.inf
        #: Whether the others are asked to wait for this caller, since it is catching up.
        self.is_awaited = False

    def begin(self, call: StepCall) -> None:
        """Open a call."""
        self.state = State.IN_STEP
        self.call = call

    def take_back(self, last: int) -> None:
        """Close the call with no answer. The next is for the step after `last`."""
        self._returned = last
        self._close()

    def finish(self) -> None:
        """Make no more calls."""
        self.is_awaited = False
        self._close()

    def call_in_step(self, margin: float, now: float) -> StepCall | None:
        """Return the call to put into the step under way, unless the caller is away or behind."""
        call = self.call
        if call is not None and self._newest is not None and self._newest.number > self._returned:
            # The others will wait only for their time-out, which is likely the same as this one.
            pause = min(margin, (call.closes_at - call.taken_at) / 2)
            self.state = State.BEHIND
            self.is_awaited = True
            self.returns_at = min(self.returns_at, now + pause)
        return call if self.state is State.IN_STEP else None

    def note_end(self, ended: StepEnded, is_own: bool) -> None:
        """Take the newest step. It answers the call, if the step was the caller's own."""
        self._newest = ended
        if self.call is not None and is_own and ended.number == self._returned + 1:
            self.give_newest()
        if self.state is State.AWAY:
            self.is_awaited = False

    def give_newest(self) -> None:
        """Answer the call with the newest step."""
        assert self._newest is not None
        self._returned = self._newest.number
        self._close()
        self._emit(self._newest)

    def give_up(self, missing: tuple[str, ...], is_session_over: bool) -> None:
        """Answer the call with no result. The next call is for the same step."""
        self._close()
        self._emit(StepEnded(self._returned + 1, None, missing, is_session_over=is_session_over))

    def _close(self) -> None:
        self.state = State.AWAY
        self.call = None
        self.returns_at = math.inf
