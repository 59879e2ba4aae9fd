"""The topics of live rounds: an input in, and each round's certificate out."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

from std_msgs.msg import Float64, Float64MultiArray

from ...agent.open.reports import OpenOutcome
from ...agent.reports import Outcome
from ...agent.spec import AgentSpec
from ...protocol.certificate import Vector
from ...result import as_vector
from ...wire import cdr
from ...wire.names import agent_topic
from ..runtime import qos
from ..runtime.entities import Entities
from ..sensor.input_types import TypeCheck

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

    def publish(self, outcome: Outcome | OpenOutcome) -> None:
        """Publish one round."""
        self._certificate.publish(pack_certificate(outcome))
        self._average.publish(pack_average(outcome))


def pack_certificate(outcome: Outcome | OpenOutcome) -> bytes:
    """Serialise a round as one message, so that its parts can't get out of step."""
    result = outcome.result
    data = [
        outcome.round,
        *as_vector(result.value),
        *as_vector(result.lower),
        *as_vector(result.upper),
    ]
    return cdr.pack_labelled("round, value, lower, upper", data)


def pack_average(outcome: Outcome | OpenOutcome) -> bytes:
    """Serialise a round's value as a Float64, or as a Float64MultiArray if it is a list."""
    value = outcome.result.value
    return cdr.pack_floats(value) if isinstance(value, list) else cdr.pack_float(value)
