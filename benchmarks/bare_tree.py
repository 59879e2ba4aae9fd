"""The baseline of a round: plain rclpy, a sum up a tree and the mean down it, with no certificate.

Arguments: name, value, parent (or -), children. It prints each round's
seconds. With a name alone it idles.
"""

import sys
import time

import rclpy
from std_msgs.msg import Float64MultiArray

name, *rest = sys.argv[1:]
rclpy.init()
node = rclpy.create_node(f"bare_{name}")
if not rest:
    rclpy.spin(node)
value, parent, *children = rest
neighbours = children if parent == "-" else [parent, *children]
publishers = {n: node.create_publisher(Float64MultiArray, f"e{name}_{n}", 10) for n in neighbours}
parts: list[list[float]] = []
began = time.monotonic()


def gather(part: list[float]) -> None:
    """Pass the sum on once it is whole."""
    parts.append(part)
    if len(parts) > len(children):
        total = [sum(column) for column in zip(*parts)]
        parts.clear()
        if parent == "-":
            finish(Float64MultiArray(data=[total[0] / total[1]]))
        else:
            publishers[parent].publish(Float64MultiArray(data=total))


def finish(mean: Float64MultiArray) -> None:
    """Pass the mean on, and begin the next round."""
    global began
    for child in children:
        publishers[child].publish(mean)
    print(time.monotonic() - began, flush=True)
    began = time.monotonic()
    gather([float(value), 1.0])


def begin() -> None:
    """Begin once every neighbour has had a moment to match."""
    global matched
    is_matched = all(each.get_subscription_count() for each in publishers.values())
    matched = matched + 1 if is_matched else 0
    if matched > 2:
        node.destroy_timer(timer)
        gather([float(value), 1.0])


for child in children:
    node.create_subscription(
        Float64MultiArray, f"e{child}_{name}", lambda message: gather(list(message.data)), 10
    )
if parent != "-":
    node.create_subscription(Float64MultiArray, f"e{parent}_{name}", finish, 10)
matched, timer = 0, node.create_timer(0.5, begin)
rclpy.spin(node)
