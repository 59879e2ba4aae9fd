"""Finding a *namesake*: another running agent with this agent's name.

The two have the same agent id, so they never link to each other. Unless a third agent tells them,
each seems to be alone. But they publish on the same presence topic, so they can be found there.
"""

from __future__ import annotations

import math
from contextlib import suppress
from typing import Any

from std_msgs.msg import String

from ...errors import WireError
from ...wire.open_documents import unpack_presence
from ..runtime import qos
from ..runtime.entities import Entities
from ..runtime.security import DeniedError
from ..runtime.topic_transport import TopicHost

#: A namesake counts as gone after this many seconds without a presence message.
_SILENCE = 3.5


class Namesakes:
    """Listens for a namesake on the presence `topic`.

    A second publisher is no proof, since DDS lists a killed process for a while. Only a message
    from it counts.
    """

    def __init__(self, host: TopicHost, entities: Entities, topic: str, incarnation: int) -> None:
        self._entities, self._topic, self._incarnation = entities, topic, incarnation
        self._now = host.clock.now
        self._is_listening, self._heard_at = False, -math.inf
        #: A discovery server lists a topic's publishers only to its subscribers. So with a server,
        #: always subscribe.
        self._is_blind = bool(host.network.servers)

    def exist(self) -> bool:
        """Whether another incarnation has published recently. Call this regularly."""
        if not self._is_listening and (
            self._is_blind or self._entities.node.count_publishers(self._topic) > 1
        ):
            self._is_listening, profile = True, qos.profile("best_effort", "volatile", 10)
            with suppress(DeniedError):
                self._entities.subscription(String, self._topic, profile, self._hear, raw=True)
        return self._now() - self._heard_at < _SILENCE

    def _hear(self, data: Any) -> None:
        with suppress(WireError):
            if (presence := unpack_presence(data)).incarnation != self._incarnation:
                self._heard_at = -math.inf if presence.agent in presence.gone else self._now()
