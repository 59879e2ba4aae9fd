"""The shape of one agent's whole life: messages and time in, work out.

A driver, which is the ROS node or the simulator, passes on what arrives, calls `advance` once its
clock has reached `due`, and after every call does what `take_work` returns. It decides nothing.
Times are seconds on the driver's steady clock, and no two agents' clocks are ever compared.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import Any, NamedTuple

from ..protocol.certificate import Vector
from .spec import AgentSpec

INFO, WARNING, ERROR = "info", "warning", "error"


class Outgoing(NamedTuple):
    """A message for one neighbour, whose driver hands it to `StateMachine.receive`."""

    target: str
    message: Any


class Notice(NamedTuple):
    """A line for the log. `level` is INFO, WARNING or ERROR."""

    level: str
    text: str


class StateMachine(ABC):
    """One process of one agent."""

    def __init__(self, spec: AgentSpec, now: float) -> None:
        self.spec = spec
        #: When `advance` is next needed. Any call may move it.
        self.due = now
        self._work: list[Any] = []

    def take_work(self) -> list[Any]:
        """Return, in order, what there is to do: letters, notices, and reports to publish."""
        work, self._work = self._work, []
        return work

    @abstractmethod
    def advance(self, now: float) -> None:
        """Let time pass. A call before `due` does no harm."""

    @abstractmethod
    def receive(self, source: str, message: Any, now: float) -> None:
        """Take what another agent has sent."""

    @abstractmethod
    def offer(self, value: Vector, now: float) -> bool:
        """Take the input for the rounds to come. Warn and return False if it can't be used."""

    @abstractmethod
    def leave(self, now: float) -> None:
        """Do what a clean exit needs. No other call follows but `take_work`."""
