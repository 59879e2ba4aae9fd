"""The robot's own topics of results.

Two nodes in one namespace would put, say, a charge and a temperature on one `average`. Neither can
know which of them the reader means, so both keep off such a topic.
"""

from __future__ import annotations

import json
from collections.abc import Callable
from typing import Any

from std_msgs.msg import Float64, Float64MultiArray, String

from ...agent.machine import ERROR, INFO
from ...agent.open.reports import OpenOutcome
from ...agent.reports import Outcome
from ...errors import UsageError
from ...result import as_value
from ...settings import Settings
from ...wire import cdr
from ..agent.live_topics import pack_average, pack_certificate
from ..runtime import qos
from ..runtime.entities import Entities
from ..sensor.subscription import INPUT
from .output_clashes import OutputClashes

_LEAVES = ("average", "certificate", "round")
_DEPTH = 100


class RobotTopics:
    """`average` appears once the shape of a value is known, since that gives its type."""

    def __init__(
        self, entities: Entities, settings: Settings, log: Callable[[str, str], None]
    ) -> None:
        self._entities, self._log, node = entities, log, entities.node
        self._about = {"fleet": settings["fleet"], "quantity": settings["quantity"]}
        self._clock = node.get_clock()
        self._topics = {leaf: node.resolve_topic_name(leaf) for leaf in _LEAVES}
        if len({node.resolve_topic_name(INPUT), *self._topics.values()}) <= len(_LEAVES):
            raise UsageError(f"{INPUT}, {', '.join(_LEAVES)} must be remapped to different topics")
        self._marks = OutputClashes(entities, self._topics.values(), self._about)
        self._publishers: dict[str, Any] = {
            "certificate": entities.publisher(Float64MultiArray, "certificate", _DEPTH),
            "round": entities.publisher(String, "round", qos.latched()),
        }
        self._is_list: bool | None = None
        self._contested: list[str] = []
        self._has_published = False

    def shape(self, is_list: bool) -> None:
        """Give `average` the type for such values."""
        if is_list != self._is_list and "average" not in self._contested:
            if self._is_list is not None:
                self._entities.destroy(self._publishers["average"])
            kind = Float64MultiArray if is_list else Float64
            self._publishers["average"] = self._entities.publisher(kind, "average", _DEPTH)
            self._is_list = is_list

    def look(self) -> str | None:
        """Look for topics that another quantity shares, and say what to do about them."""
        node, before = self._entities.node, self._contested
        is_crowded = bool(before) or any(
            node.count_publishers(topic) > (leaf in self._publishers)
            for leaf, topic in self._topics.items()
        )
        marked = self._marks.contested(is_crowded)
        self._contested = [leaf for leaf, topic in self._topics.items() if topic in marked]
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
            self.look()
        is_list, publishers = isinstance(outcome.result.value, list), self._publishers
        self.shape(is_list)
        if "certificate" not in self._contested:
            publishers["certificate"].publish(pack_certificate(outcome))
        if "average" not in self._contested:
            publishers["average"].publish(pack_average(outcome))
        if "round" not in self._contested:
            publishers["round"].publish(cdr.pack_text(self._describe(outcome, is_list)))

    def _describe(self, outcome: Outcome | OpenOutcome, is_list: bool) -> str:
        result = outcome.result
        content = {
            "round": outcome.round,
            "stamp": self._clock.now().nanoseconds / 1e9,
            "value": result.value,
            "lower": result.lower,
            "upper": result.upper,
        }
        if isinstance(outcome, OpenOutcome):
            content["minimum"] = as_value(outcome.minimum, is_list)
            content["maximum"] = as_value(outcome.maximum, is_list)
            return json.dumps(
                {**content, "members": outcome.members, "view": outcome.view, **self._about}
            )
        return json.dumps({**content, **self._about})
