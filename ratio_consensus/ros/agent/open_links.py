"""The topics of an open agent's links: its own inbox, and a publisher to each contact's inbox."""

from __future__ import annotations

from collections.abc import Callable, Collection
from functools import partial
from typing import Any, NamedTuple

from std_msgs.msg import UInt8MultiArray

from ...agent.machine import ERROR, WARNING
from ...errors import WireError
from ...scenario.qos import MAX_DEPTH
from ...wire.meeting import add_sender, split_sender
from ...wire.names import inbox_topic, link_topic
from ..runtime.entities import Entities
from ..runtime.security import DeniedError
from ..runtime.topic_transport import TopicHost, link_profile
from .announcer import Announcer
from .graph import ListedAgents, read_graph


class _Route(NamedTuple):
    """How messages go to one agent: to its inbox, or else on a topic for that link alone."""

    topic: str
    publisher: Any
    is_inbox: bool


class OpenLinks:
    """Sends on the links, and gives `receive` what comes on them. `drop` counts the junk."""

    def __init__(
        self,
        host: TopicHost,
        entities: Entities,
        own_id: str,
        receive: Callable[[str, bytes, float], None],
        drop: Callable[[str, object], None],
    ) -> None:
        self._host = host
        self._entities = entities
        self._namespace = host.namespace
        self._own_id = own_id
        self._receive = receive
        self._drop = drop
        self._targets: Collection[str] = ()
        self._routes: dict[str, _Route] = {}
        #: The subscriptions to per-link topics, by sender, and the senders that have been heard on
        #: them.
        self._subscriptions: dict[str, Any] = {}
        self._heard: set[str] = set()
        self._denied: set[str] = set()
        self.graph = ListedAgents()
        #: None if the agent has no inbox.
        self.announcer: Announcer | None = None
        try:
            inbox = inbox_topic(self._namespace, self._own_id)
            take = host.listener(self._on_inbox)
            self._inbox = entities.subscription(
                UInt8MultiArray, inbox, link_profile(), take, raw=True
            )
            self.announcer = Announcer(host, entities, self._own_id)
        except DeniedError as error:
            entities.close()
            host.log(WARNING, f"{error}; so this agent finds others only in the ROS graph")

    @property
    def has_targets(self) -> bool:
        """Whether it sends to anyone."""
        return bool(self._routes)

    def send(self, target: str, data: bytes) -> None:
        """Publish a serialised message, if there is a link for it."""
        if route := self._routes.get(target):
            route.publisher.publish(add_sender(data, self._own_id) if route.is_inbox else data)

    def send_to(self, targets: Collection[str]) -> None:
        """Keep a publisher for each of these agents, and destroy the other publishers."""
        self._targets = targets
        topics = {other: self._topic_to(other) for other in targets}
        for other, route in list(self._routes.items()):
            if route.topic != topics.get(other):
                self._entities.destroy(route.publisher)
                del self._routes[other]
        for other, topic in topics.items():
            if not (is_inbox := topic == inbox_topic(self._namespace, other)):
                self._listen(other)
            if other not in self._routes and (made := self._make(self._entities.publisher, topic)):
                self._routes[other] = _Route(topic, made, is_inbox)

    def look(self, named: Collection[str], group: Collection[str], now: float) -> frozenset[str]:
        """Update the links from the announcements and the graph.

        Return the ids of the agents found.

        If a neighbour in `named` has made no announcement, its per-link topic is subscribed to even
        if the graph doesn't show it.
        """
        self.graph = read_graph(self._entities.node, self._namespace, self._own_id)
        callers = {other for other in named if not self._is_announced(other)}
        callers |= {*self.graph.callers, *filter(self._needs_own_topic, self._targets)}
        self._heard &= callers
        for other in self._subscriptions.keys() - callers:
            self._entities.destroy(self._subscriptions.pop(other))
        for other in callers:
            self._listen(other)
        self.send_to(self._targets)
        return self.graph.open.union(self.announcer.look(group, now) if self.announcer else ())

    def _is_announced(self, other: str) -> bool:
        return self.announcer is not None and other in self.announcer.directory.announced

    def _needs_own_topic(self, other: str) -> bool:
        return (
            self.announcer is None
            or other in self.graph.without_inbox
            or (other in self._heard and not self._is_announced(other))
            or inbox_topic(self._namespace, other) in self._denied
        )

    def _topic_to(self, other: str) -> str:
        if self._needs_own_topic(other):
            return link_topic(self._namespace, self._own_id, other)
        return inbox_topic(self._namespace, other)

    def _on_inbox(self, first: bytes, now: float) -> None:
        """Read every waiting message, because a busy executor delivers only one in each turn."""
        take = getattr(self._inbox.handle, "take_message", lambda *_: None)
        data: bytes | None = first
        for left in reversed(range(MAX_DEPTH)):
            if data is None:
                return
            try:
                sender, message = split_sender(data)
            except WireError as error:
                self._drop("the inbox", error)
            else:
                self._receive(sender, message, now)
            taken = take(UInt8MultiArray, True) if left else None
            data = taken and taken[0]
            now = self._host.clock.now()

    def _on_link(self, sender: str, data: bytes, now: float) -> None:
        self._heard.add(sender)
        self._receive(sender, data, now)

    def _listen(self, other: str) -> None:
        if other not in self._subscriptions:
            topic = link_topic(self._namespace, other, self._own_id)
            take = self._host.listener(partial(self._on_link, other))
            if made := self._make(self._entities.subscription, topic, take, raw=True):
                self._subscriptions[other] = made

    def _make(self, create: Callable[..., Any], topic: str, *more: Any, **options: Any) -> Any:
        """Create a publisher or a subscription, or log the error and return None.

        One denied link must not end the agent.
        """
        if topic in self._denied:
            return None
        try:
            return create(UInt8MultiArray, topic, link_profile(), *more, **options)
        except RuntimeError as error:
            self._denied.add(topic)
            self._host.log(ERROR, f"the link {topic} isn't used: {error}")
            return None
