"""The agents that have announced themselves on a fleet's `agents` topic."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress

from std_msgs.msg import String

from ...errors import WireError
from ...protocol.view import MAX_VIEW
from ...wire.meeting import unpack_announcement
from ...wire.names import agents_topic
from . import qos
from .entities import Entities

#: An agent that is killed never announces that it has left. So beyond this number, the oldest
#: announcements are forgotten.
_MOST_KNOWN = 2 * MAX_VIEW


class Directory:
    """Records who has announced themselves.

    `listener` turns a function of (message, time) into a subscription's callback.
    """

    def __init__(
        self,
        entities: Entities,
        namespace: str,
        listener: Callable[[Callable[[bytes, float], None]], Callable[[bytes], None]],
    ) -> None:
        #: By agent id, the time of its last announcement. The oldest comes first.
        self.announced: dict[str, float] = {}
        topic = agents_topic(namespace)
        profile = qos.latched(MAX_VIEW)
        entities.subscription(String, topic, profile, listener(self._take), raw=True)

    def _take(self, data: bytes, now: float) -> None:
        with suppress(WireError):
            announcement = unpack_announcement(data)
            self.announced.pop(announcement.id, None)
            if not announcement.has_left:
                self.announced[announcement.id] = now
            if len(self.announced) > _MOST_KNOWN:
                del self.announced[next(iter(self.announced))]
