"""The two kinds of agent, fed by a `Sensor` and publishing on the robot's own topics."""

from __future__ import annotations

from collections.abc import Callable
from time import monotonic
from typing import Any

from rclpy.node import Node

from ...agent.fixed.machine import FixedMachine
from ...agent.machine import ERROR
from ...agent.open.machine import OpenMachine
from ...agent.spec import AgentSpec
from ..agent.driver import Driver, L
from ..agent.fixed_agent import Agent
from ..agent.open_agent import OpenAgent
from ..sensor.sensor import Sample, Sensor
from .outputs import RobotTopics

#: Seconds between looks at the graph until the first input has come. Then it is once a second.
_EAGER_LOOK = 0.1
_TWIN = (
    "if that is another robot, give each its own namespace or `name`; "
    "if it averages something else, give each its own `fleet`"
)


class _Fed(Driver[L]):
    """Reads the sensor before anything that may enter a round."""

    sensor: Sensor

    def guarded(self, action: Callable[..., object]) -> Callable[..., None]:
        """Let `action` find the latest input."""
        callback = super().guarded(action)

        def after_input(message: Any = None) -> None:
            self.sensor.catch_up()
            callback(message)

        return after_input


class OpenRobot(_Fed[OpenMachine], OpenAgent):
    """A robot of an open fleet."""

    def __init__(self, node: Node, spec: AgentSpec) -> None:
        super().__init__(
            node,
            spec,
            spec.settings["fleet"],
            lambda outcome: self.outputs.publish(outcome),
            has_outputs=False,
        )
        self._follows_frame = not spec.settings["position_frame"]
        self._was_twin = False
        self.outputs = RobotTopics(self.entities, spec.settings, self.log)
        self.sensor = Sensor(self.entities, spec, self.take, self.log)
        self._search = self.entities.timer(_EAGER_LOOK, self._look_eagerly)

    def take(self, sample: Sample, when: float) -> bool:
        """Use an input that came at the time `when`."""

        def offer(now: float) -> bool:
            frame = sample.frame if self._follows_frame else None
            return self.machine.offer(sample.value, now, now - when, sample.is_list, frame)

        return bool(self.call(offer))

    def inspect(self, now: float) -> None:
        """Look at the robot's topics too."""
        if self.machine.spec.value:
            self.outputs.shape(self.machine.spec.is_list)
        is_twin = self.snapshot().is_name_taken
        if is_twin and not self._was_twin:
            self.log(ERROR, f"the name {self.machine.spec.name!r} is taken: {_TWIN}")
        self._was_twin = is_twin
        self.later(self._look)  # An input that it finds mustn't arrive inside this call.
        super().inspect(now)

    def _look(self) -> None:
        problems = (self.sensor.look(), self.outputs.look())
        self.input_problem = "; ".join(filter(None, problems)) or None

    def _look_eagerly(self) -> None:
        self._look()
        if self._search and (self.sensor.last or monotonic() - self._began > 3):
            self.entities.destroy(self._search)
            self._search = None


class FixedRobot(_Fed[FixedMachine], Agent):
    """A robot of a fixed fleet."""

    def __init__(self, node: Node, spec: AgentSpec) -> None:
        super().__init__(
            node, spec, spec.settings["fleet"], lambda outcome: self.outputs.publish(outcome)
        )
        self.outputs = RobotTopics(self.entities, spec.settings, self.log)
        self.outputs.shape(spec.is_list)
        self.sensor = Sensor(self.entities, spec, self.take, self.log)
        self._words = (f"has no value yet on {self.sensor.subscription.topic}", self._words[1])

    def take(self, sample: Sample, when: float) -> bool:
        """Use an input."""
        return self.offer(sample.value)

    def inspect(self, now: float) -> None:
        """Look at the robot's topics too."""
        self.later(self.sensor.look)
        self.later(self.outputs.look)
        super().inspect(now)
