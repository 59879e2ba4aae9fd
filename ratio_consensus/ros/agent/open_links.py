"""An open agent's ends of its links, which come and go with what discovery lists.

Each link is a topic under its sender's name, so security can hold an agent to speaking for itself.
An agent learns that another calls it when that topic appears.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Collection, Container
from time import thread_time
from typing import Any

from std_msgs.msg import UInt8MultiArray

from ...wire.fragments import BURST
from ...wire.names import TOKEN, link_topic
from ..runtime import qos
from ..runtime.entities import Entities

#: Best effort: behind one lost sample, a reliable topic would hold back all later heartbeats.
#: It holds several bursts of a long message's pieces.
_DEPTH = 5 * BURST
#: Seconds between looks at discovery. In a large graph a look costs more, so they get rarer.
_LEAST_GAP, _MOST_GAP, _GAP_PER_COST = 0.25, 2.0, 150


class OpenLinks:
    """`listener` returns the callback for the serialised messages from one agent id."""

    def __init__(
        self,
        entities: Entities,
        namespace: str,
        own_id: str,
        listener: Callable[[str], Callable[[bytes], None]],
        on_denial: Callable[[str, Exception], None],
    ) -> None:
        self._entities, self._namespace, self._own_id = entities, namespace, own_id
        self._listener, self._on_denial = listener, on_denial
        self._topic = re.compile(
            rf"{re.escape(namespace)}/({TOKEN})/(presence|status|link/{own_id})"
        )
        self.publishers: dict[str, Any] = {}
        self._subscriptions: dict[str, Any] = {}
        self._denied: set[str] = set()
        #: The open agents that discovery lists, and the agents of a fixed fleet.
        self.listed: frozenset[str] = frozenset()
        self.fixed: frozenset[str] = frozenset()

    def send_to(self, targets: Collection[str]) -> None:
        """Have publishers for just these agents, and listen for their answers."""
        for other in self.publishers.keys() - targets:
            self._entities.destroy(self.publishers.pop(other))
        for other in targets:
            self._listen(other)
            if other not in self.publishers:
                topic = link_topic(self._namespace, self._own_id, other)
                if made := self._make(self._entities.publisher, topic):
                    self.publishers[other] = made

    def look(self, named: Collection[str], heard: Container[str]) -> float:
        """Follow discovery, and listen to the `named` in any case. Return when to look again.

        Those that are `heard` of are known to be there. Another's topic may be listed only because
        something subscribes to it.
        """
        node, began = self._entities.node, thread_time()
        found: dict[str, set[str]] = {"presence": set(), "status": set()}
        callers = {*named, *self.publishers}
        for topic, _ in node.get_topic_names_and_types():
            if match := self._topic.fullmatch(topic):
                other, leaf = match.groups()
                is_known = other in callers if leaf not in found else other in heard
                if is_known or node.count_publishers(topic):
                    found.get(leaf, callers).add(other)
        gap = (thread_time() - began) * _GAP_PER_COST
        self.listed, self.fixed = frozenset(found["presence"]), frozenset(found["status"])
        for other in self._subscriptions.keys() - callers:
            self._entities.destroy(self._subscriptions.pop(other))
        for other in callers:
            self._listen(other)
        return min(max(gap, _LEAST_GAP), _MOST_GAP)

    def _listen(self, other: str) -> None:
        if other not in self._subscriptions:
            topic = link_topic(self._namespace, other, self._own_id)
            callback = self._listener(other)
            if made := self._make(self._entities.subscription, topic, callback, raw=True):
                self._subscriptions[other] = made

    def _make(self, create: Callable[..., Any], topic: str, *more: Any, **options: Any) -> Any:
        """Return an end of a link, or None if it is denied. One link mustn't end the agent."""
        if topic in self._denied:
            return None
        try:
            profile = qos.profile("best_effort", "volatile", _DEPTH)
            return create(UInt8MultiArray, topic, profile, *more, **options)
        except RuntimeError as error:
            self._denied.add(topic)
            self._on_denial(topic, error)
            return None
