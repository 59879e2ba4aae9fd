"""What every transport does: send, receive, and say who is listed."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection
from typing import Protocol


class Receiver(Protocol):
    """What a transport delivers to. Agents are known by their ids."""

    def receive(self, source: str, datagram: bytes, now: float) -> None:
        """Take a datagram."""

    def see(self, ids: Collection[str], now: float) -> None:
        """Take the agents that are listed. Some may be dead, or out of range."""

    def drop(self, where: str, why: object) -> None:
        """Count something that arrived and can't be used."""


class Transport(ABC):
    """Carries one agent's datagrams. It may lose, repeat and reorder them.

    It is made with a `Receiver`. Only `send` is needed, and the other methods do nothing until a
    transport has a use for them.
    """

    #: When `advance` is next needed.
    due = math.inf

    @abstractmethod
    def send(self, target: str, datagram: bytes) -> None:
        """Send a datagram to the agent with this id, if it can be reached. Never wait."""

    def prepare(self, targets: Collection[str]) -> None:  # noqa: B027
        """Learn the ids that datagrams go to from now on."""

    def report(self, leaf: str, pack: Callable[[], bytes]) -> None:  # noqa: B027
        """Give whoever watches a presence, an entry or a result. `pack` returns its bytes."""

    def advance(self, now: float) -> None:  # noqa: B027
        """Do what is due."""

    def has_namesake(self) -> bool:
        """Return whether another running process has this agent's id. Call this regularly."""
        return False

    def outlook(self) -> str:
        """Say where the transport looks for others, and what to check if it finds nobody."""
        return ""

    def leave(self) -> None:  # noqa: B027
        """Get off the others' lists, and give the last datagrams their chance to arrive."""
