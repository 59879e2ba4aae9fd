"""What the ROS graph shows of a fleet. Agents with inboxes don't depend on it.

An agent of 0.1.0 (second) has no inbox and makes no announcement. The same holds for an agent whose
security policy denies those topics. Such agents are found in the graph, and use one topic for each
direction of each link.
"""

from __future__ import annotations

import re
from typing import NamedTuple

from rclpy.duration import Duration
from rclpy.node import Node
from rclpy.qos import QoSProfile

from ...wire.names import AGENT_ID
from ..runtime import qos

#: An agent shows that it has an inbox by offering this QoS deadline on its presence topic. Others
#: then learn both facts at once. A separate topic could be discovered later, or never.
_HAS_INBOX = Duration(seconds=86400)


class ListedAgents(NamedTuple):
    """The ids of the agents that the ROS graph lists."""

    open: frozenset[str] = frozenset()
    without_inbox: frozenset[str] = frozenset()
    #: `callers` publish on a link to this agent. `fixed` belong to a fixed fleet.
    callers: frozenset[str] = frozenset()
    fixed: frozenset[str] = frozenset()
    #: The other namespaces that have open agents.
    other_fleets: frozenset[str] = frozenset()


def presence_profile(has_inbox: bool) -> QoSProfile:
    """Return the QoS of an agent's own presence."""
    profile = qos.latched()
    if has_inbox:
        profile.deadline = _HAS_INBOX
    return profile


def read_graph(node: Node, namespace: str, own_id: str) -> ListedAgents:
    """Return the agents that the graph lists.

    Only topics with a publisher count, because ROS also lists a topic that has only subscribers.
    """
    pattern = re.compile(rf"(.*)/({AGENT_ID})/(presence|status|link/{own_id})")
    present = set[str]()
    without_inbox = set[str]()
    callers = set[str]()
    fixed = set[str]()
    other_fleets = set[str]()
    for topic, _ in node.get_topic_names_and_types():
        if not (match := pattern.fullmatch(topic)):
            continue
        fleet, other, leaf = match.groups()
        if fleet != namespace:
            if leaf == "presence":
                other_fleets.add(fleet)
        elif leaf == "presence":
            if publishers := node.get_publishers_info_by_topic(topic):
                present.add(other)
                # A bag's player may publish here too, with a QoS of its own.
                if all(each.qos_profile.deadline != _HAS_INBOX for each in publishers):
                    without_inbox.add(other)
        elif node.count_publishers(topic):
            (fixed if leaf == "status" else callers).add(other)
    return ListedAgents(
        open=frozenset(present),
        without_inbox=frozenset(without_inbox),
        callers=frozenset(callers),
        fixed=frozenset(fixed),
        other_fleets=frozenset(other_fleets),
    )
