"""The recorder of `run --record`: a rosbag2 in MCAP, written with no ROS install."""

from __future__ import annotations

import os
import shutil
import time
from collections import defaultdict, deque
from functools import partial
from pathlib import Path
from typing import Any, Final

from rosbags import interfaces
from rosbags.rosbag2 import Reader, ReaderError, StoragePlugin, Writer, WriterError
from rosbags.typesys import Stores, get_typestore
from std_msgs.msg import Float64MultiArray, String

from ..errors import UsageError
from ..processes.plan import Options
from ..scenario.model import Scenario
from ..scenario.qos import MAX_DEPTH
from ..wire.cdr import TEXT
from ..wire.names import DEFAULT_NAMESPACE, Recorded, agent_topic, recorded_topics
from . import qos
from .process import LONG_SILENCE, Restart, RosProcess, fleet_namespace

#: Humble rejects version 9 of the metadata; every later distribution reads 8.
_METADATA_VERSION: Final = 8
#: After a stop, seconds to go on at least, for what is in flight, and at most, for the backlog.
_LEAST_DRAIN, _MOST_DRAIN = 0.3, 5.0


def _offered(recorded: Recorded) -> interfaces.Qos:
    unset = interfaces.QosTime(0, 0)
    return interfaces.Qos(
        history=interfaces.QosHistory.KEEP_LAST,
        depth=qos.RESULT_DEPTH,
        reliability=interfaces.QosReliability[recorded.reliability.upper()],
        durability=interfaces.QosDurability[recorded.durability.upper()],
        deadline=unset,
        lifespan=unset,
        liveliness=interfaces.QosLiveliness.AUTOMATIC,
        liveliness_lease_duration=unset,
        avoid_ros_namespace_conventions=False,
    )


def run_recorder(scenario: Scenario, folder: Path, options: Options, process: RosProcess) -> int:
    """Record until told to stop. Return the exit status."""
    # A restarted recorder can't add to its bag, so it sets that aside and copies it.
    earlier = folder.with_name(f"{folder.name}.earlier.{os.getpid()}")
    try:
        if process.kept.get("recording"):
            folder.rename(earlier)
        process.kept["recording"] = True
        with Writer(folder, version=_METADATA_VERSION, storage_plugin=StoragePlugin.MCAP) as writer:
            try:
                _record(process, writer, scenario, options.namespace, earlier)
            except Restart:
                writer.close()  # On an exception, the writer leaves the bag without its metadata.
                raise
    except (ReaderError, WriterError, OSError) as error:
        raise UsageError(f"can't record to {folder}: {error}") from None
    return 0


def _copy(earlier: Path, writer: Writer, connections: dict[str, Any]) -> set[tuple[str, int]]:
    """Move an earlier bag's messages. Return the hashes of those that may be offered again."""
    recent: dict[str, deque[int]] = defaultdict(partial(deque, maxlen=MAX_DEPTH))
    with Reader(earlier) as reader:
        for connection, stamp, data in reader.messages():
            writer.write(connections[connection.topic], stamp, data)
            recent[connection.topic].append(hash(bytes(data)))
    shutil.rmtree(earlier)
    return {(topic, each) for topic, hashes in recent.items() for each in hashes}


def _record(
    process: RosProcess, writer: Writer, scenario: Scenario, chosen: str | None, earlier: Path
) -> None:
    node = process.create_node("recorder", chosen or DEFAULT_NAMESPACE)
    namespace, typestore = fleet_namespace(node, chosen), get_typestore(Stores.ROS2_HUMBLE)
    # Stamps stay in order if the wall clock steps.
    origin = process.kept.setdefault("origin", time.time_ns() - time.monotonic_ns())
    topics = recorded_topics(scenario, namespace)
    connections = {
        each.topic: writer.add_connection(
            each.topic, each.type, typestore=typestore, offered_qos_profiles=[_offered(each)]
        )
        for each in topics
    }
    copied = _copy(earlier, writer, connections) if earlier.exists() else set()
    heard = dict.fromkeys(connections, time.monotonic())
    statuses = [agent_topic(namespace, name, "status") for name in scenario.agents]

    def write(topic: str, data: bytes) -> None:
        if not copied or (topic, hash(data)) not in copied:
            writer.write(connections[topic], origin + time.monotonic_ns(), data)
        heard[topic] = time.monotonic()

    for recorded in topics:
        node.create_subscription(
            String if recorded.type == TEXT else Float64MultiArray,
            recorded.topic,
            partial(write, recorded.topic),
            qos.profile(recorded.reliability, recorded.durability, None),
            raw=True,
        )
    process.spin_until(
        lambda: False,
        lambda: time.monotonic() - min(map(heard.__getitem__, statuses)) > LONG_SILENCE,
    )
    stopped = time.monotonic()
    while (waited := time.monotonic() - stopped) < _MOST_DRAIN:
        if not process.spinner.spin_once(0.002) and waited > _LEAST_DRAIN:
            break
