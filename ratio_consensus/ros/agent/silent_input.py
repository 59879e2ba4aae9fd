"""Noticing an input topic that has a publisher, but on which no message has ever come."""

from __future__ import annotations

from ...agent.machine import WARNING
from ...middleware.uptime import uptime
from .parts import Agent

#: Real seconds from finding a publisher to the warning.
_PATIENCE = 5.0
_CAUSES = (
    "Its driver may be slow, inactive or without data, or it may have published only once, before "
    "this node started, and not as reliable and latched. Or its messages can't get here: they are "
    "large and the link loses parts, shared memory isn't open to this user or container, or a QoS "
    "override asks for more than the publisher offers"
)


class SilentInput:
    """Warns, once, if the absolute `topic` has a publisher but has never had a message."""

    def __init__(self, agent: Agent, topic: str) -> None:
        self._agent = agent
        self._problem = f"{topic} has a publisher, but no message has come from it"
        self._has_had_message = self._has_warned = False
        self._published_since: float | None = None

    def note_message(self) -> None:
        """Note that a message has come, whether or not it is a good one."""
        self._has_had_message = True

    def look(self, publishers: int) -> str | None:
        """Note how many publishers there are. Return the problem for as long as it lasts."""
        if self._has_had_message or not publishers:
            self._published_since = None
            return None
        self._published_since = self._published_since or uptime()
        if uptime() - self._published_since < _PATIENCE:
            return None
        if not self._has_warned:
            self._has_warned = True
            self._agent.log(WARNING, f"{self._problem}. {_CAUSES}")
        return self._problem
