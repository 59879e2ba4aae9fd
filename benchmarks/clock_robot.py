"""A robot whose input is the time, and that prints a line of JSON for each result.

Its one argument is its name. It uses `transport: udp`, and the `max_age` that `average_node`
gives a quick sensor. Test hosts share one clock, so the least input shows how old a result is.
"""

import json
import sys
import time
from typing import Any

import rclpy

from ratio_consensus.live import LiveAverage, Round


def _print(result: Round) -> None:
    machine: Any = average._agent.machine  # No public name tells who leads.
    line = {"at": time.monotonic(), "members": result.members, "oldest": result.minimum}
    print(json.dumps({**line, "is_leader": machine._on_tables._tree.is_leader}), flush=True)


name = sys.argv[1]
rclpy.init()
node = rclpy.create_node("robot", namespace=f"r{name}")
settings = {"membership": "open", "transport": "udp", "max_age": 5}
with LiveAverage(node, name=name, on_round=_print, **settings) as average:
    node.create_timer(0.5, lambda: average.set_value(time.monotonic()))
    rclpy.spin(node)
