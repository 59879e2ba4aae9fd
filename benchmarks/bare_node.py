"""The baseline: a plain rclpy node that swaps two floats with its neighbours, in lock-step.

Arguments: namespace, name, iterations, neighbours. It prints its seconds, and then idles.
"""

import sys
import time
from collections import Counter

import rclpy
from rclpy.qos import DurabilityPolicy, QoSProfile
from std_msgs.msg import Float64MultiArray

namespace, name, iterations, *neighbours = sys.argv[1:]
rclpy.init()
node = rclpy.create_node(f"bare_{name}", namespace=namespace)
qos = QoSProfile(depth=10, durability=DurabilityPolicy.TRANSIENT_LOCAL)
publishers = [node.create_publisher(Float64MultiArray, f"e{name}_{n}", qos) for n in neighbours]
arrived: Counter[float] = Counter()
iteration, started = 0, time.monotonic()


def send() -> None:
    """Publish this iteration's two floats."""
    for publisher in publishers:
        publisher.publish(Float64MultiArray(data=[float(iteration), 1.0]))


def take(message: Float64MultiArray) -> None:
    """Go on once every neighbour's message of this iteration is here."""
    global iteration, started
    arrived[message.data[0]] += 1
    while arrived[iteration] == len(neighbours):
        del arrived[iteration]
        iteration += 1
        if iteration == int(iterations):
            print(time.monotonic() - started, flush=True)
            return
        if iteration <= 4:  # Everyone has started by the time a message has crossed the graph.
            started = time.monotonic()
        send()


for neighbour in neighbours:
    node.create_subscription(Float64MultiArray, f"e{neighbour}_{name}", take, qos)
send()
rclpy.spin(node)
