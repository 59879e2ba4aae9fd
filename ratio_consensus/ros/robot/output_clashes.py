"""Finding output topics on which another node would publish a different average.

Each node *labels* an output topic by creating a hidden topic under it, whose name is a hash of its
fleet and quantity. Discovery can take seconds to list those, and a first round can end sooner. So
the node also binds an unused Unix socket with the label in its name. Other nodes on that host see
the socket at once, and it disappears with its process.
"""

from __future__ import annotations

import os
import re
import socket
from collections.abc import Collection
from contextlib import suppress
from pathlib import Path
from time import monotonic

from std_msgs.msg import Empty

from ...protocol.roster import tag_of
from ..runtime.entities import Entities

#: Seconds after which discovery has found the other nodes of this host.
_DISCOVERY = 15.0
_LABEL = re.compile(r"(.*)/(_of_[0-9a-f]+)")
_SOCKET = re.compile(rb"@ratio_consensus/(\w+)/(\w+)/")


class OutputClashes:
    """Labels the absolute `topics` with `what`, and finds other nodes' labels on them."""

    def __init__(self, entities: Entities, topics: Collection[str], what: object) -> None:
        self._node = entities.node
        self._label = f"_of_{tag_of(what):x}"
        self._began = monotonic()
        domain = os.environ.get("ROS_DOMAIN_ID") or "0"
        self._topics = {f"{tag_of([domain, topic]):x}": topic for topic in topics}
        self._sockets = []
        for key, topic in self._topics.items():
            entities.publisher(Empty, f"{topic}/{self._label}", 1)
            with suppress(OSError):  # Only Linux has abstract socket names.
                self._sockets.append(socket.socket(socket.AF_UNIX))
                self._sockets[-1].bind(f"\0ratio_consensus/{key}/{self._label}/{os.getpid()}")

    def contested(self, is_crowded: bool) -> set[str]:
        """Return the topics that also have another node's label.

        Reading the graph is slow, so that is done only if `is_crowded` says that some topic has
        another publisher.
        """
        found = set()
        for name, _ in self._node.get_topic_names_and_types() if is_crowded else ():
            parts = _LABEL.fullmatch(name)
            if parts and parts[2] != self._label and self._node.count_publishers(name):
                found.add(parts[1])
        if monotonic() - self._began < _DISCOVERY:
            with suppress(OSError):
                for key, label in _SOCKET.findall(Path("/proc/net/unix").read_bytes()):
                    if label.decode() != self._label and key.decode() in self._topics:
                        found.add(self._topics[key.decode()])
        return found
