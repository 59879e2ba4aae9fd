"""A robot that knows its fleet's mean charge: fleet_charge.py NAME NEIGHBOUR..."""

import re
from contextlib import suppress

import rclpy
from rclpy.executors import ExternalShutdownException
from rclpy.qos import qos_profile_sensor_data
from rclpy.utilities import remove_ros_args
from std_msgs.msg import Float64

from ratio_consensus.live import LiveAverage, Round


def show(result: Round) -> None:
    print(f"round {result.number}: {result.value} in [{result.lower}, {result.upper}]", flush=True)


rclpy.init()
name, *neighbours = remove_ros_args()[1:]
# An agent's name may be any text, but a ROS name has only letters, digits and single underscores.
robot = re.sub(r"^(?![A-Za-z])", "robot_", "_".join(re.findall("[A-Za-z0-9]+", name))).rstrip("_")
node = rclpy.create_node("fleet_charge", namespace=robot)
with LiveAverage(node, name=name, neighbours=neighbours, tolerance=0.1, on_round=show) as average:
    # Best effort, which hears every sensor, reliable or not.
    charge = node.create_subscription(
        Float64, "charge", lambda message: average.set_value(message.data), qos_profile_sensor_data
    )
    node.get_logger().info(f"taking the charge from {charge.topic_name}")
    with suppress(KeyboardInterrupt, ExternalShutdownException):
        rclpy.spin(node)
