"""Robots in the test's own process: real nodes over DDS, without the cost of starting Python."""

import json
import time
from contextlib import ExitStack, suppress

import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from rcl_interfaces.msg import Log
from rclpy.executors import SingleThreadedExecutor, TimeoutException
from rclpy.qos import qos_profile_sensor_data
from std_msgs.msg import String

from ratio_consensus.observing.board import Board
from ratio_consensus.ros.agent.node import AgentNode, new_machine
from ratio_consensus.ros.robot.outputs import RobotTopics
from ratio_consensus.ros.robot.settings import NODE_NAME, overrides_of, robot_spec
from ratio_consensus.ros.sensor.sensor import Sensor
from ratio_consensus.wire.names import agent_topic
from ratio_consensus.wire.open_documents import unpack_presence

from .probe import LATCHED
from .processes import PATIENCE, parameters

#: A whole fleet shares one executor, which on a loaded machine would drown in quick repeats.
_UNHURRIED = {"period": 0.2, "timeout": 4}


class Driver:
    """Publishes `message` every `gap` seconds while there is one, with new stamps if asked."""

    def __init__(self, node, topic, message, gap, qos, is_stamped):
        self.message, self._node, self.is_stamped = message, node, is_stamped
        self.publisher = node.create_publisher(type(message), topic, qos)
        self._timer = gap and node.create_timer(gap, self.publish)

    def publish(self):
        if self.message is not None:
            if self.is_stamped:
                self.message.header.stamp = self._node.get_clock().now().to_msg()
            self.publisher.publish(self.message)


class LocalRobots(ExitStack):
    """One fleet under `site`, which runs only inside `until`. `common` are its parameters."""

    def __init__(self, context, site):
        super().__init__()
        self._context, self.site, self.common = context, site, {}
        self._executor = SingleThreadedExecutor(context=context)
        self.callback(self._executor.shutdown)
        self.node = self._node("probe", namespace=site)
        self.drivers, self.agents, self.rounds, self._names = {}, {}, [], {}
        self._logs, self._health, self._board = [], {}, Board()
        self.node.create_subscription(Log, "/rosout", self._logs.append, 1000)
        self.node.create_subscription(DiagnosticArray, "/diagnostics", self._on_health, 100)

    def drive(self, robot, message, gap=0.2, qos=qos_profile_sensor_data, is_stamped=False):
        topic = f"{self.site}/{robot}/sensor"
        self.drivers[robot] = Driver(self.node, topic, message, gap, qos, is_stamped)
        return self.drivers[robot]

    def start(self, robot, message=None, topic=None, **values):
        """Start `average_node` as its process does. With a `topic` it has no namespace."""
        if message is not None:
            self.drive(robot, message)
        rules = [f"__ns:={self.site}/{robot}", "input:=sensor"]
        if topic:
            outputs = ("average", "certificate", "round")
            rules = [f"{leaf}:={self.site}/{robot}/{leaf}" for leaf in outputs]
            rules += [f"input:={self.site}/{topic}/sensor", f"__node:={self.site[1:]}_{robot}"]
        rules.append(f"/clock:={self.site}/clock")
        values = {"fleet": self.site, "interval": 0.2, **_UNHURRIED, **self.common, **values}
        remaps = ["--ros-args", *(word for rule in rules for word in ("-r", rule))]
        arguments = [*remaps, *parameters(**values)[1:]]
        node, overrides = self._node(NODE_NAME, cli_args=arguments), overrides_of(arguments)
        spec = robot_spec(overrides, node.resolve_topic_name("input"), {})
        self.agents[robot] = AgentNode(node, new_machine(spec), self.site, Sensor, [RobotTopics])
        self.callback(self.agents[robot].close)
        self._names[robot] = (spec.name, node.get_logger().name)
        presence = agent_topic(self.site, spec.name, "presence")
        self.node.create_subscription(String, presence, self._on_presence, LATCHED, raw=True)
        self.node.create_subscription(String, f"{self.site}/{robot}/round", self._on_round, LATCHED)

    def start_all(self, *messages, **common):
        """Start the robots a, b, c... with these drivers."""
        self.common.update(common)
        for robot, message in zip("abcdef", messages):
            self.start(robot, message)

    def until(self, condition):
        deadline = time.monotonic() + PATIENCE
        while not (found := condition()):
            assert time.monotonic() < deadline, "\n\n".join(
                [str(self.rounds[-2:]), *map(self.log, self._names)]
            )
            self._executor.spin_once(timeout_sec=0.05)
        return found

    def run(self, seconds):
        end = time.monotonic() + seconds
        self.until(lambda: time.monotonic() > end)

    def settle(self):
        """Run callbacks until none has been ready for a moment."""
        with suppress(TimeoutException):
            while True:
                handler, _, _ = self._executor.wait_for_ready_callbacks(timeout_sec=0.002)
                handler()
                handler.result()

    def value(self, members):
        """Return the value of the next round that counts just the robots with these letters."""
        known = len(self.rounds)
        found = self.until(lambda: [r for r in self.rounds[known:] if r["members"] == members])
        return found[0]["value"]

    def log(self, robot):
        return "\n".join(line.msg for line in self._logs if line.name == self._names[robot][1])

    def health(self, robot):
        return self._health.get(self._names[robot][0], "")

    def watched(self, robot):
        """Return what `watch` says of a robot."""
        self._board.review(time.monotonic())
        standing = self._board.standings.get(self._names[robot][0])
        return standing.line() if standing else ""

    def is_told(self, robot, cause):
        """Wait for a cause in the log, the diagnostics and `watch`. Is it logged once?"""
        self.until(lambda: all(cause in of(robot) for of in (self.log, self.health, self.watched)))
        return self.log(robot).count(cause) == 1

    def _node(self, name, **options):
        node = rclpy.create_node(
            name, context=self._context, start_parameter_services=False, **options
        )
        self.callback(node.destroy_node)
        self._executor.add_node(node)
        self.callback(self._executor.remove_node, node)
        return node

    def _on_round(self, message):
        found = json.loads(message.data)
        names = [name.rpartition("/")[2] for name in found.get("members", ())]
        self.rounds.append({**found, "members": "".join(names)})

    def _on_presence(self, data):
        self._board.note(unpack_presence(data), time.monotonic())

    def _on_health(self, message):
        self._health[message.status[0].hardware_id] = message.status[0].message
