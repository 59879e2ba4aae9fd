"""Reading `events`: what happens to a live fleet while it is played."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

from ..protocol.certificate import value_problem
from . import fields
from .document import Node
from .model import Event, Input
from .network import known_agent
from .settings import MAX_SECONDS

KILL, STOP, START, CUT, MEND, SET, MUTE = "kill", "stop", "start", "cut", "mend", "set", "mute"
_KINDS = (KILL, STOP, START, CUT, MEND, SET, MUTE)


def read_events(node: Node, agents: Mapping[str, Input], tolerance: float) -> tuple[Event, ...]:
    """Return the events in the order of their times, and of the file where those are equal."""
    placed = [
        (event, item)
        for item in fields.sequence(node, "events")
        for event in _read_event(item, agents, tolerance)
    ]
    placed.sort(key=lambda pair: pair[0].at)
    events = tuple(event for event, _ in placed)
    off, cut = begins_off(events), set()
    for event, item in placed:
        name, ends = event.agents[0], frozenset(event.agents)
        if event.kind in (KILL, STOP, START):
            if (name in off) != (event.kind == START):
                state = "off" if name in off else "running"
                raise item.error(f"can't {event.kind} {name!r} at {event.at:g} s: it is {state}")
            off ^= {name}
        elif event.kind == CUT:
            cut.add(ends)
        elif event.kind == MEND:
            if ends not in cut:
                raise item.error(f"nothing to mend at {event.at:g} s: that link isn't cut")
            cut.remove(ends)
    return events


def begins_off(events: tuple[Event, ...]) -> set[str]:
    """Return the agents that are started before they are ever killed or stopped."""
    first = {e.agents[0]: e.kind for e in reversed(events) if e.kind in (KILL, STOP, START)}
    return {name for name, kind in first.items() if kind == START}


def _read_event(node: Node, agents: Mapping[str, Input], tolerance: float) -> Iterator[Event]:
    given = fields.mapping(node, "an event", ("at", *_KINDS), required=("at",))
    at = fields.number(given.pop("at"), "an event's `at`", 0, MAX_SECONDS)
    if len(given) != 1:
        raise node.error(f"an event needs `at` and exactly one of {', '.join(_KINDS)}")
    ((kind, item),) = given.items()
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
            if problem := value_problem(value, tolerance):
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
