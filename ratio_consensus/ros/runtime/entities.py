"""Publishers, subscriptions and timers that can be destroyed while an executor spins.

rclpy's executors use an entity in several steps, and raise an exception if another thread destroys
it between two of them. So an entity is first hidden from the executor by its callback group. A task
then destroys it. The executor starts that task only after it has dropped the wait set that held the
entity.
"""

from __future__ import annotations

from collections.abc import Callable
from threading import RLock
from typing import Any
from weakref import WeakSet

from rclpy.callback_groups import CallbackGroup
from rclpy.clock import Clock, ClockType
from rclpy.exceptions import InvalidHandle
from rclpy.node import Node
from rclpy.qos import qos_profile_sensor_data
from std_msgs.msg import Empty

from ...middleware.network import FleetNetwork
from .security import naming_denial

try:
    from rclpy import event_handler as events
except ImportError:  # Humble
    from rclpy import qos_event as events

_NO_EVENTS = "this middleware has no QoS events, so a link that is late or dead isn't reported"


class _Gate(CallbackGroup):  # type: ignore[misc]
    """A callback group that wraps `group`, and keeps the executor away from `hidden` entities."""

    def __init__(self, group: CallbackGroup) -> None:
        super().__init__()
        self._group = group
        self.hidden: WeakSet[Any] = WeakSet()
        #: Held while the executor works on an entity.
        self.busy = RLock()

    def add_entity(self, entity: Any) -> None:
        # rclpy never removes destroyed entities from a group, so do that here.
        known = self._group.entities
        known.difference_update([reference for reference in list(known) if reference() is None])
        self._group.add_entity(entity)

    def has_entity(self, entity: Any) -> bool:
        return bool(self._group.has_entity(entity))

    def can_execute(self, entity: Any) -> bool:
        return entity not in self.hidden and self._group.can_execute(entity)

    def beginning_execution(self, entity: Any) -> bool:
        if not self._group.beginning_execution(entity):
            return False
        self.busy.acquire()
        if entity in self.hidden:
            self.ending_execution(entity)
            return False
        return True

    def ending_execution(self, entity: Any) -> None:
        self.busy.release()
        self._group.ending_execution(entity)


class Entities:
    """The publishers, subscriptions and timers that one owner has created on `node`.

    Their callbacks never run at the same time as those of the node's default callback group.
    """

    def __init__(self, node: Node) -> None:
        self.node = node
        self._gate = _Gate(node.default_callback_group)
        self._publishers: list[Any] = []
        self._destroyers: dict[Any, Callable[[Any], object]] = {}

    def publisher(self, kind: type, topic: str, qos: Any, **options: Any) -> Any:
        """Return a publisher. It has no QoS events, so no executor ever touches it."""
        silent = events.PublisherEventCallbacks(use_default_callbacks=False)
        with naming_denial(self.node, "publish", topic):
            made = self.node.create_publisher(kind, topic, qos, event_callbacks=silent, **options)
        self._publishers.append(made)
        return made

    def subscription(
        self,
        kind: type,
        topic: str,
        qos: Any,
        callback: Callable[[Any], object],
        on_event: dict[str, Callable[[Any], None]] | None = None,
        **options: Any,
    ) -> Any:
        """Return a subscription. Events in `on_event` that the middleware lacks are left out."""
        wanted = dict(on_event or {})
        # Try all the events, then only `incompatible_qos`, which is all that Zenoh has, and then
        # none.
        for chosen in (wanted, {k: v for k, v in wanted.items() if k == "incompatible_qos"}, {}):
            handlers = events.SubscriptionEventCallbacks(**chosen, use_default_callbacks=False)
            options.update(callback_group=self._gate, event_callbacks=handlers)
            try:
                with naming_denial(self.node, "subscribe to", topic):
                    made = self.node.create_subscription(kind, topic, callback, qos, **options)
                break
            except events.UnsupportedEventTypeError:
                if not chosen:
                    raise
                self.node.get_logger().info(_NO_EVENTS, once=True)
        self._destroyers[made] = self.node.destroy_subscription
        return made

    def reveal(self, topic: str) -> Any:
        """Make the graph show the publishers of `topic`.

        Return an entity to destroy later, or None.

        A discovery server tells a client about a topic's publishers only if the client subscribes
        to it. A subscription of any type is enough.
        """
        if not FleetNetwork().servers:
            return None
        return self.subscription(Empty, topic, qos_profile_sensor_data, lambda _: None)

    def timer(self, seconds: float, callback: Callable[[], object]) -> Any:
        """Return a timer that neither a step of the wall clock nor simulated time can move."""
        clock = Clock(clock_type=ClockType.STEADY_TIME)
        made = self.node.create_timer(seconds, callback, self._gate, clock)
        self._destroyers[made] = self.node.destroy_timer
        return made

    def destroy(self, entity: Any) -> None:
        """Destroy a publisher now, or anything else soon. A last callback may still come."""
        if entity in self._publishers:
            self._publishers.remove(entity)
            self.node.destroy_publisher(entity)
            return
        destroyer = self._destroyers.pop(entity)
        self._gate.hidden.update([entity, *getattr(entity, "event_handlers", ())])

        def finish() -> None:
            with self._gate.busy:
                destroyer(entity)

        executor = self.node.executor
        if executor is not None and self.node in executor.get_nodes():
            executor.create_task(finish)
        else:
            destroyer(entity)

    def close(self) -> None:
        """Destroy everything."""
        for entity in (*self._publishers, *self._destroyers):
            self.destroy(entity)


def is_alive(node: Node) -> bool:
    """Whether neither the node has been destroyed nor its context shut down."""
    try:
        with node.handle:
            return bool(node.context.ok())
    except InvalidHandle:
        return False
