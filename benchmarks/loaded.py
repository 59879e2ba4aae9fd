"""A process that loads its code, and runs it once a file appears: loaded.py GATE KIND ARGUMENT...

So the robots of a fleet start together, although two cores take long to load Python for them all.
Times are on the steady clock, which test hosts share.
"""

import json
import secrets
import sys
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any


def _show(members: Any) -> None:
    print(json.dumps({"at": time.monotonic(), "counted": len(members)}), flush=True)


def driver(namespace: str) -> Callable[[], object]:
    """Load a battery's driver, which also prints the rounds that reach it."""
    import rclpy
    from sensor_msgs.msg import BatteryState
    from std_msgs.msg import String

    def run() -> None:
        rclpy.init()
        node = rclpy.create_node("driver", namespace=namespace)
        battery = node.create_publisher(BatteryState, "battery_state", 1)
        node.create_timer(0.2, lambda: battery.publish(BatteryState(percentage=0.5, present=True)))
        node.create_subscription(
            String, "round", lambda x: _show(json.loads(x.data)["members"]), 10
        )
        rclpy.spin(node)

    return run


def average_node(*arguments: str) -> Callable[[], object]:
    """Load `average_node`."""
    import ratio_consensus.ros.robot.robot_process  # noqa: F401
    from ratio_consensus.cli.average_node import main

    return partial(main, arguments)


def agent(name: str) -> Callable[[], object]:
    """Load an open agent on UDP with no ROS, which no public class offers."""
    from ratio_consensus.agent.ids import agent_id
    from ratio_consensus.agent.local_settings import spec_from_settings
    from ratio_consensus.agent.open.machine import OpenMachine
    from ratio_consensus.agent.open.reports import OpenOutcome
    from ratio_consensus.hosting.agent_thread import AgentThread
    from ratio_consensus.middleware.uptime import uptime
    from ratio_consensus.transport.open_endpoint import OpenEndpoint
    from ratio_consensus.udp.fleet import read_fleet
    from ratio_consensus.udp.runtime import UdpRuntime

    given = {"name": name, "value": 0.5, "use_initial_values": True}
    spec = spec_from_settings({**given, "membership": "open", "transport": "udp"}, name)

    def take(work: object) -> None:
        if isinstance(work, OpenOutcome):
            _show(work.members)

    def run() -> None:
        endpoint = OpenEndpoint(OpenMachine(spec, secrets.randbits(52), uptime()), uptime())
        runtime = UdpRuntime(endpoint, agent_id(name), read_fleet(spec.settings, "/fleet", 0))
        AgentThread(name, endpoint, runtime, take).start()
        time.sleep(3600)

    return run


gate, kind, *rest = sys.argv[1:]
start = globals()[kind](*rest)
print("loaded", file=sys.stderr, flush=True)
while not Path(gate).exists():
    time.sleep(0.02)
start()
