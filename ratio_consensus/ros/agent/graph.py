"""What the ROS graph shows of a fleet. Agents with inboxes can do without it.

Those of earlier releases have no inbox and make no announcement, and nor has one whose security
policy denies that. They find each other here, and have a topic for each direction of each link.
"""

from __future__ import annotations

import re
from typing import NamedTuple

from rclpy.duration import Duration
from rclpy.node import Node
from rclpy.qos import QoSProfile

from ...wire.names import AGENT_ID
from ..runtime import qos

#: An agent with an inbox offers this deadline for its presence. So that is known as soon as the
#: agent is, whereas any other topic could be discovered a moment later, or not at all.
_HAS_INBOX = Duration(seconds=86400)


class ListedAgents(NamedTuple):
    """Agents by their ids."""

    open: frozenset[str] = frozenset()
    without_inbox: frozenset[str] = frozenset()
    #: Those that publish a link to this agent, and those of a fixed fleet.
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
    """Return the agents that publish. A topic is also listed while anyone subscribes to it."""
    pattern = re.compile(rf"(.*)/({AGENT_ID})/(presence|status|link/{own_id})")
    present, without_inbox, callers, fixed, other_fleets = (
        set[str]() for _ in ListedAgents._fields
    )
    for topic, _ in node.get_topic_names_and_types():
        if not (match := pattern.fullmatch(topic)):
            continue
        fleet, other, leaf = match.groups()
        if fleet != namespace:
            if leaf == "presence":
                other_fleets.add(fleet)
        elif leaf == "presence":
            for publisher in node.get_publishers_info_by_topic(topic):
                present.add(other)
                if publisher.qos_profile.deadline != _HAS_INBOX:
                    without_inbox.add(other)
        elif node.count_publishers(topic):
            (fixed if leaf == "status" else callers).add(other)
    return ListedAgents(*map(frozenset, (present, without_inbox, callers, fixed, other_fleets)))
