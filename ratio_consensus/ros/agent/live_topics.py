"""An agent's `input`, `average` and `certificate` topics in the fleet's namespace.

`input` and `average` are Float64, or Float64MultiArray if values are lists.
"""

from __future__ import annotations

from functools import partial
from time import time
from typing import Any

from rclpy.serialization import deserialize_message
from std_msgs.msg import Float64, Float64MultiArray

from ...agent.machine import ERROR
from ...agent.open.reports import OpenOutcome
from ...agent.reports import Outcome
from ...middleware.uptime import uptime
from ...result import as_vector
from ...wire import cdr
from ...wire.names import agent_topic
from ..runtime import qos
from ..runtime.polled_subscription import PolledSubscription, Polls
from .parts import Agent, Sink, Source
from .silent_input import SilentInput

#: The QoS depth of `average` and `certificate`.
DEPTH = 100


def value_type(is_list: bool) -> Any:
    """Return the message class of a value."""
    return Float64MultiArray if is_list else Float64


class InputTopic(Source):
    """Reads the `input` topic of `ratio-consensus agent`.

    The subscription is best effort, so that it matches any publisher.
    """

    is_eager = True

    def __init__(self, agent: Agent) -> None:
        super().__init__(agent)
        spec = agent.machine.spec
        kind = value_type(agent.machine.spec.is_list)
        self._unmapped = agent_topic(agent.namespace, spec.name, "input")
        self._type = f"std_msgs/msg/{kind.__name__}"
        self._problem: str | None = None
        self._kind = kind
        self._polls = Polls()
        self._subscription = PolledSubscription(
            agent.entities,
            kind,
            self._unmapped,
            qos.profile("best_effort", "volatile", 10),
            qos_overriding_options=qos.OVERRIDES,
        )
        self.topic = self._subscription.topic
        self._silence = SilentInput(agent, self.topic)

    def poll(self) -> None:
        """Offer each new message with its age, which is long if this process was frozen."""
        longest = self._polls.longest_unread(uptime())
        for arrival in self._subscription.take():
            self._silence.note_message()
            age = self._agent.clock.span(min(max(time() - arrival.published, 0.0), longest))
            value = deserialize_message(arrival.data, self._kind).data
            self._agent.offer(as_vector(value if self._kind is Float64 else list(value)), age)

    def close(self) -> None:
        """Give the subscription back to the node, so that the node can be destroyed."""
        self._subscription.release()

    def look(self) -> str | None:
        """Report a publisher that is silent or has the wrong type. DDS reports neither."""
        self.poll()
        publishers = self._agent.node.get_publishers_info_by_topic(self._unmapped)
        before = self._problem
        self._problem = None
        if others := sorted({each.topic_type for each in publishers} - {self._type}):
            self._problem = (
                f"{self.topic} is published as {' and '.join(others)}, "
                f"which can't be heard: the input must be {self._type}"
            )
            if self._problem != before:
                self._agent.log(ERROR, self._problem)
        return self._problem or self._silence.look(len(publishers))


class AverageTopics(Sink):
    """The sink that publishes `average` and `certificate` beside the agent's other topics."""

    def __init__(self, agent: Agent) -> None:
        spec = agent.machine.spec
        publisher = agent.entities.publisher
        topic = partial(agent_topic, agent.namespace, spec.name)
        self._average = publisher(value_type(spec.is_list), topic("average"), DEPTH)
        self._certificate = publisher(Float64MultiArray, topic("certificate"), DEPTH)

    def publish(self, outcome: Outcome | OpenOutcome) -> None:
        """Publish one round."""
        self._certificate.publish(pack_certificate(outcome))
        self._average.publish(pack_average(outcome))


def pack_certificate(outcome: Outcome | OpenOutcome) -> bytes:
    """Serialise a round as one message, so that its parts can't get out of step."""
    result = outcome.result
    parts = [
        part for each in (result.value, result.lower, result.upper) for part in as_vector(each)
    ]
    return cdr.pack_labelled("round, value, lower, upper", [outcome.round, *parts])


def pack_average(outcome: Outcome | OpenOutcome) -> bytes:
    """Serialise a round's value as a Float64, or as a Float64MultiArray if it is a list."""
    value = outcome.result.value
    return cdr.pack_floats(value) if isinstance(value, list) else cdr.pack_float(value)
