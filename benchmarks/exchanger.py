"""A robot that exchanges an array with its neighbours flat out, and prints a line each time.

Arguments: how (`neighbours`, or `plain` for reliable topics and rclpy alone), its name, its
neighbours between commas, and the number of float32s.
"""

import sys
from array import array
from collections import deque
from functools import partial

import numpy as np

how, name, listed, size = sys.argv[1:]
neighbours, data = listed.split(","), np.ones(int(size), np.float32)


def with_neighbours() -> None:
    """Exchange through this package."""
    from ratio_consensus.live import Neighbours

    with Neighbours(name=name, neighbours=neighbours) as link:
        while True:
            got = link.exchange(data)
            print(sum(len(each) for each in got.values()), flush=True)


def with_plain_topics() -> None:
    """Exchange as one would by hand: a reliable topic for each edge, and a queue for each."""
    import rclpy
    from rclpy.executors import SingleThreadedExecutor
    from rclpy.qos import DurabilityPolicy, QoSProfile
    from std_msgs.msg import Float32MultiArray

    def keep(queue: deque, message: Float32MultiArray) -> None:
        queue.append(message)

    rclpy.init()
    node, executor = rclpy.create_node(f"plain_{name}"), SingleThreadedExecutor()
    executor.add_node(node)
    qos = QoSProfile(depth=10, durability=DurabilityPolicy.TRANSIENT_LOCAL)
    queues, publishers = [deque() for _ in neighbours], []
    for other, queue in zip(neighbours, queues):
        publishers.append(node.create_publisher(Float32MultiArray, f"r{name}/to_{other}", qos))
        topic = f"r{other}/to_{name}"
        node.create_subscription(Float32MultiArray, topic, partial(keep, queue), qos)
    while True:
        message = Float32MultiArray(data=array("f", data.tobytes()))
        for publisher in publishers:
            publisher.publish(message)
        while not all(queues):
            executor.spin_once()
        got = [np.frombuffer(queue.popleft().data, np.float32) for queue in queues]
        print(sum(len(each) for each in got), flush=True)


{"neighbours": with_neighbours, "plain": with_plain_topics}[how]()
