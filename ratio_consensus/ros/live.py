"""The topics of live rounds: an input in, and each round's certificate out."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

from std_msgs.msg import Float64, Float64MultiArray, MultiArrayDimension

from ..fleet.reports import Outcome
from ..fleet.spec import AgentSpec
from ..protocol.certificate import Vector
from ..result import as_vector, interval_of
from ..wire.names import agent_topic
from . import qos
from .entities import Entities
from .input_types import TypeCheck

_DEPTH = 100


class LiveTopics:
    """`input` and `average` are Float64, or Float64MultiArray if values are lists."""

    def __init__(self, entities: Entities, spec: AgentSpec, namespace: str) -> None:
        self._entities, self._is_list = entities, spec.is_list
        self._type = Float64MultiArray if spec.is_list else Float64
        self._check: TypeCheck | None = None
        self._topic = partial(agent_topic, namespace, spec.name)
        self._average = entities.publisher(self._type, self._topic("average"), _DEPTH)
        self._certificate = entities.publisher(
            Float64MultiArray, self._topic("certificate"), _DEPTH
        )

    def listen(self, on_input: Callable[[Vector], object]) -> str:
        """Subscribe to the input, best effort so that any publisher matches. Return its topic."""

        def take(message: Any) -> None:
            on_input(as_vector(list(message.data) if self._is_list else message.data))

        subscription = self._entities.subscription(
            self._type,
            self._topic("input"),
            qos.profile("best_effort", "volatile", 1),
            take,
            qos_overriding_options=qos.OVERRIDES,
        )
        self._check = TypeCheck(self._entities.node, self._topic("input"), self._type)
        return str(subscription.topic_name)

    def input_problem(self) -> str | None:
        """Look for a publisher of the input that can't be heard. It is logged once."""
        if self._check is None:
            return None
        self._check.look()
        return self._check.problem

    def publish(self, outcome: Outcome) -> None:
        """Publish one round. The certificate is one message, so its parts can't get out of step."""
        lower, upper = interval_of(outcome.result)
        data = [float(outcome.round), *as_vector(outcome.result.value), *lower, *upper]
        certificate = Float64MultiArray(data=data)
        label = "round, value, lower, upper"
        certificate.layout.dim = [
            MultiArrayDimension(label=label, size=len(data), stride=len(data))
        ]
        self._certificate.publish(certificate)
        self._average.publish(self._type(data=outcome.result.value))
