"""Playing a scenario's events inside one agent's process.

`run` itself starts and ends the processes. They are all on one host and share its steady clock, so
they only need to be told when the play starts. Each then applies the events that concern it.
"""

from __future__ import annotations

import json
import math
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from time import monotonic, sleep

from rclpy.node import Node
from std_msgs.msg import String

from ...agent.ids import agent_id
from ...scenario.events import Timeline, sensor_gap
from ...scenario.model import Scenario
from ..runtime import qos
from ..runtime.alarm import Alarm
from ..runtime.process import RosProcess
from ..runtime.security import naming_denial
from .node import AgentNode

#: Seconds between checks while a process waits to begin, and the longest wait for the monitor and
#: the recorder.
_POLL = 0.02
_LONGEST_WAIT = 30.0


def start_of(process: RosProcess) -> float | None:
    """Return the start of the play on the steady clock, or None until `run` has sent it."""
    for note in [note for note in process.notes if note.startswith("{")]:
        process.notes.remove(note)
        process.kept.update(json.loads(note))
    start: float | None = process.kept.get("start")
    return start


def await_start(process: RosProcess, cue: Path) -> float:
    """Tell `run` that this process is ready, and wait for the start of the play.

    Return that time, or the present time if the process is told to stop first.
    """
    cue.touch()
    while (start := start_of(process)) is None and not process.stopping:
        sleep(_POLL)
    return monotonic() if start is None else start


@contextmanager
def heard_by(listeners: int, node: Node, topic: str, process: RosProcess) -> Iterator[None]:
    """Wait until `topic` has this many subscribers, and then run the block that creates the agent.

    A temporary publisher exists meanwhile, since `ros2 bag` subscribes only to a topic that has
    one.
    """
    with naming_denial(node, "publish", topic):
        stand_in = node.create_publisher(String, topic, qos.latched())
    deadline = monotonic() + _LONGEST_WAIT
    while stand_in.get_subscription_count() < listeners:
        if process.stopping or start_of(process) is not None:
            break
        if monotonic() > deadline:
            node.get_logger().warning("the monitor or the recorder wasn't found; going on without")
            break
        sleep(_POLL)
    yield
    node.destroy_publisher(stand_in)


class EventPlayer:
    """Cuts and mends an agent's links, and acts as its sensor.

    Once something else gives the agent an input, the player stops giving readings until the next
    `set` event.
    """

    def __init__(
        self, agent: AgentNode, scenario: Scenario, start: float, process: RosProcess
    ) -> None:
        self._agent = agent
        self._start = start
        self._kept = process.kept
        self._timeline = Timeline(scenario.events, scenario.agents)
        self._others = scenario.agents.keys() - {agent.machine.spec.name}
        self._gave_at = self._last_input()
        assert scenario.pace.live is not None
        self._gap = sensor_gap(scenario.pace.live.max_age)
        self._alarm = Alarm(agent.entities, self._act)
        self._act()

    def _act(self) -> None:
        now = monotonic()
        last = self._last_input()
        if last != self._gave_at:
            self._kept["taken over at"] = last - self._start
        timeline = self._timeline
        name = self._agent.machine.spec.name
        while self._start + timeline.due <= now:
            timeline.step()
        cut = [other for one, other in timeline.cuts if one == name]
        self._agent.cuts = set(map(agent_id, self._others if timeline.blackouts else cut))
        is_sensor = self._kept.get("taken over at", -math.inf) <= timeline.set_at[name]
        if is_sensor and name in timeline.readings:
            self._agent.offer(timeline.readings[name])
        self._gave_at = self._last_input()
        self._alarm.set(min(self._start + timeline.due, now + self._gap))

    def _last_input(self) -> float:
        return self._agent.snapshot().input_at or 0.0
