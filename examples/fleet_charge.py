"""A robot that knows its fleet's mean charge: fleet_charge.py NAME NEIGHBOUR..."""

from contextlib import suppress

import rclpy
from rclpy.executors import ExternalShutdownException
from rclpy.utilities import remove_ros_args
from std_msgs.msg import Float64

from ratio_consensus.live import LiveAverage, Round


def show(result: Round) -> None:
    print(f"round {result.number}: {result.value} in [{result.lower}, {result.upper}]", flush=True)


rclpy.init()
name, *neighbours = remove_ros_args()[1:]
node = rclpy.create_node("fleet_charge", namespace=name)
average = LiveAverage(node, name=name, neighbours=neighbours, tolerance=0.1, on_round=show)
node.create_subscription(Float64, "charge", lambda message: average.set_value(message.data), 1)
with suppress(KeyboardInterrupt, ExternalShutdownException):
    rclpy.spin(node)
