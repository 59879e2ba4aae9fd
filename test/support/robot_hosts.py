"""Robots on test hosts: host i has the namespace /ri, a battery's driver and `average_node`."""

import os
import sys
from pathlib import Path

from .hosts import address
from .processes import parameters, wait_for

SERVER_PORT = 11811
#: It also prints the rounds that reach it.
_DRIVER = """
import sys, rclpy
from sensor_msgs.msg import BatteryState
from std_msgs.msg import String
rclpy.init()
node = rclpy.create_node("driver", namespace=sys.argv[1])
battery = node.create_publisher(BatteryState, "battery_state", 1)
state = BatteryState(voltage=float(sys.argv[2]), present=True)
node.create_timer(0.2, lambda: battery.publish(state))
node.create_subscription(String, "round", lambda got: print(got.data, flush=True), 10)
rclpy.spin(node)
"""


def start_driver(hosts, host, voltage, env=None):
    return hosts.start(host, sys.executable, "-c", _DRIVER, f"/r{host}", voltage, env=env)


def start_node(hosts, host, env=None, **values):
    command = [sys.executable, "-m", "ratio_consensus.cli.average_node"]
    rules = ["-r", f"__ns:=/r{host}", "-r", "input:=battery_state"]
    given = parameters(**{"field": "voltage", "interval": 0.2, **values})
    return hosts.start(host, *command, *given, *rules, env=env)


def start_server(hosts, host, *options):
    """Start the discovery server of the wheels, or of the ROS install."""
    prefixes = [sys.prefix, *os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep)]
    prefix = next(p for p in map(Path, prefixes) if (p / "bin/fast-discovery-server").exists())
    folders = [prefix / "lib", *prefix.glob("lib/python*/site-packages/*.libs")]
    env = {"LD_LIBRARY_PATH": os.pathsep.join(map(str, folders))}
    # Fast DDS 3 takes a command's number first, and Fast DDS 2 a server's id.
    first = ["42"] if any((prefix / "lib").glob("libfastdds.*")) else ["-i", "0"]
    where = ["-l", address(host), "-p", SERVER_PORT]
    return hosts.start(
        host, prefix / "bin/fast-discovery-server", *first, *where, *options, env=env
    )


def await_round(drivers, nodes, value, hosts):
    """Wait until each driver hears a new round with this value, of just these hosts."""
    wanted = (value, [f"r{host}" for host in hosts])
    for driver, known in [(driver, len(driver.results)) for driver in drivers]:
        wait_for(
            lambda d=driver, k=known: wanted in [(r["value"], r["members"]) for r in d.results[k:]],
            lambda d=driver: "\n".join([d.out[-600:], *(node.err[-2000:] for node in nodes)]),
        )
