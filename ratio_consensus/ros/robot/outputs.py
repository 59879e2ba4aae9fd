"""The sink of `average_node`: `average`, `certificate` and `round` in the robot's namespace.

Two nodes in one namespace could publish, say, a charge and a temperature on the same `average`.
Neither can know which of the two a subscriber wants, so neither publishes on such a topic.
"""

from __future__ import annotations

import json
from typing import Any

from std_msgs.msg import Float64MultiArray, String

from ...agent.machine import ERROR, INFO
from ...agent.open.reports import OpenOutcome
from ...agent.reports import Outcome
from ...errors import UsageError
from ...observing.fields import round_fields
from ...wire import cdr
from ..agent.live_topics import DEPTH, pack_average, pack_certificate, value_type
from ..agent.parts import Agent, Sink
from ..runtime import qos
from ..sensor.subscription import INPUT
from .output_clashes import OutputClashes

_LEAVES = ("average", "certificate", "round")


class RobotTopics(Sink):
    """Publishes each result. `average` is created once the value's shape gives its type."""

    def __init__(self, agent: Agent) -> None:
        self._agent = agent
        self._log = agent.log
        node = agent.node
        entities = agent.entities
        settings = agent.machine.spec.settings
        self._about = {"fleet": settings["fleet"], "quantity": settings["quantity"]}
        self._clock = node.get_clock()
        self._topics = {leaf: node.resolve_topic_name(leaf) for leaf in _LEAVES}
        if len({node.resolve_topic_name(INPUT), *self._topics.values()}) <= len(_LEAVES):
            raise UsageError(f"{INPUT}, {', '.join(_LEAVES)} must be remapped to different topics")
        self._clashes = OutputClashes(entities, self._topics.values(), self._about)
        self._publishers: dict[str, Any] = {
            "certificate": entities.publisher(Float64MultiArray, "certificate", DEPTH),
            "round": entities.publisher(String, "round", qos.latched()),
        }
        self._is_list: bool | None = None
        self._contested: list[str] = []
        self._has_published = False

    def look(self) -> str | None:
        """Look for a clash of topics, and give `average` its type once it is known."""
        spec = self._agent.machine.spec
        problem = self._find_clashes()
        if spec.value:
            self._shape(spec.is_list)
        return problem

    def _shape(self, is_list: bool) -> None:
        if is_list != self._is_list and "average" not in self._contested:
            entities = self._agent.entities
            if self._is_list is not None:
                entities.destroy(self._publishers["average"])
            self._publishers["average"] = entities.publisher(value_type(is_list), "average", DEPTH)
            self._is_list = is_list

    def _find_clashes(self) -> str | None:
        """Look for topics that another quantity shares, and say what to do about them."""
        node = self._agent.node
        before = self._contested
        is_crowded = bool(before) or any(
            node.count_publishers(topic) > (leaf in self._publishers)
            for leaf, topic in self._topics.items()
        )
        labelled = self._clashes.contested(is_crowded)
        self._contested = [leaf for leaf, topic in self._topics.items() if topic in labelled]
        if not self._contested:
            if before:
                self._log(INFO, "this node has its topics to itself again")
            return None
        topics = ", ".join(self._topics[leaf] for leaf in self._contested)
        rules = " ".join(f"-r {leaf}:=NAME/{leaf}" for leaf in self._contested)
        problem = (
            f"another node would put another average on {topics}, so nothing is published there; "
            f"give each node a fleet and topics of its own: -p fleet:=NAME {rules}"
        )
        if self._contested != before:
            self._log(ERROR, problem)
        return problem

    def publish(self, outcome: Outcome | OpenOutcome) -> None:
        """Publish one round."""
        if not self._has_published:
            self._has_published = True
            self._find_clashes()
        self._shape(isinstance(outcome.result.value, list))
        publishers = self._publishers
        if "certificate" not in self._contested:
            publishers["certificate"].publish(pack_certificate(outcome))
        if "average" not in self._contested:
            publishers["average"].publish(pack_average(outcome))
        if "round" not in self._contested:
            found = round_fields(outcome)
            # These go first, since `ros2 topic echo` cuts a long string.
            first = {key: found[key] for key in ("value", "members") if key in found}
            when = {"round": outcome.round, "stamp": self._clock.now().nanoseconds / 1e9}
            text = json.dumps({**first, **when, **found, **self._about})
            publishers["round"].publish(cdr.pack_text(text))
