"""The source of `average_node`: it turns a sensor's messages into inputs, or says why not."""

from __future__ import annotations

import math
from typing import Any

from rclpy.serialization import deserialize_message

from ...agent.conventions import warning_for
from ...agent.machine import ERROR, INFO, WARNING
from ...agent.spec import takes_rotations
from ...middleware.uptime import uptime
from ...parsing.fields import MAX_COMPONENTS
from ...result import as_vector
from ...scenario.settings import input_tolerance
from ...settings import AUTO
from ..agent.parts import Agent, Sample, Source
from ..agent.silent_input import SilentInput
from .fields import Field, without_prefix
from .other_readers import OtherReaders
from .pace import DISCOVERY_LAG, SensorPace
from .reader import InvalidReadingError, NoReadingError, OtherItemsError, Reader
from .subscription import Subscription

#: The value of `position_frame` that turns the comparison of frames off.
ANY_FRAME = "any"
#: Seconds without a publisher before a warning is logged.
_PATIENCE = 3.0
#: Seconds for which a new message may have waited unread. An older one was published earlier and
#: delivered late, as a latched message is.
_LONGEST_UNREAD = 2.0
#: Seconds between checks for other robots that read this topic. It is short, because they must be
#: found before a round includes them.
_READERS_GAP = 0.05
_MOST_REMEMBERED = 100
_HUNG = (
    "it repeats one reading under one stamp, so its driver seems to have hung; "
    "if it hasn't, set `check_input` to false"
)
_STOPPED = (
    "it is latched, but it came at a steady rate and has stopped; "
    "if its last value is meant to stand, set `max_age` to 0"
)
_SHARED = (
    "another robot of this fleet reads it too, so a reading may be any robot's; give each robot "
    "a namespace (-r __ns:=/NAME) and its own topic, or if it is meant, set `check_input` to false"
)


class Sensor(Source):
    """Reads the latest message when it is polled, so most of a fast sensor's are never read."""

    is_eager = True

    def __init__(self, agent: Agent) -> None:
        super().__init__(agent)
        spec = agent.machine.spec
        self._settings = settings = spec.settings
        #: Readings age on the agent's clock. The waits for ROS are in real seconds.
        self._clock = agent.clock
        self._began = uptime()
        #: Whether the agent has its shape from the start, rather than from its first input.
        self._is_shaped = bool(spec.value)
        #: The size and the frame that every input must have, as far as they are known yet.
        self._size = len(spec.value if settings["value"] is None else as_vector(settings["value"]))
        self._frame = without_prefix(settings["position_frame"], spec.name) or None
        self._has_had_input = False
        #: The current input, and when it or a later invalid reading was published.
        self._sample: Sample | None = None
        self._read_at = -math.inf
        #: The `max_age` with which the current input was offered to the agent, or None if it
        #: wasn't.
        self._offered_for: float | None = None
        self._pace = SensorPace()
        self._flaw: str | None = None
        self._said: set[str] = set()
        self._subscription = Subscription(
            agent.entities,
            settings["input_type"],
            lambda kind: Field(kind, settings["field"], takes_rotations(spec), spec.name),
        )
        self._reader: Reader | None = None
        self.topic = topic = self._subscription.topic
        self._silence = SilentInput(agent, topic)
        purpose = [settings["fleet"], settings["field"]]
        self._other_readers = OtherReaders(agent.entities, topic, purpose, spec.name)
        self._is_shared = False
        self._has_namesake = False
        self._readers_at = -math.inf

    def look(self) -> str | None:
        """Follow the graph, and return why there is no input, if something is wrong."""
        self.poll()
        source = self._subscription
        now = self._clock.now()
        if source.look() and self._reader:
            self._reader.restart()
        self._has_namesake = source.publishers > 1 and self._agent.snapshot().has_namesake
        self._pace.follow(source.publishers, source.latched, now, self._clock.span(DISCOVERY_LAG))
        self._offer(now)
        if source.problem:
            return self._say(ERROR, source.problem)
        if self._is_shared:
            return self._say(ERROR, self._no_input(_SHARED))
        if source.publishers > 1:
            self._say(
                WARNING,
                f"{source.topic} has several publishers, and the latest message of any counts; "
                "if they are different robots', give each robot a namespace",
            )
        is_awaited = self._settings["value"] is None and uptime() - self._began > _PATIENCE
        if not source.publishers and not self._has_had_input and is_awaited:
            text = f"nothing publishes {source.topic} yet"
            self._say(WARNING, f"{text}; for another topic, use -r input:=TOPIC")
            return text
        if self._sample and now - self._read_at > self._max_age():
            if self._pace.is_repeated:
                return self._say(WARNING, self._no_input(_HUNG))
            if self._pace.is_latched_stream and self._settings["max_age"] == AUTO:
                return self._say(WARNING, self._no_input(_STOPPED))
        return self._silence.look(source.publishers) or self._flaw

    def poll(self) -> None:
        """Offer the latest new message that is an input, if any."""
        now = self._clock.now()
        real_now = uptime()
        if real_now >= self._readers_at and self._settings["check_input"]:
            self._readers_at = real_now + _READERS_GAP
            before = self._is_shared
            self._is_shared = self._other_readers.exist(self._has_namesake)
            if self._is_shared != before:
                self._offer(now)
        for data, age in reversed(self._subscription.take(real_now)):
            self._silence.note_message()
            if self._take(data, self._clock.span(age), now):
                return

    def close(self) -> None:
        """Give the subscriptions back to the node, so that the node can be destroyed."""
        self._subscription.release()

    def _take(self, data: bytes, age: float, now: float) -> bool:
        """Use one message.

        Return whether it settles the input, so that older ones can be skipped.
        """
        given = self._settings["max_age"]
        unread = self._clock.span(_LONGEST_UNREAD)
        if given not in (AUTO, 0) and age > given + unread:
            # If it isn't latched, it is old only because this process was delayed.
            if self._subscription.latched:
                self._reject("its latched message is older than `max_age`; auto would count it")
            return True
        if age > max(now - self._read_at, unread):
            # It was published before the reading that is already in use.
            return True
        try:
            message, reader = self._decode(data)
            if reader.is_repeat(data, message):
                self._pace.is_repeated = True
                return True
            self._sample = self._sample_of(message, reader)
            self._flaw = None
        except NoReadingError as error:
            self._reject(str(error))
            if isinstance(error, OtherItemsError):
                return False
            # With several publishers, the one that has failed may not be the one that gave the
            # input. So the input stays.
            if not isinstance(error, InvalidReadingError) or self._subscription.publishers > 1:
                self._pace.note(now, is_reading=False)
                return False
            self._sample = None
        self._read_at = now - (age if age < math.inf else 0.0)
        self._pace.note(now)
        self._offer(now, is_new=True)
        return True

    def _decode(self, data: bytes) -> tuple[Any, Reader]:
        field = self._subscription.field
        assert field is not None
        if self._reader is None or self._reader.field is not field:
            self._reader = Reader(field, self._settings)
        try:
            return deserialize_message(data, self._subscription.kind), self._reader
        except (RuntimeError, ValueError):
            raise NoReadingError(
                "its message doesn't fit the type as it is installed here"
            ) from None

    def _sample_of(self, message: Any, reader: Reader) -> Sample:
        field = reader.field
        spec = self._agent.machine.spec
        reading = reader.read(message)
        value = reading.value
        convention = reading.convention
        written = ""
        wanted = self._settings["position_frame"]
        if wanted != ANY_FRAME and (wanted or field.is_position):
            written = field.frame(message)
        frame = written and without_prefix(written, spec.name)
        if misfit := self._misfit(len(value), frame):
            raise NoReadingError(misfit)
        if problem := spec.statistic.input_problem(value, input_tolerance(spec.settings)):
            raise InvalidReadingError(f"{problem}; if the sensor has failed, `input_max` says so")
        if not self._has_had_input:
            self._has_had_input = True
            self._size = len(value)
            self._frame = self._frame or frame
            self._greet(written, frame)
        if not spec.pace.is_open and (warning := warning_for(convention, is_compared=False)):
            self._say(WARNING, warning)
        return Sample(
            value,
            is_list=field.is_list,
            frame=None if wanted else frame,
            is_rotation=field.is_rotation,
            convention=convention,
        )

    def _misfit(self, size: int, frame: str) -> str | None:
        field = self._settings["field"] or "the message"
        if not 0 < size <= MAX_COMPONENTS:
            return f"{field} has {size} numbers, and a value has 1 to {MAX_COMPONENTS}"
        if self._size and size != self._size:
            model = "the first input" if self._has_had_input else "`value`"
            return f"{field} has {size} numbers, and {model} has {self._size}"
        if frame and self._frame is None and self._is_shaped:
            return f"with a fixed fleet or an initial value, set `position_frame` to {frame}"
        if frame and self._frame is not None and frame != self._frame:
            return f"it is in the frame {frame!r}, not in {self._frame!r} (`position_frame`)"
        return None

    def _max_age(self) -> float:
        given = self._settings["max_age"]
        return self._pace.max_age if given == AUTO else float(given or math.inf)

    def _offer(self, now: float, is_new: bool = False) -> None:
        """Offer or withdraw the current input, if it or its `max_age` has changed."""
        if self._sample is None or self._is_shared:
            if is_new or self._offered_for is not None:
                cause = self._no_input(_SHARED) if self._is_shared else self._flaw
                self._agent.withdraw(cause or "")
            self._offered_for = None
        elif (max_age := self._max_age()) != self._offered_for or is_new:
            self._agent.offer(self._sample._replace(max_age=max_age), now - self._read_at)
            self._offered_for = max_age

    def _greet(self, written: str, frame: str) -> None:
        settings = self._settings
        spec = self._agent.machine.spec
        times = "" if settings["scale"] == 1 else f", times {settings['scale']:g}"
        what = f"{settings['field'] or 'all'} of {self.topic}{times}"
        self._say(INFO, f"the first input has come: {what}")
        is_own = frame == "odom" or frame != written.lstrip("/")
        if is_own and not settings["position_frame"]:
            self._say(
                WARNING,
                f"the position is in {written!r}, which is often each robot's own frame; the "
                "average is a place only if they share an origin (`position_frame` confirms that)",
            )
        if spec.periods and not spec.pace.is_open:
            self._say(
                WARNING,
                f"{settings['field']} wraps around, and a fixed fleet's mean is wrong when robots "
                "are on both sides of that line; an open fleet's is right",
            )

    def _no_input(self, cause: str) -> str:
        return f"{self.topic} gives no input: {cause}"

    def _reject(self, cause: str) -> None:
        self._flaw = self._say(WARNING, self._no_input(cause))

    def _say(self, level: str, text: str) -> str:
        """Log `text` unless it has been logged before, and return it."""
        if text not in self._said and len(self._said) < _MOST_REMEMBERED:
            self._said.add(text)
            self._agent.log(level, text)
        return text
