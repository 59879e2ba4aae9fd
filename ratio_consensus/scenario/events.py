"""A scenario's `events`: reading them, and applying them in the simulator or on ROS."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Iterator, Mapping, Sequence

from ..parsing import fields
from ..parsing.document import Node
from ..protocol.certificate import Vector
from ..settings import MAX_SECONDS, Settings
from .model import Event, Input
from .network import known_agent
from .settings import input_problem

KILL = "kill"
STOP = "stop"
START = "start"
CUT = "cut"
MEND = "mend"
SET = "set"
MUTE = "mute"
#: A blackout in the file becomes two events, one for its start and one for its end.
BLACKOUT = "blackout"
BLACKOUT_OVER = "the blackout is over"
_KINDS = (KILL, STOP, START, CUT, MEND, SET, MUTE, BLACKOUT)


def sensor_gap(max_age: float | None) -> float:
    """Return the seconds between a simulated sensor's readings, well below `max_age`."""
    return min(1.0, (max_age or math.inf) / 4)


class Timeline:
    """The state of the fleet after the events so far.

    Whoever plays the scenario starts and stops agents, cuts links and feeds sensors to match it.
    """

    def __init__(self, events: Sequence[Event], agents: Mapping[str, Input]) -> None:
        self._coming = deque(events)
        first = {e.agents[0]: e.kind for e in reversed(events) if e.kind in (KILL, STOP, START)}
        #: The agents that aren't running, each with whether it was killed. At first these are the
        #: agents whose first event starts them.
        self.off = {name: False for name, kind in first.items() if kind == START}
        #: The links that are cut. Each is listed in both directions.
        self.cuts: set[tuple[str, ...]] = set()
        #: How many blackouts have begun and not ended. While there is one, no message arrives.
        self.blackouts = 0
        #: The reading of each sensor that isn't muted, and the time at which an event last set it.
        self.readings: dict[str, Vector] = {name: agent.value for name, agent in agents.items()}
        self.set_at = dict.fromkeys(agents, -math.inf)

    @property
    def due(self) -> float:
        """The time of the next event."""
        return self._coming[0].at if self._coming else math.inf

    def step(self) -> Event:
        """Apply the next event, and return it. Raises `ValueError` if it can't happen now."""
        event = self._coming.popleft()
        at = event.at
        kind = event.kind
        names = event.agents
        if kind in (BLACKOUT, BLACKOUT_OVER):
            self.blackouts += 1 if kind == BLACKOUT else -1
            return event
        name = names[0]
        link = {names, names[::-1]}
        if kind in (KILL, STOP, START) and (name in self.off) != (kind == START):
            state = "off" if name in self.off else "running"
            raise ValueError(f"can't {kind} {name!r} at {at:g} s: it is {state}")
        if kind == START:
            del self.off[name]
        elif kind in (KILL, STOP):
            self.off[name] = kind == KILL
        elif kind == SET:
            self.readings[name] = event.value
            self.set_at[name] = at
        elif kind == MUTE:
            self.readings.pop(name, None)
        elif kind == CUT:
            self.cuts |= link
        elif link <= self.cuts:
            self.cuts -= link
        else:
            raise ValueError(f"nothing to mend at {at:g} s: that link isn't cut")
        return event


def read_events(node: Node, agents: Mapping[str, Input], settings: Settings) -> tuple[Event, ...]:
    """Return the events in order of time. Events at the same time keep the file's order."""
    placed = [
        (event, item)
        for item in fields.sequence(node, "events")
        for event in _read_event(item, agents, settings)
    ]
    placed.sort(key=lambda pair: pair[0].at)
    events = tuple(event for event, _ in placed)
    timeline = Timeline(events, agents)
    for _, item in placed:
        try:
            timeline.step()
        except ValueError as error:
            raise item.error(str(error)) from None
    return events


def _read_event(node: Node, agents: Mapping[str, Input], settings: Settings) -> Iterator[Event]:
    given = fields.mapping(node, "an event", ("at", *_KINDS), required=("at",))
    at = fields.number(given.pop("at"), "an event's `at`", 0, MAX_SECONDS)
    if len(given) != 1:
        raise node.error(f"an event needs `at` and exactly one of {', '.join(_KINDS)}")
    ((kind, item),) = given.items()
    if kind == BLACKOUT:
        seconds = fields.number(item, "a blackout's length in seconds", 0.001, MAX_SECONDS)
        yield from (Event(at, BLACKOUT, ()), Event(at + seconds, BLACKOUT_OVER, ()))
        return
    if kind == SET:
        if not (entries := fields.entries(item, "set")):
            raise item.error("set needs an agent and its value, as in {alpha: 42}")
        for key, written in entries:
            name = known_agent(key, agents, "an event")
            value, _ = fields.value(written, f"the value of {name!r}")
            if len(value) != len(agents[name].value):
                raise written.error(
                    f"the value of {name!r} has {len(value)} components here, "
                    f"but {len(agents[name].value)} under agents"
                )
            if problem := input_problem(settings, value):
                raise written.error(problem)
            yield Event(at, kind, (name,), value)
        return
    nodes = fields.sequence(item, kind) if item.items is not None else [item]
    names = tuple(known_agent(each, agents, "an event") for each in nodes)
    if kind in (CUT, MEND):
        if len(names) != 2 or names[0] == names[1]:
            raise item.error(f"{kind} needs two different agents, as in [alpha, bravo]")
        yield Event(at, kind, names)
    elif not names:
        raise item.error(f"{kind} needs an agent")
    else:
        yield from (Event(at, kind, (name,)) for name in names)
