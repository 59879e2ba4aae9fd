"""Robots for a test: `average_node` processes, their sensors, and the rounds that they publish."""

import json
import sys
from functools import reduce

from rclpy.qos import qos_profile_sensor_data

from .probe import LATCHED
from .processes import UDP_ONLY, parameters, wait_for

NODE = [sys.executable, "-m", "ratio_consensus.cli.average_node"]


def message_of(kind, **values):
    """Return a message with these fields, whose names have `__` for a dot."""
    message = kind()
    for path, value in values.items():
        *owners, name = path.split("__")
        setattr(reduce(getattr, owners, message), name, value)
    return message


class Robots:
    """Everything is under `site`, so that a robot `r1` is the agent `SITE/r1`."""

    def __init__(self, processes, probe, site):
        self._processes, self._probe, self.site = processes, probe, site
        self._children = []

    def name(self, robot):
        return f"{self.site[1:]}/{robot}"

    def start(self, robot, *rules, **values):
        rules = [word for rule in (f"__ns:={self.site}/{robot}", *rules) for word in ("-r", rule)]
        values = {"fleet": self.site, "interval": 0.1, **values}
        self._children.append(
            self._processes.start(*NODE, *parameters(**values), *rules, env=UDP_ONLY)
        )
        return self._children[-1]

    def sensor(self, robot, topic, message, qos=qos_profile_sensor_data):
        """Publish ten times a second. Return a list whose one item can be replaced, or be None."""
        node, current = self._probe.node, [message]
        publisher = node.create_publisher(type(message), f"{self.site}/{robot}/{topic}", qos)

        def publish():
            if (latest := current[0]) is not None:
                publisher.publish(latest)

        node.create_timer(0.1, publish)
        return current

    def rounds(self, robot, topic="round"):
        return Rounds(self, self._probe.listen(f"{self.site}/{robot}/{topic}", str, LATCHED))

    def logs(self):
        return "\n".join(child.err[-1500:] for child in self._children)


class Rounds:
    def __init__(self, robots, heard):
        self._robots, self._heard = robots, heard

    @property
    def all(self):
        return [json.loads(text) for text in list(self._heard)]

    def next(self, *members, **expected):
        """Wait for a new round that has just these members, and these other keys."""
        known = len(self._heard)
        if members:
            expected["members"] = [self._robots.name(robot) for robot in members]

        def found():
            fresh = map(json.loads, self._heard[known:])
            return next((r for r in fresh if all(r[k] == v for k, v in expected.items())), None)

        return wait_for(found, lambda: f"{expected}\n{self._heard[-1:]}\n{self._robots.logs()}")
