"""Finding a running agent that has this agent's name.

The two have one agent id, so they never link to each other, and unless a third agent tells them,
each seems to be alone. They do share a presence topic.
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
from .parts import Agent

#: Seconds without a presence after which a namesake has gone.
_SILENCE = 3.5


def advice_on(name: str) -> str:
    """Name the clash and the remedy."""
    return (
        f"the name {name!r} is taken by another process too: if that is another robot, give each "
        "its own namespace or `name`; if it averages something else, give each its own `fleet`"
    )


class Namesakes:
    """A second publisher of `topic` may be a killed process, so only its messages are believed."""

    def __init__(self, agent: Agent, entities: Entities, topic: str, incarnation: int) -> None:
        self._entities, self._topic, self._incarnation = entities, topic, incarnation
        self._now = agent.clock.now
        self._is_listening, self._heard_at = False, -math.inf
        #: A discovery server tells of a topic's publishers only to its subscribers.
        self._is_blind = bool(agent.network.servers)

    def exist(self) -> bool:
        """Whether another incarnation has spoken lately. Call it now and then."""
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
