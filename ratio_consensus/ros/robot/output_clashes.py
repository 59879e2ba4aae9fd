"""Finding the topics on which another node would publish another average.

Each node labels its topics with hidden ones that stand for its fleet and quantity. Discovery can
take seconds to list those, which is longer than a first round. So a label is also the name of an
idle Unix socket, which the other nodes of that host see at once, and which ends with its process.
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
    """Labels the absolute `topics` as carrying `what`."""

    def __init__(self, entities: Entities, topics: Collection[str], what: object) -> None:
        self._node, self._label, self._began = entities.node, f"_of_{tag_of(what):x}", monotonic()
        domain = os.environ.get("ROS_DOMAIN_ID") or "0"
        self._topics = {f"{tag_of([domain, topic]):x}": topic for topic in topics}
        self._sockets = []
        for key, topic in self._topics.items():
            entities.publisher(Empty, f"{topic}/{self._label}", 1)
            with suppress(OSError):  # Only Linux has such names.
                self._sockets.append(socket.socket(socket.AF_UNIX))
                self._sockets[-1].bind(f"\0ratio_consensus/{key}/{self._label}/{os.getpid()}")

    def contested(self, is_crowded: bool) -> set[str]:
        """Return the topics with another label. The graph is read only if one `is_crowded`."""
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
