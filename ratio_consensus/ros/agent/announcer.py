"""How open agents find each other: each announces itself on one latched topic of the fleet.

DDS gives a newcomer every agent's last announcement. It doesn't do so again when a split network
heals, and a bridge may not latch. So each agent repeats its announcement. The larger the fleet, the
more rarely it does so. An agent therefore receives the same traffic in a fleet of any size.
"""

from __future__ import annotations

import math
from collections.abc import Container
from random import Random

from std_msgs.msg import String

from ...wire.meeting import Announcement, pack_announcement
from ...wire.names import agents_topic
from ..runtime import qos
from ..runtime.directory import Directory
from ..runtime.entities import Entities
from ..runtime.topic_transport import TopicHost

#: The mean number of seconds between two announcements, over the whole fleet.
_GAP = 5.0
#: Seconds for which an agent stays listed after its last announcement, or after it was last in the
#: group.
_LISTED = 30.0


class Announcer:
    """Announces one agent, and lists the others."""

    def __init__(self, host: TopicHost, entities: Entities, own_id: str) -> None:
        self._own_id = own_id
        self._random = Random()
        namespace = host.namespace
        self._publisher = entities.publisher(String, agents_topic(namespace), qos.latched())
        self.directory = Directory(entities, namespace, host.listener)
        self._in_group_at: dict[str, float] = {}
        self._announce(host.clock.now())

    def look(self, group: Container[str], now: float) -> set[str]:
        """Announce the agent if that is due. Return the ids of the agents that are still listed."""
        announced = self.directory.announced
        before = self._in_group_at
        self._in_group_at = {x: now if x in group else before.get(x, -math.inf) for x in announced}
        listed = {x for x, at in announced.items() if now - max(at, self._in_group_at[x]) < _LISTED}
        if now - self._announced_at >= self._wait * len(listed | {self._own_id}):
            self._announce(now)
        return listed

    def leave(self) -> None:
        """Have the others take this agent off their lists."""
        self._publisher.publish(pack_announcement(Announcement(self._own_id, has_left=True)))

    def _announce(self, now: float) -> None:
        # Random waits keep agents that started together from all announcing together, with long
        # silences between.
        self._announced_at = now
        self._wait = self._random.expovariate(1 / _GAP)
        self._publisher.publish(pack_announcement(Announcement(self._own_id)))
