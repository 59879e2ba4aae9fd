"""Finding a *namesake*: another running agent with this agent's name.

The two have the same agent id, so they never link to each other. Unless a third agent tells them,
each seems to be alone. But they publish on the same presence topic, so they can be found there.

A bag that is played into the fleet publishes there too. So each of the two *answers* the other, by
adding its incarnation to its own presence. A recording can't do that.
"""

from __future__ import annotations

import math
from contextlib import suppress
from typing import Any

from std_msgs.msg import String

from ...errors import WireError
from ...wire.open_documents import add_answers, unpack_answers, unpack_presence
from ..runtime import qos
from ..runtime.entities import Entities
from ..runtime.security import DeniedError
from ..runtime.topic_transport import TopicHost

#: A namesake counts as gone after this many seconds without a presence message.
_SILENCE = 3.5
#: How many other incarnations are answered. Those that were heard last are kept.
_MOST_ANSWERS = 4


class Namesakes:
    """Listens for a namesake on the presence `topic`.

    A second publisher is no proof, since DDS lists a killed process for a while. Only an answer
    from it counts.
    """

    def __init__(self, host: TopicHost, entities: Entities, topic: str, incarnation: int) -> None:
        self._entities = entities
        self._topic = topic
        self._incarnation = incarnation
        self._now = host.clock.now
        self._is_listening = False
        self._heard_at = -math.inf
        self._answers: list[int] = []
        #: A discovery server lists a topic's publishers only to its subscribers. So with a server,
        #: always subscribe.
        self._is_blind = bool(host.network.servers)

    def exist(self) -> bool:
        """Whether another incarnation has answered recently. Call this regularly."""
        if not self._is_listening and (
            self._is_blind or self._entities.node.count_publishers(self._topic) > 1
        ):
            self._is_listening = True
            profile = qos.profile("best_effort", "volatile", 10)
            with suppress(DeniedError):
                self._entities.subscription(String, self._topic, profile, self._hear, raw=True)
        return self._now() - self._heard_at < _SILENCE

    def answered(self, presence: bytes) -> bytes:
        """Return this agent's serialised presence, with its answers if it has any."""
        return add_answers(presence, self._answers) if self._answers else presence

    def _hear(self, data: Any) -> None:
        with suppress(WireError):
            if (presence := unpack_presence(data)).incarnation == self._incarnation:
                return
            others = [each for each in self._answers if each != presence.incarnation]
            self._answers = [*others, presence.incarnation][-_MOST_ANSWERS:]
            if self._incarnation in unpack_answers(data):
                self._heard_at = -math.inf if presence.agent in presence.gone else self._now()
