"""The transport of `Neighbours` on ROS: a topic to each neighbour, and a topic from each."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

from rclpy.duration import Duration
from std_msgs.msg import String, UInt8MultiArray

from ..transport.interface import Transport
from ..transport.neighbour_endpoint import NeighbourEndpoint
from ..wire.names import agent_topic, exchange_topic
from .runtime.entities import Entities
from .runtime.outlook import outlook
from .runtime.qos import latched
from .runtime.topic_transport import TopicHost, link_profile

#: A recorder that finds the log late still gets this many of its rows.
_KEPT_ROWS = 4000
_ACKNOWLEDGEMENT_WAIT = 2


class PairTransport(Transport):
    """The neighbours are named, so it lists nobody."""

    def __init__(self, host: TopicHost, entities: Entities, endpoint: NeighbourEndpoint) -> None:
        self._host = host
        self._node = entities.node
        self._publishers = {}
        self._entities = entities
        self._log: Any = None
        self._name = own = endpoint.machine.neighbourhood.name
        for other_id, other in endpoint.names.items():
            topic = exchange_topic(host.namespace, own, other)
            self._publishers[other_id] = entities.publisher(UInt8MultiArray, topic, link_profile())
            topic = exchange_topic(host.namespace, other, own)
            take = host.listener(partial(endpoint.receive, other_id))
            entities.subscription(UInt8MultiArray, topic, link_profile(), take, raw=True)

    def send(self, target: str, datagram: bytes) -> None:
        """Publish a packet."""
        self._publishers[target].publish(datagram)

    def report(self, leaf: str, pack: Callable[[], bytes]) -> None:
        """Publish a row of the program's log. A program that logs nothing has no such topic."""
        if self._log is None:
            topic = agent_topic(self._host.namespace, self._name, leaf)
            self._log = self._entities.publisher(String, topic, latched(_KEPT_ROWS))
        self._log.publish(pack())

    def leave(self) -> None:
        """Give a recorder the time to get the last rows."""
        if self._log is not None:
            self._log.wait_for_all_acked(Duration(seconds=_ACKNOWLEDGEMENT_WAIT))

    def outlook(self) -> str:
        """Say where the node looks for others, and what to check."""
        return outlook(self._node, self._host.network, "This agent")
