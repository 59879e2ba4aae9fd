"""The interface of an agent's state machine: messages and time in, work out.

A *driver* is the ROS node or the simulator. It passes on whatever arrives, and calls `advance` when
its clock has reached `due`. After every call, it does the work that `take_work` returns. It decides
nothing itself, and reads the state only through `snapshot`. Times are seconds on the driver's
steady clock, and the clocks of two agents are never compared.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from ..protocol.certificate import Vector
from .fixed.holdups import dropped
from .reports import Failure
from .spec import AgentSpec

INFO = "info"
WARNING = "warning"
ERROR = "error"
#: After this many seconds of silence, a snapshot reports a neighbour as missing. By default, a
#: fixed fleet's time-out comes much later.
LONG_SILENCE = 3.0


class Outgoing(NamedTuple):
    """A message for one neighbour, whose driver hands it to `StateMachine.receive`."""

    target: str
    message: Any


class Notice(NamedTuple):
    """A line for the log. `level` is INFO, WARNING or ERROR."""

    level: str
    text: str


class Hints(NamedTuple):
    """What the driver knows and the machine can't. Hints change messages, never a result."""

    #: Why no input arrives, and why other agents can't be reached, if the driver knows.
    input_problem: str | None = None
    network_problem: str | None = None
    #: What to say of an agent with no input, and what to check when a neighbour is absent.
    no_input: str = "has no value yet"
    advice: str | None = None


class Diagnosis(NamedTuple):
    """The health of an agent or a link. The level INFO means that all is well."""

    level: str
    text: str
    details: Mapping[str, object]


class Snapshot(NamedTuple):
    """An agent's state at one moment, for logs, diagnostics and the end of its process."""

    agent: Diagnosis
    #: Each incoming link, with its sender's name.
    links: Sequence[tuple[str, Diagnosis]]
    #: The last good input and its time, or None.
    input: Vector | None
    input_at: float | None
    #: Why there are no results, if that is known.
    problem: str | None
    #: Whether another agent may be out of reach. An open agent can never rule that out.
    lacks_someone: bool = True
    #: In an open fleet: the ids of the agents in its group, and whether an agent that started
    #: earlier has the same name.
    group: frozenset[str] = frozenset()
    is_name_taken: bool = False
    #: Whether the middleware shows another running agent with the same name, whichever started
    #: first.
    has_namesake: bool = False
    #: In a fixed fleet: when the current round began, and the failure that ended the run, if any.
    round_began: float | None = None
    failure: Failure | None = None
    #: Whether a single run, or the steps, are over and no neighbour needs the agent any more.
    may_leave: bool = False


class StateMachine(ABC):
    """One incarnation of one agent."""

    def __init__(self, spec: AgentSpec, now: float) -> None:
        self.spec = spec
        #: The time at which `advance` must next be called. Any call may change it.
        self.due = now
        self._work: list[Any] = []
        self._hints = Hints()
        self._dropped = 0

    @property
    def has_ended(self) -> bool:
        """Whether no result will come any more: after a single run, or a failure."""
        return False

    def take_work(self) -> list[Any]:
        """Return, in order, what there is to do: messages, notices, and reports to publish."""
        work = self._work
        self._work = []
        return work

    @abstractmethod
    def advance(self, now: float) -> None:
        """Let time pass. A call before `due` does no harm."""

    @abstractmethod
    def receive(self, source: str, message: Any, now: float) -> None:
        """Take what another agent has sent."""

    @abstractmethod
    def offer(
        self,
        value: Vector,
        now: float,
        age: float = 0.0,
        is_list: bool | None = None,
        frame: str | None = None,
        is_rotation: bool = False,
        convention: str = "",
        max_age: float | None = None,
    ) -> bool:
        """Take an input that is `age` seconds old. Warn and return False if it can't be used.

        An agent that doesn't know the shape of its values yet takes `is_list` and `frame` from its
        first input. An open agent compares `convention` with those of the other agents. It also
        uses `max_age`, if that is given, in place of its own setting.
        """

    def withdraw(self, cause: str, now: float) -> None:  # noqa: B027
        """Stop counting the last input.

        `cause` appears in reports. A fixed fleet needs every agent's input, so there this does
        nothing.
        """

    @abstractmethod
    def leave(self, now: float) -> None:
        """Do what a clean exit needs. Only `take_work` and `snapshot` may follow."""

    @abstractmethod
    def snapshot(self, now: float) -> Snapshot:
        """Describe the state."""

    def explain(self, hints: Hints) -> None:
        """Use `hints` in messages from now on."""
        self._hints = hints

    def drop(self, where: str, why: object) -> None:
        """Count a message that can't be used. Only the 1st, 2nd, 4th, ... is logged."""
        self._dropped += 1
        if text := dropped(where, why, self._dropped):
            self._work.append(Notice(WARNING, text))

    def _input_details(
        self, rejected: int, input_at: float | None, now: float
    ) -> dict[str, object]:
        age = "none yet" if input_at is None else f"{now - input_at:.1f}"
        return {"rejected inputs": rejected, "input age in seconds": age}
