"""The recorder of `run --record`."""

from __future__ import annotations

import time
from functools import partial
from pathlib import Path

from std_msgs.msg import Float64MultiArray, String

from ...agent.machine import LONG_SILENCE
from ...launching.plan import Options
from ...middleware.discovery import choose_profile
from ...scenario.model import Scenario
from ...watching.bag_writer import recording
from ...wire.cdr import TEXT
from ...wire.names import DEFAULT_NAMESPACE, agent_id, agent_topic, recorded_topics
from ..runtime import qos
from ..runtime.process import RosProcess, fleet_namespace
from ..runtime.security import naming_denial
from .fleet_listener import FleetListener

#: After a stop signal, recording goes on for at least the first number of seconds, for messages in
#: flight. It goes on for up to the second while there is a backlog.
_LEAST_DRAIN = 0.3
_MOST_DRAIN = 5.0


def run_recorder(scenario: Scenario, folder: Path, options: Options, process: RosProcess) -> int:
    """Record until told to stop. Return the exit status."""
    choose_profile(scenario.pace.is_open)
    node = process.create_node("recorder", options.namespace or DEFAULT_NAMESPACE, rosout=False)
    namespace = fleet_namespace(node, options.namespace)
    is_open = scenario.pace.is_open
    topics = recorded_topics(scenario, namespace)
    heard = {agent_topic(namespace, name, "status"): time.monotonic() for name in scenario.agents}
    with recording(folder, process.kept, topics) as bag:

        def write(topic: str, data: bytes) -> None:
            bag.write(topic, data)
            if topic in heard:
                heard[topic] = time.monotonic()

        if is_open:
            topics = [each for each in topics if each.topic.rpartition("/")[0] == namespace]
            FleetListener(
                node,
                namespace,
                lambda sender_id, leaf, data: bag.write(f"{namespace}/{sender_id}/{leaf}", data),
                lambda text: node.get_logger().warning(text),
                [agent_id(name) for name in scenario.agents],
            )
        for recorded in topics:
            with naming_denial(node, "subscribe to", recorded.topic):
                node.create_subscription(
                    String if recorded.type == TEXT else Float64MultiArray,
                    recorded.topic,
                    partial(write, recorded.topic),
                    qos.profile(recorded.reliability, recorded.durability, None),
                    raw=True,
                )
        process.spin_until(
            lambda: False, lambda: is_open or time.monotonic() - min(heard.values()) > LONG_SILENCE
        )
        stopped = time.monotonic()
        while (waited := time.monotonic() - stopped) < _MOST_DRAIN:
            if not process.spinner.spin_once(0.002) and waited > _LEAST_DRAIN:
                break
    return 0
