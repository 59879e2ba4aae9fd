"""What an agent's own thread needs of its surroundings, which are ROS or plain sockets."""

from __future__ import annotations

from abc import ABC, abstractmethod


class Runtime(ABC):
    """Gives an endpoint its transport when it is made. Only `wake` is for other threads."""

    @abstractmethod
    def wait(self, seconds: float) -> None:
        """Wait for datagrams or for `wake`, and give the endpoint those that have come."""

    @abstractmethod
    def wake(self) -> None:
        """End the wait. Any thread or signal handler may call this, even after `close`."""

    @abstractmethod
    def log(self, level: str, text: str) -> None:
        """Write a line to the log."""

    def inspect(self) -> str | None:
        """Do the chores of each second, and say why other hosts can't be reached, if it knows."""
        return None

    def shutdown_error(self) -> Exception | None:
        """Return what to raise if the user's program has shut the runtime down from outside."""
        return None

    @abstractmethod
    def close(self) -> None:
        """Free everything."""
