"""The parts that an `AgentNode` is given: a source of inputs, sinks for results, fleet topics.

The node makes each by calling it with itself, and calls their methods only while it holds its lock.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

from ...agent.machine import Hints, Snapshot
from ...agent.open.reports import OpenOutcome
from ...agent.open.rounds.steps import StepEnded
from ...agent.reports import Outcome
from ...protocol.certificate import Vector
from ..runtime.entities import Entities

if TYPE_CHECKING:
    from .node import AgentNode


class Sample(NamedTuple):
    """One input. The first gives its shape and frame to an agent that doesn't know them yet."""

    value: Vector
    is_list: bool | None = None
    frame: str | None = None
    is_rotation: bool = False
    #: How it is written, as in `agent.conventions`, and the seconds for which it counts.
    convention: str = ""
    max_age: float | None = None


class Source:
    """Where inputs come from: it calls `agent.offer`. This plain one leaves that to the user."""

    #: The absolute topic that it reads, if any.
    topic: str | None = None
    #: Whether it needs frequent looks to find its first input.
    is_eager = False

    def __init__(self, agent: AgentNode) -> None:
        self._agent = agent

    def poll(self) -> None:
        """Offer an input that is waiting. This comes before anything that may enter a round."""

    def look(self) -> str | None:
        """Follow the ROS graph, and return what keeps inputs out. This comes once a second."""
        return None

    def answer(self, ended: StepEnded) -> None:
        """Take the end of a step that this source began."""

    def close(self) -> None:
        """Get ready for the agent's entities to be destroyed. This may be repeated."""


class Sink(ABC):
    """Where results go."""

    @abstractmethod
    def publish(self, outcome: Outcome | OpenOutcome) -> None:
        """Pass on one round's result."""

    def look(self) -> str | None:
        """Follow the ROS graph, and return what keeps results back. This comes once a second."""
        return None


class Callback(Sink):
    """Has the executor call `on_outcome` with each result, once the agent's lock is free."""

    def __init__(
        self, on_outcome: Callable[[Outcome | OpenOutcome], None], agent: AgentNode
    ) -> None:
        self._on_outcome, self._agent = on_outcome, agent

    def publish(self, outcome: Outcome | OpenOutcome) -> None:
        """Pass on one round's result."""
        self._agent.later(partial(self._on_outcome, outcome))


class FleetTopics(ABC):
    """All that an agent exchanges with its fleet and its observers, on `entities` of their own."""

    #: When `advance` is next needed.
    due = math.inf

    def __init__(self, agent: AgentNode, entities: Entities) -> None:
        self._agent, self._entities = agent, entities

    @abstractmethod
    def publish(self, work: Any) -> None:
        """Send one item of the state machine's work, other than a notice."""

    def advance(self, now: float) -> None:  # noqa: B027
        """Do what is due."""

    def add_hints(self, hints: Hints) -> Hints:
        """Add what these topics show of why other agents are absent."""
        return hints

    def amend(self, snapshot: Snapshot) -> Snapshot:
        """Add what the middleware has reported of the links."""
        return snapshot

    @abstractmethod
    def flush(self) -> None:
        """Wait until the last messages have had their chance to arrive."""
