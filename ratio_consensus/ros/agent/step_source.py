"""The source for `Lockstep`: it takes a caller's steps to the agent's thread, and answers back.

The caller's thread never runs a step on the state machine, where Ctrl-C could stop it half-way.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import partial
from typing import NamedTuple

from rclpy.exceptions import InvalidHandle

from ...agent.open.machine import OpenMachine
from ...agent.open.rounds.steps import StepEnded
from ...agent.spec import frame_in, shape_in
from ...protocol.certificate import Vector
from .node import AgentNode
from .parts import Sink, Source


class Answer(NamedTuple):
    """The end of a step, and the shared settings at that moment, which give its values' form."""

    #: None if no step was taken, since the fleet's steps have values of another form.
    ended: StepEnded | None
    shared_settings: Mapping[str, str]


#: Takes an answer to the caller. The agent's thread calls it, so it must not block.
Reply = Callable[[Answer], object]


def has_shape(
    shared_settings: Mapping[str, str], size: int, is_list: bool, dimensions: str
) -> bool:
    """Whether values under these settings have this shape."""
    own_size, own_is_list, _ = shape_in(shared_settings) or (0, False, False)
    return (own_size, own_is_list, frame_in(shared_settings)) == (size, is_list, dimensions)


class StepSource(Source):
    """`begin` and `cancel` are for the caller's thread, and take no lock."""

    def __init__(self, agent: AgentNode) -> None:
        super().__init__(agent)
        assert isinstance(agent.machine, OpenMachine)
        self._machine, self._is_closed = agent.machine, False
        #: What to do, given the time, and where its answer goes, if anyone waits for one.
        self._requests: deque[tuple[Callable[[float], object], Reply | None]] = deque()
        self._reply: Reply | None = None
        #: The shared settings of the last result that the agent saw, with or without its caller.
        self.settings_of_result: Mapping[str, str] | None = None
        # Every callback polls the source, so this one has nothing more to do.
        self._wake = agent.node.create_guard_condition(agent.guarded(lambda _: None))

    def begin(
        self, value: Vector, is_list: bool, dimensions: str, timeout: float, reply: Reply
    ) -> None:
        """Ask for a step, whose end goes to `reply`. With an empty `value`, sit the step out."""

        def step(now: float) -> None:
            shared = self._machine.spec.shared_settings
            # A late caller gets the fleet's newest result, which it would read by its own keys.
            has_result = shared == self.settings_of_result
            if value and has_result and not has_shape(shared, len(value), is_list, dimensions):
                reply(Answer(None, shared))
            else:
                self._machine.step(value, is_list, timeout, now, dimensions=dimensions)

        self._ask(step, reply)

    def cancel(self, last: int) -> None:
        """Stop waiting for a step. `last` is the number of the last one that the caller got."""
        self._ask(partial(self._machine.cancel_step, last), None)

    def poll(self) -> None:
        """Pass on one request, so that no answer to an earlier one is taken for its own."""
        if self._requests and not self._is_closed:
            request, self._reply = self._requests.popleft()
            request(self._agent.clock.now())
            if self._requests:
                self._wake.trigger()

    def answer(self, ended: StepEnded) -> None:
        """Give the caller the end of its step."""
        if self._reply:
            self._reply(Answer(ended, self._machine.spec.shared_settings))

    def close(self) -> None:
        """Take no more requests."""
        self._is_closed = True

    def _ask(self, request: Callable[[float], object], reply: Reply | None) -> None:
        self._requests.append((request, reply))
        with suppress(InvalidHandle):  # Another thread has closed the agent.
            self._wake.trigger()


class StepSink(Sink):
    """Tells the agent's `StepSource` of each result."""

    def __init__(self, agent: AgentNode) -> None:
        self._agent = agent

    def publish(self, outcome: object) -> None:
        """Note the settings that the result was made under."""
        assert isinstance(self._agent.source, StepSource)
        self._agent.source.settings_of_result = self._agent.machine.spec.shared_settings
