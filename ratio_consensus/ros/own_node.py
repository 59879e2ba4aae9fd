"""The runtime of `Lockstep` and `Neighbours` on ROS: a node that belongs to their thread alone."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable
from contextlib import suppress
from typing import Any, Generic, TypeVar

from rclpy.exceptions import InvalidHandle
from rclpy.executors import ExternalShutdownException

from ..agent.ids import agent_id
from ..agent.machine import INFO
from ..hosting.runtime import Runtime
from ..middleware.discovery import without_type_lookup
from ..middleware.network import FleetNetwork
from ..transport.endpoint import Endpoint
from ..transport.neighbour_endpoint import NeighbourEndpoint
from ..transport.open_endpoint import OpenEndpoint
from .agent.diagnostics import Diagnostics
from .agent.inbox_transport import InboxTransport
from .pair_transport import PairTransport
from .runtime.background import BackgroundNode
from .runtime.clocks import Clock
from .runtime.entities import Entities
from .runtime.logs import write_line
from .runtime.outlook import address_watch

E = TypeVar("E", bound=Endpoint[Any])


class OwnNode(Runtime, Generic[E]):
    """It ignores the process's ROS arguments. For a new address, it moves to a new node."""

    def __init__(self, endpoint: E, node_name: str, namespace: str, network: FleetNetwork) -> None:
        self._endpoint = endpoint
        self._node_name = node_name
        self.namespace = namespace
        self.network = network
        self.clock = Clock()
        self._addresses = address_watch(network)
        with without_type_lookup():
            self._open()

    def wait(self, seconds: float) -> None:
        """Run the node's callbacks that are ready, or wait for some."""
        if not self._background.node.context.ok():
            raise ExternalShutdownException
        self._background.spinner.spin_once(seconds)

    def wake(self) -> None:
        """End the wait."""
        with suppress(InvalidHandle):  # The node has been closed.
            self._guard.trigger()

    def listener(self, action: Callable[[Any, float], object]) -> Callable[[Any], None]:
        """Return a subscription's callback, which calls `action` with the message and the time."""

        def callback(message: Any) -> None:
            action(message, self.clock.now())

        return callback

    def log(self, level: str, text: str) -> None:
        """Write a line to the node's log."""
        write_line(self._background.node, level, text)

    def inspect(self) -> str | None:
        """Follow the host's addresses."""
        watch = self._addresses
        if news := watch.follow(self._background.node.handle.pointer):
            self.log(INFO, news)
        if watch.needs_new_node:
            self.log(INFO, "meeting the fleet again, on a new node")
            watch.note_new_start()
            self._background.close()
            self._open()
        return watch.problem()

    def shutdown_error(self) -> Exception | None:
        """Return what rclpy raises once its signal handler has ended every context."""
        return None if self._background.node.context.ok() else ExternalShutdownException()

    def close(self) -> None:
        """End the node."""
        self._background.close()

    def _open(self) -> None:
        self._background = BackgroundNode(self._node_name, self.namespace, self.network, [])
        try:
            self._guard = self._background.node.create_guard_condition(lambda: None)
            self._connect(Entities(self._background.node))
        except BaseException:
            self._background.close()
            raise

    @abstractmethod
    def _connect(self, entities: Entities) -> None:
        """Give the endpoint its transport on a new node."""


class StepNode(OwnNode[OpenEndpoint]):
    """The node of a `Lockstep`, with the topics of any open agent."""

    def __init__(self, endpoint: OpenEndpoint, namespace: str, network: FleetNetwork) -> None:
        super().__init__(endpoint, agent_id(endpoint.machine.spec.name), namespace, network)

    def inspect(self) -> str | None:
        """Follow the host's addresses, and publish the diagnostics."""
        self._diagnostics.publish(lambda: self._endpoint.snapshot(self.clock.now()))
        return super().inspect()

    def _connect(self, entities: Entities) -> None:
        self._diagnostics = Diagnostics(entities, self._endpoint.machine.spec.name)
        self._endpoint.connect(InboxTransport(self, entities, self._endpoint))


class LinkNode(OwnNode[NeighbourEndpoint]):
    """The node of a `Neighbours`."""

    def __init__(self, endpoint: NeighbourEndpoint, namespace: str, network: FleetNetwork) -> None:
        name = f"neighbours_of_{agent_id(endpoint.machine.neighbourhood.name)}"
        super().__init__(endpoint, name, namespace, network)

    def _connect(self, entities: Entities) -> None:
        self._endpoint.connect(PairTransport(self, entities, self._endpoint))
