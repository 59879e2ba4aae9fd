"""A caller's steps on their way to the agent's thread, and their answers on the way back."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import NamedTuple

from ..agent.open.machine import OpenMachine
from ..agent.open.reports import OpenOutcome
from ..agent.open.rounds.caller import StepEnded
from ..agent.spec import frame_in, shape_in
from ..protocol.certificate import Vector


class Answer(NamedTuple):
    """The end of a step, and the shared settings at that moment, which give its values' form."""

    #: None if no step was taken, since the fleet's steps have values of another form.
    ended: StepEnded | None
    shared_settings: Mapping[str, str]
    #: The robots that are known to be in later sessions.
    ahead: tuple[str, ...] = ()


#: Takes an answer to the caller. The agent's thread calls it, so it must not block.
Reply = Callable[[Answer], object]


def has_shape(
    shared_settings: Mapping[str, str], size: int, is_list: bool, dimensions: str
) -> bool:
    """Whether values under these settings have this shape."""
    own_size, own_is_list, _ = shape_in(shared_settings) or (0, False, False)
    return (own_size, own_is_list, frame_in(shared_settings)) == (size, is_list, dimensions)


class StepRequests:
    """Only the agent's thread calls these methods."""

    def __init__(self, machine: OpenMachine) -> None:
        self._machine = machine
        #: Where the end of the step under way goes, if anyone waits for it.
        self._reply: Reply | None = None
        #: The shared settings of the last result that the agent saw, with or without its caller.
        self.settings_of_result: Mapping[str, str] | None = None

    def begin(
        self,
        value: Vector,
        is_list: bool,
        dimensions: str,
        timeout: float,
        reply: Reply,
        now: float,
    ) -> None:
        """Take a step, whose end goes to `reply`. With an empty `value`, sit the step out."""
        self._reply = reply
        shared = self._machine.spec.shared_settings
        # A late caller gets the fleet's newest result, which it would read by its own keys.
        has_result = shared == self.settings_of_result
        if value and has_result and not has_shape(shared, len(value), is_list, dimensions):
            reply(Answer(None, shared))
        else:
            self._machine.step(value, is_list, timeout, now, dimensions=dimensions)

    def cancel(self, last: int, now: float) -> None:
        """Stop waiting for a step. `last` is the number of the last one that the caller got."""
        self._reply = None
        self._machine.cancel_step(last, now)

    def take(self, work: object) -> None:
        """Give the caller the end of its step, and note the settings of each result."""
        if isinstance(work, OpenOutcome):
            self.settings_of_result = self._machine.spec.shared_settings
        elif isinstance(work, StepEnded) and self._reply:
            ahead = tuple(sorted(self._machine.session_order.ahead))
            self._reply(Answer(work, self._machine.spec.shared_settings, ahead))
