"""Publishers that a subscription can't hear, because their type is another. DDS says nothing."""

from __future__ import annotations

from rclpy.node import Node


def type_name(kind: type) -> str:
    """Return a message class's name as ROS writes it, such as std_msgs/msg/Float64."""
    return f"{kind.__module__.partition('.')[0]}/msg/{kind.__name__}"


class TypeCheck:
    """Watches the publishers of `topic`, as it was before remapping, for a subscriber of `kind`."""

    def __init__(self, node: Node, topic: str, kind: type) -> None:
        self._node, self._topic, self._wanted = node, topic, type_name(kind)
        #: What the last look found wrong.
        self.problem: str | None = None

    def look(self) -> None:
        """Look at the graph, and log a problem that is new."""
        node, problem = self._node, None
        offered = {each.topic_type for each in node.get_publishers_info_by_topic(self._topic)}
        if others := sorted(offered - {self._wanted}):
            problem = (
                f"{node.resolve_topic_name(self._topic)} is published as {' and '.join(others)}, "
                f"which can't be heard: the input must be {self._wanted}"
            )
            if problem != self.problem:
                node.get_logger().error(problem)
        self.problem = problem
