"""The subscriptions to an open fleet's agents, as discovery lists them. It publishes nothing."""

from __future__ import annotations

import re
from collections.abc import Callable, Collection
from functools import partial
from time import monotonic, thread_time
from typing import Any

from rclpy.node import Node
from std_msgs.msg import String

from ...scenario.qos import MAX_DEPTH
from ...wire.names import OPEN_LEAVES, TOKEN
from ..runtime import qos
from ..runtime.alarm import Alarm
from ..runtime.entities import Entities

_SIGN_OF_AGENT = re.compile(rf"(.*)/({TOKEN})/(presence|status)")
#: Seconds between looks at discovery, unless that would take more than this share of a core.
_GAP, _SHARE = 0.2, 0.02
#: Seconds to go on listening once an agent's publishers have gone: its last words may be unread.
_LINGER = 3.0


class FleetListener:
    """Gives `on_message` the address, the leaf and the bytes of all that the agents report.

    It listens to the `expected` addresses throughout, so that it is there before they are.
    """

    def __init__(
        self,
        node: Node,
        namespace: str,
        on_message: Callable[[str, str, bytes], None],
        warn: Callable[[str], object],
        expected: Collection[str] = (),
    ) -> None:
        self._entities, self._namespace, self._expected = Entities(node), namespace, expected
        self._on_message, self._warn = on_message, warn
        self._subscriptions: dict[str, list[Any]] = {}
        self._listed_at: dict[str, float] = {}
        #: The namespaces in which discovery lists open agents, and agents of a fixed fleet.
        self.open: set[str] = set()
        self.fixed: set[str] = set()
        self._alarm = Alarm(self._entities, self._look)
        self._look()

    def _look(self) -> None:
        node, now, began = self._entities.node, monotonic(), thread_time()
        self.open, self.fixed = set(), set()
        self._listed_at.update(dict.fromkeys(self._expected, now))
        for topic, kinds in node.get_topic_names_and_types():
            match = _SIGN_OF_AGENT.fullmatch(topic)
            # A topic is listed while anyone subscribes to it, too.
            if match and "std_msgs/msg/String" in kinds and node.count_publishers(topic):
                namespace, address, leaf = match.groups()
                (self.open if leaf == "presence" else self.fixed).add(namespace)
                if (namespace, leaf) == (self._namespace, "presence"):
                    self._listed_at[address] = now
        self._alarm.set(now + max(_GAP, (thread_time() - began) / _SHARE))
        for address, when in list(self._listed_at.items()):
            if now - when > _LINGER:
                del self._listed_at[address]
                for subscription in self._subscriptions.pop(address):
                    self._entities.destroy(subscription)
            elif address not in self._subscriptions:
                self._listen(address)

    def _listen(self, address: str) -> None:
        made = self._subscriptions[address] = []
        for leaf in OPEN_LEAVES:
            topic, take = (
                f"{self._namespace}/{address}/{leaf}",
                partial(self._on_message, address, leaf),
            )
            try:
                made.append(
                    self._entities.subscription(
                        String, topic, qos.latched(MAX_DEPTH), take, raw=True
                    )
                )
            except RuntimeError as error:  # One denial mustn't hide the other agents.
                self._warn(f"can't listen to {topic}: {error}")
