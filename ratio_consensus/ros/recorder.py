"""The recorder of `run --record`: a rosbag2 in MCAP, written with no ROS install."""

from __future__ import annotations

import time
from functools import partial
from pathlib import Path
from typing import Any, Final

from rosbags import interfaces
from rosbags.rosbag2 import StoragePlugin, Writer, WriterError
from rosbags.typesys import Stores, get_typestore
from std_msgs.msg import Float64MultiArray, String

from ..errors import UsageError
from ..processes.plan import Options
from ..scenario.model import Scenario
from ..wire.cdr import TEXT
from ..wire.names import DEFAULT_NAMESPACE, Recorded, recorded_topics
from . import qos
from .process import RosProcess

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
    try:
        with Writer(folder, version=_METADATA_VERSION, storage_plugin=StoragePlugin.MCAP) as writer:
            _record(process, writer, scenario, options.namespace or DEFAULT_NAMESPACE)
    except (WriterError, OSError) as error:
        raise UsageError(f"can't record to {folder}: {error}") from None
    return 0


def _record(process: RosProcess, writer: Writer, scenario: Scenario, namespace: str) -> None:
    node = process.create_node("recorder", namespace)
    typestore = get_typestore(Stores.ROS2_HUMBLE)
    origin = time.time_ns() - time.monotonic_ns()  # Stamps stay in order if the wall clock steps.

    def write(connection: Any, data: bytes) -> None:
        writer.write(connection, origin + time.monotonic_ns(), data)

    for recorded in recorded_topics(scenario, namespace):
        connection = writer.add_connection(
            recorded.topic,
            recorded.type,
            typestore=typestore,
            offered_qos_profiles=[_offered(recorded)],
        )
        node.create_subscription(
            String if recorded.type == TEXT else Float64MultiArray,
            recorded.topic,
            partial(write, connection),
            qos.profile(recorded.reliability, recorded.durability, None),
            raw=True,
        )
    process.spin_until(lambda: False)
    stopped = time.monotonic()
    while (waited := time.monotonic() - stopped) < _MOST_DRAIN:
        if not process.spinner.spin_once(0.002) and waited > _LEAST_DRAIN:
            break
