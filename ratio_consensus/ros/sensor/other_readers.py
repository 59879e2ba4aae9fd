"""Finding other robots of the fleet that read this robot's sensor topic.

Robots with no namespace share one sensor topic, so each would use whichever robot's reading came
last. A subscription doesn't say what it is for. So each node *labels* its input with two hidden
topics. The name of one is a hash of its fleet and field, and that of the other also includes a hash
of its own name.
"""

from __future__ import annotations

from contextlib import suppress

from std_msgs.msg import Empty

from ...protocol.roster import tag_of
from ..runtime.entities import Entities
from ..runtime.security import DeniedError


class OtherReaders:
    """Labels the absolute `topic` as read by the agent `name`, for the `purpose`."""

    def __init__(self, entities: Entities, topic: str, purpose: object, name: str) -> None:
        self._node = entities.node
        self._anyone = f"{topic}/_read_{tag_of(purpose):x}"
        self._namesakes = f"{self._anyone}_{tag_of(name):x}"
        with suppress(DeniedError):
            for label in (self._namesakes, self._anyone):
                entities.publisher(Empty, label, 1)
                entities.reveal(label)

    def exist(self, counts_namesakes: bool) -> bool:
        """Whether another robot reads the topic for the same purpose.

        A reader with this agent's name may be a killed process that DDS still lists. So it counts
        only with `counts_namesakes`.
        """
        readers: int = self._node.count_publishers(self._anyone)
        return readers > 1 and (
            counts_namesakes or readers > self._node.count_publishers(self._namesakes)
        )
