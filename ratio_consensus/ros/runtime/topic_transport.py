"""What the transports on ROS topics have in common."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, Protocol

from ...middleware.network import FleetNetwork
from ...scenario.qos import MAX_DEPTH
from . import qos
from .clocks import Clock


class TopicHost(Protocol):
    """What a transport on topics needs of whoever hosts its endpoint."""

    namespace: str
    network: FleetNetwork
    clock: Clock

    def listener(self, action: Callable[[Any, float], object]) -> Callable[[Any], None]:
        """Return a subscription's callback, which calls `action` with the message and the time."""

    def log(self, level: str, text: str) -> None:
        """Write to the node's log."""


def link_profile() -> Any:
    """Return the QoS of a topic that carries datagrams.

    It is best effort, and the state machines repair losses themselves. DDS would repair them
    slowly, and would hold back all later messages meanwhile. The depth is enough for the pieces of
    a long message from several neighbours at once.
    """
    return qos.profile("best_effort", "volatile", MAX_DEPTH)
