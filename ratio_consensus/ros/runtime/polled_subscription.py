"""A subscription that is read when its owner asks, rather than when a message comes.

A fast sensor then doesn't wake the process. Each message also comes with the time at which it was
published, which Humble doesn't give to a callback. This relies on rclpy's internals. Where they
differ, it falls back to an ordinary subscription, and uses the time of arrival.
"""

from __future__ import annotations

import time
from collections import deque
from typing import Any, NamedTuple

from ...middleware.uptime import uptime
from .entities import Entities

#: After the process has been paused, the middleware needs a moment to deliver what waited in its
#: socket. That moment is `_SHARE` of the pause, or `_MOMENT` seconds if the pause was longer than
#: `_LONG_PAUSE`.
_SHARE = 0.25
_LONG_PAUSE = 2.0
_MOMENT = 1.5


class Polls:
    """Remembers when a subscription was polled.

    That bounds a message's age, however wrong its publisher's clock is. All times are those of
    `uptime()`.
    """

    def __init__(self) -> None:
        #: The time of the last poll, the start of the last pause, and the time until which messages
        #: from that pause may still arrive.
        self._last = self._paused_at = self._drained_at = uptime()

    def longest_unread(self, now: float) -> float:
        """Note a poll. Return the most seconds that the messages it finds can have waited."""
        pause = now - self._last
        if now > self._drained_at:
            self._paused_at = self._last
        moment = _MOMENT if pause > _LONG_PAUSE else _SHARE * pause
        if now > self._drained_at or pause > _MOMENT:
            self._drained_at = now + moment
        self._last = now
        return now - self._paused_at


class Arrival(NamedTuple):
    """A serialised message, and the wall-clock time at which it was published."""

    data: bytes
    published: float


class PolledSubscription:
    """Keeps the last messages of `topic`, as many as the depth of `profile`."""

    def __init__(self, entities: Entities, kind: type, topic: str, profile: Any, **options: Any):
        self._entities = entities
        self._kind = kind
        self._depth = profile.depth
        self._arrived: deque[Arrival] = deque(maxlen=profile.depth)
        self._subscription = entities.subscription(
            kind, topic, profile, self._on_message, raw=True, **options
        )
        self.topic: str = self._subscription.topic_name
        #: The node's list of subscriptions, while this one has been taken off it so that no
        #: executor sees it.
        self._listed_in: list[Any] | None = None
        listed = getattr(entities.node, "_subscriptions", None)
        if isinstance(listed, list) and hasattr(self._subscription.handle, "take_message"):
            listed.remove(self._subscription)
            self._listed_in = listed

    def take(self) -> list[Arrival]:
        """Return the new messages, oldest first."""
        while self._listed_in is not None and len(self._arrived) < self._depth:
            if (taken := self._subscription.handle.take_message(self._kind, True)) is None:
                break
            data, info = taken
            self._arrived.append(Arrival(data, info["source_timestamp"] / 1e9))
        found = list(self._arrived)
        self._arrived.clear()
        return found

    def release(self) -> None:
        """Give the subscription back to the node, which can't end cleanly without it."""
        if self._listed_in is not None:
            self._listed_in.append(self._subscription)
            self._listed_in = None

    def destroy(self) -> None:
        """Stop listening."""
        self.release()
        self._entities.destroy(self._subscription)

    def _on_message(self, data: bytes) -> None:
        self._arrived.append(Arrival(data, time.time()))
