"""The parts that an `AgentNode` is given: a source of inputs, sinks for results, fleet topics.

The node makes each by calling it with itself, and calls their methods only while it holds its lock.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple, Protocol

from rclpy.node import Node

from ...agent.machine import Hints, Snapshot, StateMachine
from ...agent.open.reports import OpenOutcome
from ...agent.open.rounds.steps import StepEnded
from ...agent.reports import Outcome
from ...middleware.network import Network
from ...protocol.certificate import Vector
from ..runtime.clocks import Clock
from ..runtime.entities import Entities


class Sample(NamedTuple):
    """One input. The first gives its shape and frame to an agent that doesn't know them yet."""

    value: Vector
    is_list: bool | None = None
    frame: str | None = None
    is_rotation: bool = False
    #: How it is written, as in `agent.conventions`, and the seconds for which it counts.
    convention: str = ""
    max_age: float | None = None


class Agent(Protocol):
    """What a part may use of the `AgentNode` that holds it, which describes each of these."""

    node: Node
    namespace: str
    entities: Entities
    clock: Clock
    network: Network
    cuts: set[str]

    @property
    def machine(self) -> StateMachine:
        """The agent's state machine."""

    def offer(self, value: Vector | Sample, age: float = 0.0) -> bool:
        """Pass on an input of `age` seconds."""

    def withdraw(self, cause: str) -> None:
        """Go without an input until the next."""

    def snapshot(self) -> Snapshot:
        """Return the agent's state."""

    def guarded(self, action: Callable[..., object]) -> Callable[..., None]:
        """Return a callback for the robot's node that calls `action` under the agent's lock."""

    def listener(self, action: Callable[[Any, float], object]) -> Callable[[Any], None]:
        """As `guarded`, for the fleet's topics."""

    def later(self, callback: Callable[[], object]) -> None:
        """Have the executor run the user's code, once the lock is free."""

    def log(self, level: str, text: str) -> None:
        """Write to the node's log."""


class Source:
    """Where inputs come from: it calls `agent.offer`. This plain one leaves that to the user."""

    #: The absolute topic that it reads, if any.
    topic: str | None = None
    #: Whether it needs frequent looks to find its first input.
    is_eager = False

    def __init__(self, agent: Agent) -> None:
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

    def __init__(self, on_outcome: Callable[[Outcome | OpenOutcome], None], agent: Agent) -> None:
        self._on_outcome, self._agent = on_outcome, agent

    def publish(self, outcome: Outcome | OpenOutcome) -> None:
        """Pass on one round's result."""
        self._agent.later(partial(self._on_outcome, outcome))


class FleetTopics(ABC):
    """All that an agent exchanges with its fleet and its observers, on `entities` of their own."""

    #: When `advance` is next needed.
    due = math.inf

    def __init__(self, agent: Agent, entities: Entities) -> None:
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
