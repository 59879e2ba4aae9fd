"""The source of `average_node`: it turns a sensor's messages into inputs, or says why not."""

from __future__ import annotations

import math
import re
from time import monotonic

from rclpy.serialization import deserialize_message

from ...agent.machine import ERROR, INFO, WARNING
from ...agent.spec import takes_rotations
from ...protocol.certificate import Vector
from ...result import as_vector
from ...scenario.fields import MAX_COMPONENTS
from ..agent.node import AgentNode
from ..agent.parts import Sample, Source
from .subscription import Subscription

#: As `position_frame`: frames aren't compared.
ANY_FRAME = "any"
#: Seconds without a publisher after which that is worth a line.
_PATIENCE = 3.0
#: Seconds for which a new message may have lain unread. One that is older is from the past.
_LONGEST_UNREAD = 2.0
_MOST_REMEMBERED = 100


def plain_frame(frame: str, name: str) -> str:
    """Return a frame without its robot's prefix: `odom` for robot1's `robot1/odom`."""
    own = "|".join(map(re.escape, (name, name.rpartition("/")[2])))
    return re.sub(f"^/?(({own})[/_])?", "", frame)


class Sensor(Source):
    """Reads the latest message when it is polled, so most of a fast sensor's are never read."""

    is_eager = True

    def __init__(self, agent: AgentNode) -> None:
        super().__init__(agent)
        spec = agent.machine.spec
        self._settings = settings = spec.settings
        self._log, self._began = agent.log, monotonic()
        self._max_age = settings["max_age"] or math.inf
        #: Whether the agent has its shape from the start, rather than from its first input.
        self._is_shaped = bool(spec.value)
        #: What every input must be like, as far as that is known yet.
        self._size = len(spec.value if settings["value"] is None else as_vector(settings["value"]))
        self._frame = plain_frame(settings["position_frame"], spec.name) or None
        #: The last input that was taken, and when it was published.
        self.last: Sample | None = None
        self._last_at = -math.inf
        self._flaw: str | None = None
        self._said: set[str] = set()
        self._shown: str | None = None
        self.subscription = Subscription(
            agent.entities, settings["input_type"], settings["field"], takes_rotations(spec)
        )
        self.topic = self.subscription.topic

    def look(self) -> str | None:
        """Follow the graph, and return why there is no input, if something is wrong."""
        self.poll()
        source = self.subscription
        source.look()
        if source.problem and source.problem != self._shown:
            self._log(ERROR, source.problem)
        self._shown = source.problem
        if source.problem:
            return source.problem
        if source.publishers > 1:
            self._say(
                WARNING,
                f"{source.topic} has several publishers, and the latest message of any counts; "
                "if they are different robots', give each robot a namespace",
            )
        is_awaited = self._settings["value"] is None and monotonic() - self._began > _PATIENCE
        if not source.publishers and self.last is None and is_awaited:
            text = f"nothing publishes {source.topic} yet"
            self._say(WARNING, f"{text}; for another topic, use -r input:=TOPIC")
            return text
        return self._flaw

    def poll(self) -> None:
        """Offer the latest new message that is an input, if any."""
        now = monotonic()
        for data, age in reversed(self.subscription.take(now)):
            before = self.last
            if age > self._max_age + _LONGEST_UNREAD:
                self._reject("its latched message is older than `max_age`; 0 would count it always")
            elif age <= max(now - self._last_at, _LONGEST_UNREAD):  # Not from before the last.
                self._read(data, age if self._max_age < math.inf else 0.0)
            if self.last is not before:
                self._last_at = now - age
                return

    def close(self) -> None:
        """Let the node end."""
        self.subscription.release()

    def _read(self, data: bytes, age: float) -> None:
        field = self.subscription.field
        assert field is not None
        try:
            message = deserialize_message(data, self.subscription.kind)
            value = field.read(message)
        except IndexError:
            return self._reject(f"its array is too short for {self._settings['field']}")
        except (RuntimeError, ValueError):
            return self._reject("its message doesn't fit the type as it is installed here")
        written, wanted = "", self._settings["position_frame"]
        if wanted != ANY_FRAME and (wanted or field.is_position):
            written = field.frame(message)
        frame = written and plain_frame(written, self._settings["name"])
        if flaw := self._flaw_of(value, frame):
            return self._reject(flaw)
        sample = Sample(value, field.is_list, None if wanted else frame, field.is_rotation)
        if not self._agent.offer(sample, age):
            return None
        if self.last is None:
            self._size, self._frame = len(value), self._frame or frame
            self._greet(written, frame)
        self.last, self._flaw = sample, None
        return None

    def _flaw_of(self, value: Vector, frame: str) -> str | None:
        size, field = len(value), self._settings["field"] or "the message"
        if not all(map(math.isfinite, value)):
            return f"{field} has NaN or infinity"
        if not 0 < size <= MAX_COMPONENTS:
            return f"{field} has {size} numbers, and a value has 1 to {MAX_COMPONENTS}"
        if self._size and size != self._size:
            model = "the first input" if self.last else "`value`"
            return f"{field} has {size} numbers, and {model} has {self._size}"
        if frame and self._frame is None and self._is_shaped:
            return f"with a fixed fleet or an initial value, set `position_frame` to {frame}"
        if frame and self._frame is not None and frame != self._frame:
            return f"it is in the frame {frame!r}, not in {self._frame!r} (`position_frame`)"
        return None

    def _greet(self, written: str, frame: str) -> None:
        topic, field = self.subscription.topic, self._settings["field"]
        self._say(INFO, f"the first input has come: {field or 'all'} of {topic}")
        is_own = frame == "odom" or frame != written.lstrip("/")
        if is_own and not self._settings["position_frame"]:
            self._say(
                WARNING,
                f"the position is in {written!r}, which is often each robot's own frame; the "
                "average is a place only if they share an origin (`position_frame` confirms that)",
            )

    def _reject(self, flaw: str) -> None:
        self._flaw = f"{self.subscription.topic} gives no input: {flaw}"
        self._say(WARNING, self._flaw)

    def _say(self, level: str, text: str) -> None:
        if text not in self._said and len(self._said) < _MOST_REMEMBERED:
            self._said.add(text)
            self._log(level, text)
