"""A real rclpy node, as a user's would be, that listens and publishes for a test."""

import json
import threading

import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from rclpy.executors import SingleThreadedExecutor
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from std_msgs.msg import Float64, Float64MultiArray, String

from ratio_consensus.middleware.deadline import exit_after

from .processes import PATIENCE, wait_for

LATCHED = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)
BEST_EFFORT = QoSProfile(depth=100, reliability=ReliabilityPolicy.BEST_EFFORT)
TYPES = {float: Float64, list: Float64MultiArray, str: String}


class Probe:
    def __enter__(self):
        self._context = rclpy.Context()
        rclpy.init(context=self._context)
        self.node = rclpy.create_node("probe", context=self._context)
        self._executor = SingleThreadedExecutor(context=self._context)
        self._executor.add_node(self.node)
        self._done = False
        self._thread = threading.Thread(target=self._spin)
        self._thread.start()
        return self

    def __exit__(self, *_):
        self._done = True
        self._thread.join()
        self._executor.shutdown()
        with exit_after(PATIENCE, 1):  # A hang here would hold up the suite for ever.
            self.node.destroy_node()
            rclpy.shutdown(context=self._context)

    def _spin(self):
        while not self._done:
            self._executor.spin_once(timeout_sec=0.05)

    def listen(self, topic, kind=list, qos=BEST_EFFORT):
        """Return a list that grows by the data of each message."""
        heard = []

        def take(message):
            heard.append(list(message.data) if kind is list else message.data)

        self.node.create_subscription(TYPES[kind], topic, take, qos)
        return heard

    def status(self, topic):
        """Return a function that gives the latest status on `topic`, once there is one."""
        heard = self.listen(topic, str, LATCHED)
        return lambda: json.loads(wait_for(lambda: heard)[-1])

    def diagnostics(self):
        """Return a dict that holds the latest (level, message, values) under each name."""
        latest = {}

        def take(message):
            for entry in message.status:
                values = {pair.key: pair.value for pair in entry.values}
                latest[entry.name] = (entry.level[0], entry.message, values)

        self.node.create_subscription(DiagnosticArray, "/diagnostics", take, 50)
        return latest

    def repeat(self, topic, data, qos=LATCHED):
        """Publish `data` ten times a second. Return a list whose one item can be replaced."""
        kind, current = TYPES[type(data)], [data]
        publisher = self.node.create_publisher(kind, topic, qos)
        self.node.create_timer(0.1, lambda: publisher.publish(kind(data=current[0])))
        return current
