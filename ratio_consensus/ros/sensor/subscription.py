"""The subscription to `input`, whose type and QoS follow the topic's publishers."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from typing import Any

from rclpy.qos import DurabilityPolicy, QoSPolicyKind, ReliabilityPolicy
from rclpy.qos_overriding_options import QoSOverridingOptions

from ...errors import UsageError
from ...middleware.uptime import uptime
from ..runtime import qos
from ..runtime.entities import Entities
from ..runtime.polled_subscription import Arrival, PolledSubscription, Polls
from .fields import Field, message_class, type_name

INPUT = "input"
_OVERRIDES = QoSOverridingOptions(policy_kinds=(QoSPolicyKind.RELIABILITY,))
#: The depth is more than one, so that a NaN doesn't hide the good reading just before it.
_DEPTH = 3
#: For this many seconds after a latched publisher is found, a message may be one that it published
#: long ago.
_HISTORY_WAIT = 5.0
#: Seconds by which that publisher's clock may be ahead of ours. Beyond that, its message's age is
#: unknown.
_CLOCK_SLACK = 1.0
#: The same bytes on both subscriptions, within this many seconds, are one message.
_SAME = 0.05


class Subscription:
    """Subscribes to `input` as best effort and volatile, which matches any publisher.

    If a publisher latches, a second subscription fetches what it sent earlier, and any of its
    messages that the first has lost. Cyclone DDS delivers earlier messages to the first
    subscription too, so a message that has just arrived may be old.
    """

    def __init__(self, entities: Entities, input_type: str, field_of: Callable[[Any], Field]):
        self._entities = entities
        self._field_of = field_of
        self.topic: str = entities.node.resolve_topic_name(INPUT)
        #: The message class that is subscribed to, and the field to read from it.
        self.kind: Any = None
        self.field: Field | None = None
        #: What the last look found wrong, and the number of publishers that it found.
        self.problem: str | None = None
        self.publishers = 0
        self._type = ""
        self._is_named = bool(input_type)
        self._refusal: str | None = None
        self._live: PolledSubscription | None = None
        self._history: PolledSubscription | None = None
        #: The last message that was taken.
        self._last: Arrival | None = None
        #: The ids of the publishers that were last seen, and the time at which each latched one was
        #: found.
        self._known: set[bytes] = set()
        self._latched: dict[bytes, float] = {}
        #: When messages were last taken. That bounds how long a new one can have waited.
        self._polls = Polls()
        #: A temporary subscription, until a publisher has shown the topic's type.
        self._placeholder = None if input_type else entities.reveal(INPUT)
        if input_type:
            self._subscribe(input_type)

    def take(self, now: float) -> list[tuple[bytes, float]]:
        """Return the new messages, oldest first, each with its age in real seconds."""
        gap = self._polls.longest_unread(now)
        is_first = self._last is None
        found = self._live.take() if self._live else []
        if self._history:
            found = self._merged(found, self._history.take())
        if not found:
            return []
        self._last = found[-1]
        clock = time.time()
        ages = [(each.data, clock - each.published) for each in found]
        is_odd = any(not -_CLOCK_SLACK < age < gap + _CLOCK_SLACK for _, age in ages)
        if is_odd and self._may_be_history(now, is_first):
            return [(data, max(age, 0) if age > -_CLOCK_SLACK else math.inf) for data, age in ages]
        # Whatever the publisher's clock says, these messages arrived after the last poll.
        return [(data, min(max(age, 0), gap)) for data, age in ages]

    @property
    def latched(self) -> frozenset[bytes]:
        """The publishers that latch. They may be silent while their value is still valid."""
        return frozenset(self._latched)

    def look(self) -> bool:
        """Follow the graph. Return whether new publishers have replaced all the earlier ones."""
        found = self._publishers()
        offered = sorted({each.topic_type for each in found})
        if not self._is_named and offered and offered != [self._type]:
            self._change(offered)
        ours = [each for each in found if each.topic_type == self._type]
        self.publishers = len(ours)
        self.problem = self._refusal if ours else None
        if others := " and ".join(name for name in offered if name != self._type):
            if self._is_named and not ours:
                self.problem = f"{self.topic} is published as {others}, not as the `input_type`"
            elif not self._is_named and len(offered) > 1:
                self.problem = f"{self.topic} is published as {others}: choose with `input_type`"
        latched = [each.qos_profile for each in ours if _is_latched(each)]
        if self._history and not latched:
            self._history.destroy()
            self._history = None
        elif latched and self._live and not self._history:
            is_reliable = any(each.reliability == ReliabilityPolicy.RELIABLE for each in latched)
            profile = qos.profile(
                "reliable" if is_reliable else "best_effort", "transient_local", 1
            )
            self._history = PolledSubscription(self._entities, self.kind, INPUT, profile)
        before = self._known
        self._known = {bytes(each.endpoint_gid) for each in ours} or before
        return bool(before) and before.isdisjoint(self._known)

    def release(self) -> None:
        """Give the subscriptions back to the node, so that the node can be destroyed."""
        for each in filter(None, (self._live, self._history)):
            each.release()

    def _merged(self, live: list[Arrival], history: list[Arrival]) -> list[Arrival]:
        """Merge the messages of both subscriptions, and return each new one once.

        A message that was sent again may arrive after a later one, and is then dropped.
        """
        last = self._last or Arrival(b"", -math.inf)
        found = []
        for arrival in sorted(live + history, key=lambda each: each.published):
            is_behind = arrival.published < last.published and arrival not in live
            is_new = arrival.data != last.data or abs(arrival.published - last.published) > _SAME
            if is_new and not is_behind:
                found.append(last := arrival)
        return found

    def _publishers(self) -> list[Any]:
        found: list[Any] = self._entities.node.get_publishers_info_by_topic(INPUT)
        gids = [bytes(each.endpoint_gid) for each in found if _is_latched(each)]
        self._latched = {gid: self._latched.get(gid, uptime()) for gid in gids}
        return found

    def _may_be_history(self, now: float, is_first: bool) -> bool:
        """Whether a message with an odd time may be an old one from a latched publisher.

        If not, the publisher's clock is simply wrong, and its messages must still count as new.
        """
        self._publishers()
        return any(is_first or now - found < _HISTORY_WAIT for found in self._latched.values())

    def _change(self, offered: list[str]) -> None:
        if self._placeholder:  # It must be gone before the topic can have another type.
            self._entities.destroy(self._placeholder)
            self._placeholder = None
            return
        old = list(filter(None, (self._live, self._history)))
        for each in old:
            each.destroy()
        self._live = self._history = self.field = self._refusal = None
        self._type = ""
        self._last = None
        # Subscribe only at a later look if there were old subscriptions, since destroying them
        # takes a moment.
        if len(offered) == 1 and not old:
            try:
                self._subscribe(offered[0])
            except UsageError as error:
                if "existing topic name" in str(error):  # The executor still holds the old type.
                    return
                self._type = offered[0]
                self._refusal = f"{self.topic}: {error}"

    def _subscribe(self, name: str) -> None:
        kind = message_class(name)
        field = self._field_of(kind)
        profile = qos.profile("best_effort", "volatile", _DEPTH)
        try:
            self._live = PolledSubscription(
                self._entities, kind, INPUT, profile, qos_overriding_options=_OVERRIDES
            )
        except UsageError:
            raise
        except Exception as error:
            # The type's library may be missing, and rclpy has no exception class for that.
            raise UsageError(f"can't subscribe to {name}: {error}") from None
        self.kind = kind
        self.field = field
        self._type = type_name(kind) if name.count("/") == 1 else name


def _is_latched(publisher: Any) -> bool:
    return bool(publisher.qos_profile.durability == DurabilityPolicy.TRANSIENT_LOCAL)
