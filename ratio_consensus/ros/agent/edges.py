"""The publishers and subscriptions of a fixed agent's edges, with their QoS and QoS events."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

from rclpy.exceptions import ParameterException
from rclpy.qos import LivelinessPolicy
from std_msgs.msg import Float64MultiArray

from ...agent.machine import ERROR, WARNING, Diagnosis
from ...agent.spec import AgentSpec
from ...errors import UsageError
from ...scenario.qos import MAX_DEPTH, share_loss_problem
from ...wire.names import edge_topic
from ..runtime import qos
from ..runtime.entities import Entities
from ..runtime.security import DeniedError


@dataclass
class LinkEvents:
    """What DDS has reported of one incoming edge."""

    deadlines_missed: int = 0
    late: bool = False
    #: `dead` is whether a publisher was alive and is no longer. Before the first, both are false.
    alive: bool = False
    dead: bool = False
    incompatible: bool = False

    def amend(self, diagnosis: Diagnosis) -> Diagnosis:
        """Return the state machine's diagnosis of the link, with these events added."""
        level = diagnosis.level
        text = diagnosis.text
        details = diagnosis.details
        if self.incompatible or self.dead:
            level = ERROR
            text = "incompatible QoS" if self.incompatible else "dead"
        elif self.late and level != ERROR:
            level = WARNING
            text = "late"
        return Diagnosis(level, text, {**details, "deadlines missed": self.deadlines_missed})


class Edges:
    """One publisher for each out-neighbour, and one subscription for each in-neighbour.

    `taker(source)` returns the callback for that neighbour's messages.
    """

    def __init__(
        self,
        entities: Entities,
        spec: AgentSpec,
        namespace: str,
        taker: Callable[[str], Callable[[bytes], None]],
        expects_traffic: Callable[[float], bool],
    ) -> None:
        self._node = entities.node
        self._spec = spec
        self._expects_traffic = expects_traffic
        #: The smallest QoS depth of any of the publishers and subscriptions.
        self.history = MAX_DEPTH
        self.events = {source: LinkEvents() for source in spec.inputs}
        self.publishers = {
            target: self._open(
                entities.publisher,
                edge_topic(namespace, spec.name, target),
                qos.edge_profile(edge.qos, qos.OFFERED_DEADLINE),
            )
            for target, edge in spec.outputs.items()
        }
        self.subscriptions = {}
        usual_gap = spec.pace.period * (1 + spec.rules.max_delay)
        for source, edge in spec.inputs.items():
            deadline = edge.qos.deadline or max(qos.OFFERED_DEADLINE, 3 * usual_gap)
            self.subscriptions[source] = self._open(
                entities.subscription,
                edge_topic(namespace, source, spec.name),
                qos.edge_profile(edge.qos, deadline),
                callback=taker(source),
                raw=True,
                on_event={
                    "deadline": partial(self._on_deadline, source, deadline),
                    "liveliness": partial(self._on_liveliness, source),
                    "incompatible_qos": partial(self._on_incompatible, source),
                },
            )

    def note_arrival(self, source: str) -> None:
        """Note that a link is no longer late."""
        self.events[source].late = False

    def assert_liveliness(self) -> None:
        """Keep the edges with manual liveliness alive while they have nothing to send."""
        for publisher in self.publishers.values():
            if publisher.qos_profile.liveliness == LivelinessPolicy.MANUAL_BY_TOPIC:
                publisher.assert_liveliness()

    def _open(self, create: Callable[..., Any], topic: str, profile: Any, **options: Any) -> Any:
        shown = self._node.resolve_topic_name(topic)
        try:
            end = create(
                Float64MultiArray, topic, profile, qos_overriding_options=qos.OVERRIDES, **options
            )
        except DeniedError:
            raise
        except (ParameterException, RuntimeError, ValueError, TypeError) as error:
            raise UsageError(f"{shown}: can't use this QoS: {error}") from None
        reliability, durability, depth = qos.policies(end.qos_profile)
        self.history = min(self.history, depth)
        problem = share_loss_problem(reliability, durability, MAX_DEPTH, 0)
        if problem and self._spec.rules.protocol == "paper":
            raise UsageError(f"{shown}: {problem}")
        return end

    def _warn(self, source: str, text: str) -> None:
        self._node.get_logger().warning(f"the link from {source!r} {text}")

    def _on_deadline(self, source: str, deadline: float, event: Any) -> None:
        if self._expects_traffic(deadline):
            events = self.events[source]
            events.deadlines_missed += event.total_count_change
            if not events.late:
                self._warn(source, "is late: it missed its deadline")
            events.late = True

    def _on_liveliness(self, source: str, event: Any) -> None:
        events = self.events[source]
        events.alive = event.alive_count > 0
        events.dead = not events.alive
        events.incompatible &= events.dead
        if events.dead and self._expects_traffic(0):
            self._warn(source, "is dead: its publisher is no longer alive")

    def _on_incompatible(self, source: str, event: Any) -> None:
        if self.events[source].alive:
            return  # The link works. This is some other publisher, such as a bag's player.
        self.events[source].incompatible = True
        self._warn(source, f"has incompatible QoS at its two ends: {event.last_policy_kind}")
