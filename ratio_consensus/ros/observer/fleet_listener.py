"""Subscribing to an open fleet's agents as they appear. Nothing here publishes.

Most agents announce themselves. Agents of 0.1.0 (second), and those played from a bag, are found
only in the ROS graph.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Collection
from contextlib import suppress
from functools import partial
from time import monotonic, thread_time
from typing import Any

from rclpy.node import Node
from std_msgs.msg import String

from ...middleware.network import FleetNetwork
from ...observing.text import some_of
from ...scenario.qos import MAX_DEPTH
from ...wire.names import AGENT_ID, OPEN_LEAVES
from ..runtime import qos
from ..runtime.alarm import Alarm
from ..runtime.directory import Directory
from ..runtime.entities import Entities
from ..runtime.outlook import address_watch, outlook
from ..runtime.security import DeniedError

_SIGN_OF_AGENT = re.compile(rf"(.*)/({AGENT_ID})/(presence|status)")
#: The graph is read every `_GAP` seconds, or less often if that would use more than `_SHARE` of a
#: core.
_GAP = 0.2
_SHARE = 0.02
#: Seconds to go on listening after an agent's publishers have gone, since its last messages may be
#: unread.
_LINGER = 3.0


class FleetListener:
    """Calls `on_message(agent id, leaf, bytes)` for everything that the agents report.

    The *leaf* is the last part of a topic's name. The `expected` ids are subscribed to from the
    start, so that their first messages aren't missed.
    """

    def __init__(
        self,
        node: Node,
        namespace: str,
        on_message: Callable[[str, str, bytes], None],
        warn: Callable[[str], object],
        expected: Collection[str] = (),
    ) -> None:
        self._entities = Entities(node)
        self._namespace = namespace
        self._expected = expected
        self._on_message = on_message
        self._warn = warn
        self._subscriptions: dict[str, list[Any]] = {}
        self._listed_at: dict[str, float] = {}
        #: The namespaces in which discovery lists open agents, and agents of a fixed fleet.
        self.open: set[str] = set()
        self.fixed: set[str] = set()
        self._announced: Collection[str] = ()
        with suppress(DeniedError):
            # If the announcements are denied, agents are found in the graph alone.
            self._announced = Directory(
                self._entities, namespace, lambda take: lambda data: take(data, monotonic())
            ).announced
        self._alarm = Alarm(self._entities, self._look)
        self._look()

    def absence(self) -> str:
        """Say why no agent is heard."""
        here = self._namespace
        node = self._entities.node
        if here in self.open:
            return f"discovery lists open agents under {here}, but none is heard"
        text = f"no open fleet is under {here}"
        if here in self.fixed:
            text += ", only a fixed one: follow that with `run SCENARIO --monitor`"
        if others := sorted(self.open):
            return f"{text}; there is one under {some_of(others)}: choose it with --namespace"
        if here in self.fixed:
            return text
        if self.fixed:
            return f"{text}; there is only a fixed one, under {some_of(sorted(self.fixed))}"
        problem = address_watch(FleetNetwork()).problem()
        domain = node.context.get_domain_id()
        where = outlook(node, FleetNetwork(), "This")
        return f"{text} in ROS domain {domain}; {problem or f'waiting for one. {where}'}"

    def _look(self) -> None:
        node = self._entities.node
        now = monotonic()
        began = thread_time()
        self.open = set()
        self.fixed = set()
        self._listed_at.update(dict.fromkeys([*self._expected, *self._announced], now))
        for topic, kinds in node.get_topic_names_and_types():
            match = _SIGN_OF_AGENT.fullmatch(topic)
            # ROS also lists a topic that has only subscribers, so count its publishers.
            if match and "std_msgs/msg/String" in kinds and node.count_publishers(topic):
                namespace, agent, leaf = match.groups()
                (self.open if leaf == "presence" else self.fixed).add(namespace)
                if (namespace, leaf) == (self._namespace, "presence"):
                    self._listed_at[agent] = now
        self._alarm.set(now + max(_GAP, (thread_time() - began) / _SHARE))
        for agent, when in list(self._listed_at.items()):
            if now - when > _LINGER:
                del self._listed_at[agent]
                for subscription in self._subscriptions.pop(agent):
                    self._entities.destroy(subscription)
            elif agent not in self._subscriptions:
                self._listen(agent)

    def _listen(self, agent: str) -> None:
        made = self._subscriptions[agent] = []
        for leaf in OPEN_LEAVES:
            topic = f"{self._namespace}/{agent}/{leaf}"
            take = partial(self._on_message, agent, leaf)
            try:
                made.append(
                    self._entities.subscription(
                        String, topic, qos.latched(MAX_DEPTH), take, raw=True
                    )
                )
            except RuntimeError as error:  # One denied topic must not hide the other agents.
                self._warn(f"can't listen to {topic}: {error}")
