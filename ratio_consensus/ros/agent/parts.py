"""The parts that an `AgentNode` is given: a source of inputs, sinks for results, a fleet side.

The node creates each part by passing itself to the part's constructor. It calls their methods only
while it holds its lock.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple, Protocol

from rclpy.node import Node

from ...agent.machine import Hints, Snapshot, StateMachine
from ...agent.open.reports import OpenOutcome
from ...agent.reports import Outcome
from ...middleware.network import FleetNetwork
from ...protocol.certificate import Vector
from ..runtime.clocks import Clock
from ..runtime.entities import Entities


class Sample(NamedTuple):
    """One input. An agent that doesn't know its shape and frame takes them from the first."""

    value: Vector
    is_list: bool | None = None
    frame: str | None = None
    is_rotation: bool = False
    #: How the value is written (see `agent.conventions`), and the seconds for which it counts.
    convention: str = ""
    max_age: float | None = None


class Agent(Protocol):
    """What a part may use of its `AgentNode`. That class describes each member more fully."""

    node: Node
    namespace: str
    entities: Entities
    clock: Clock
    network: FleetNetwork
    cuts: set[str]

    @property
    def machine(self) -> StateMachine:
        """The agent's state machine."""

    def offer(self, value: Vector | Sample, age: float = 0.0) -> bool:
        """Pass on an input that is `age` seconds old."""

    def withdraw(self, cause: str) -> None:
        """Stop counting the last input until the next one comes."""

    def snapshot(self) -> Snapshot:
        """Return the agent's state."""

    def guarded(self, action: Callable[..., object]) -> Callable[..., None]:
        """Return a callback for the robot's node that calls `action` under the agent's lock."""

    def listener(self, action: Callable[[Any, float], object]) -> Callable[[Any], None]:
        """Like `guarded`, but for the fleet's topics."""

    def later(self, callback: Callable[[], object]) -> None:
        """Have the executor run the user's code, once the lock is free."""

    def log(self, level: str, text: str) -> None:
        """Write to the node's log."""


class Source:
    """Where inputs come from.

    A subclass calls `agent.offer`; this class leaves that to the user.
    """

    #: The absolute topic that it reads, if any.
    topic: str | None = None
    #: Whether `look` should be called more often at the start, until the first input has come.
    is_eager = False

    def __init__(self, agent: Agent) -> None:
        self._agent = agent

    def poll(self) -> None:
        """Offer any input that is waiting.

        The node calls this before anything that may start a round.
        """

    def look(self) -> str | None:
        """Check the ROS graph, and say why no inputs come, if that is known.

        It runs once a second.
        """
        return None

    def close(self) -> None:
        """Prepare for the agent's entities to be destroyed. It may be called more than once."""


class Sink(ABC):
    """Where results go."""

    @abstractmethod
    def publish(self, outcome: Outcome | OpenOutcome) -> None:
        """Pass on one round's result."""

    def look(self) -> str | None:
        """Check the ROS graph, and say why results are held back, if so. It runs once a second."""
        return None


class Callback(Sink):
    """Has the executor call `on_outcome` with each result, once the agent's lock is free."""

    def __init__(self, on_outcome: Callable[[Outcome | OpenOutcome], None], agent: Agent) -> None:
        self._on_outcome = on_outcome
        self._agent = agent

    def publish(self, outcome: Outcome | OpenOutcome) -> None:
        """Pass on one round's result."""
        self._agent.later(partial(self._on_outcome, outcome))


class FleetSide(Protocol):
    """What stands between the state machine and its fleet. `Endpoint` describes the calls."""

    @property
    def due(self) -> float:
        """When `advance` is next needed."""

    def advance(self, now: float) -> None:
        """Do what is due."""

    def do_work(self, now: float) -> list[Any]:
        """Send the machine's messages and reports, and return its notices and results."""

    def inspect(self, hints: Hints, now: float) -> None:
        """Give the machine these hints, and what is known of why other agents are absent."""

    def snapshot(self, now: float) -> Snapshot:
        """Describe the agent's state."""

    def leave(self, now: float) -> list[Any]:
        """Say goodbye, and return the rest of the machine's work."""
