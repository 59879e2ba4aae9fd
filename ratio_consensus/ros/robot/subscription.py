"""The subscription to `input`, whose type and QoS follow the topic's publishers."""

from __future__ import annotations

import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from rclpy.qos import DurabilityPolicy, QoSPolicyKind, ReliabilityPolicy
from rclpy.qos_overriding_options import QoSOverridingOptions

from ...errors import UsageError
from .. import qos
from ..entities import Entities
from ..input_types import type_name
from .fields import Field, message_class
from .settings import INPUT

#: Durability is left out: an old message would pass for a new one.
_OVERRIDES = QoSOverridingOptions(policy_kinds=(QoSPolicyKind.RELIABILITY,))
#: Seconds by which a publisher's clock may be ahead, before its message has no known age.
_CLOCK_SLACK = 1.0


class Subscription:
    """Gives `take` each serialised message, and its age in seconds, which is 0 unless latched.

    It is best effort and volatile, which matches any publisher.
    """

    def __init__(
        self, entities: Entities, input_type: str, field: str, take: Callable[[bytes, float], None]
    ) -> None:
        self._entities, self._written, self._take = entities, field, take
        self.topic: str = entities.node.resolve_topic_name(INPUT)
        #: The class that is subscribed to, and what to read of it.
        self.kind: Any = None
        self.field: Field | None = None
        #: What the last look found wrong, and the number of publishers that it found.
        self.problem: str | None = None
        self.publishers = 0
        self._type, self._is_named = "", bool(input_type)
        self._refusal: str | None = None
        self._live: Any = None
        self._latched: Any = None
        self._has_heard = False
        if input_type:
            self._subscribe(input_type)

    def look(self) -> None:
        """Follow the graph."""
        found = self._entities.node.get_publishers_info_by_topic(INPUT)
        offered = sorted({each.topic_type for each in found})
        if not self._is_named and offered and offered != [self._type]:
            self._change(offered)
        ours = [each.qos_profile for each in found if each.topic_type == self._type]
        self.publishers, self.problem = len(ours), self._refusal if ours else None
        if others := " and ".join(name for name in offered if name != self._type):
            if self._is_named and not ours:
                self.problem = f"{self.topic} is published as {others}, not as the `input_type`"
            elif not self._is_named and len(offered) > 1:
                self.problem = f"{self.topic} is published as {others}: choose with `input_type`"
        self._fetch_latched([q for q in ours if q.durability == DurabilityPolicy.TRANSIENT_LOCAL])

    def close(self) -> None:
        """Let go of what the node doesn't know of, which would keep it from ending."""
        self._latched = None

    def _change(self, offered: list[str]) -> None:
        if was_subscribed := self._live is not None:
            self._entities.destroy(self._live)
        self._live = self._latched = self.field = self._refusal = None
        self._type, self._has_heard = "", False
        if len(offered) == 1 and not was_subscribed:  # Or else the old type has yet to go.
            try:
                self._subscribe(offered[0])
            except UsageError as error:
                self._type, self._refusal = offered[0], f"{self.topic}: {error}"

    def _subscribe(self, name: str) -> None:
        kind = message_class(name)
        field, profile = Field(kind, self._written), qos.profile("best_effort", "volatile", 1)
        try:
            self._live = self._entities.subscription(
                kind, INPUT, profile, self._on_message, raw=True, qos_overriding_options=_OVERRIDES
            )
        except UsageError:
            raise
        except Exception as error:  # A type's library may be lacking; rclpy has no class for that.
            raise UsageError(f"can't subscribe to {name}: {error}") from None
        self.kind, self.field = kind, field
        self._type = type_name(kind) if self._is_named and name.count("/") == 1 else name

    def _on_message(self, data: bytes) -> None:
        if self._live is not None:
            self._has_heard = True
            self._take(data, 0.0)

    def _fetch_latched(self, profiles: list[Any]) -> None:
        """Get what a latched publisher sent before it was found, unless a newer message has come.

        Its age is in the message's info, which only rclpy's bindings give on every distribution.
        """
        if self._has_heard or self._live is None or not profiles:
            self._latched = None
            return
        with suppress(ImportError, AttributeError, TypeError, LookupError):  # The bindings differ.
            if self._latched is None:
                from rclpy.impl.implementation_singleton import rclpy_implementation

                is_reliable = any(q.reliability == ReliabilityPolicy.RELIABLE for q in profiles)
                profile = qos.latched()
                if not is_reliable:
                    profile.reliability = ReliabilityPolicy.BEST_EFFORT
                self._latched = rclpy_implementation.Subscription(
                    self._entities.node.handle, self.kind, INPUT, profile.get_c_qos_profile()
                )
            elif taken := self._latched.take_message(self.kind, True):
                age = time.time() - taken[1]["source_timestamp"] / 1e9
                self._has_heard = True
                self._take(taken[0], max(age, 1e-9) if age > -_CLOCK_SLACK else float("inf"))
