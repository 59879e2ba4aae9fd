"""Writing a rosbag2 in MCAP without a ROS install. A topic can be added at its first message."""

from __future__ import annotations

import os
import shutil
import time
from collections import defaultdict, deque
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any, Final

from rosbags import interfaces
from rosbags.rosbag2 import Reader, ReaderError, StoragePlugin, Writer, WriterError
from rosbags.typesys import Stores, get_typestore

from ..errors import UsageError
from ..middleware.restart import Restart
from ..scenario.qos import MAX_DEPTH, RESULT_DEPTH
from ..wire.cdr import TEXT
from ..wire.names import Recorded

#: Humble rejects version 9 of the metadata; every later distribution reads 8.
_METADATA_VERSION: Final = 8


def _offered(recorded: Recorded) -> interfaces.Qos:
    unset = interfaces.QosTime(0, 0)
    return interfaces.Qos(
        history=interfaces.QosHistory.KEEP_LAST,
        depth=RESULT_DEPTH,
        reliability=interfaces.QosReliability[recorded.reliability.upper()],
        durability=interfaces.QosDurability[recorded.durability.upper()],
        deadline=unset,
        lifespan=unset,
        liveliness=interfaces.QosLiveliness.AUTOMATIC,
        liveliness_lease_duration=unset,
        avoid_ros_namespace_conventions=False,
    )


class BagWriter:
    """Writes one bag; get one from `recording`. A topic not in `known` is a latched String."""

    def __init__(
        self, writer: Writer, folder: Path, origin: int, known: Iterable[Recorded]
    ) -> None:
        self.folder = folder
        self._writer = writer
        self._origin = origin
        self._typestore = get_typestore(Stores.ROS2_HUMBLE)
        self._connections: dict[str, Any] = {}
        self._copied: set[tuple[str, int]] = set()
        for recorded in known:
            self._connection(recorded)

    def write(self, topic: str, data: bytes) -> None:
        """Add a message that has just come."""
        if not self._copied or (topic, hash(data)) not in self._copied:
            self._add(topic, self._origin + time.monotonic_ns(), data)

    def take_over(self, earlier: Path) -> None:
        """Move an earlier bag's messages into this one.

        Latched messages are delivered again after a restart, so `write` skips those that were
        copied.
        """
        recent: dict[str, deque[int]] = defaultdict(partial(deque, maxlen=MAX_DEPTH))
        with Reader(earlier) as reader:
            for connection, stamp, data in reader.messages():
                self._add(connection.topic, stamp, data)
                recent[connection.topic].append(hash(bytes(data)))
        shutil.rmtree(earlier)
        self._copied = {(topic, each) for topic, hashes in recent.items() for each in hashes}

    def _add(self, topic: str, stamp: int, data: bytes) -> None:
        connection = self._connections.get(topic) or self._connection(Recorded(topic, TEXT))
        self._writer.write(connection, stamp, data)

    def _connection(self, recorded: Recorded) -> Any:
        made = self._connections[recorded.topic] = self._writer.add_connection(
            recorded.topic,
            recorded.type,
            typestore=self._typestore,
            offered_qos_profiles=[_offered(recorded)],
        )
        return made


@contextmanager
def recording(
    folder: Path, kept: dict[str, Any], known: Iterable[Recorded] = ()
) -> Iterator[BagWriter]:
    """Open a bag, and close it properly even if the process restarts or its output pipe breaks.

    `kept` is what the process keeps across a restart.
    """
    # A restarted process can't append to its bag, so it renames the bag and copies it into a new
    # one.
    earlier = folder.with_name(f"{folder.name}.earlier.{os.getpid()}")
    try:
        if "origin" in kept:
            folder.rename(earlier)
        # Stamps are the steady clock plus this offset, so they stay in order if the wall clock
        # jumps.
        origin = kept.setdefault("origin", time.time_ns() - time.monotonic_ns())
        with Writer(folder, version=_METADATA_VERSION, storage_plugin=StoragePlugin.MCAP) as writer:
            bag = BagWriter(writer, folder, origin, known)
            if earlier.exists():
                bag.take_over(earlier)
            try:
                yield bag
            except (Restart, BrokenPipeError):
                writer.close()  # On an exception, the writer leaves the bag without its metadata.
                raise
    except BrokenPipeError:
        raise
    except (ReaderError, WriterError, OSError) as error:
        raise UsageError(f"can't record to {folder}: {error}") from None
