"""The transport of `Neighbours` on ROS: a topic to each neighbour, and a topic from each."""

from __future__ import annotations

from functools import partial

from std_msgs.msg import UInt8MultiArray

from ..transport.interface import Transport
from ..transport.neighbour_endpoint import NeighbourEndpoint
from ..wire.names import exchange_topic
from .runtime.entities import Entities
from .runtime.outlook import outlook
from .runtime.topic_transport import TopicHost, link_profile


class PairTransport(Transport):
    """The neighbours are named, so it lists nobody."""

    def __init__(self, host: TopicHost, entities: Entities, endpoint: NeighbourEndpoint) -> None:
        self._host = host
        self._node = entities.node
        self._publishers = {}
        own = endpoint.machine.neighbourhood.name
        for other_id, other in endpoint.names.items():
            topic = exchange_topic(host.namespace, own, other)
            self._publishers[other_id] = entities.publisher(UInt8MultiArray, topic, link_profile())
            topic = exchange_topic(host.namespace, other, own)
            take = host.listener(partial(endpoint.receive, other_id))
            entities.subscription(UInt8MultiArray, topic, link_profile(), take, raw=True)

    def send(self, target: str, datagram: bytes) -> None:
        """Publish a packet."""
        self._publishers[target].publish(datagram)

    def outlook(self) -> str:
        """Say where the node looks for others, and what to check."""
        return outlook(self._node, self._host.network, "This agent")
