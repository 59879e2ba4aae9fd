"""The result of a run, its JSON and its printed table."""

from __future__ import annotations

import json
import math
import unicodedata
from collections.abc import Mapping, Sequence
from copy import copy
from dataclasses import dataclass, field
from itertools import islice
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

from .protocol.certificate import Interval, Vector
from .protocol.core import Core, ratio_of

if TYPE_CHECKING:
    from .simulation.trace import AgentTrace

FORMAT = 1
_MOST_LISTED = 8
CONVERGED = "converged"
STALLED = "stalled"
OUT_OF_ITERATIONS = "out_of_iterations"
REFUSED = "refused"
INTERRUPTED = "interrupted"
INVALID = "invalid"
PARTIAL = "partial"

EXIT_BAD_INPUT = 2
EXIT_NO_RESULT = 3
EXIT_INTERRUPTED = 130
_EXIT_STATUS = {CONVERGED: 0, REFUSED: EXIT_BAD_INPUT, INTERRUPTED: EXIT_INTERRUPTED}

#: A float, or a list of floats if the scenario's values are lists.
Value = float | list[float]
_Entry = TypeVar("_Entry")


def as_value(vector: Vector, is_list: bool) -> Value:
    """Return `vector` in the shape that the user gave."""
    return list(vector) if is_list else vector[0]


def as_vector(value: float | Sequence[float]) -> Vector:
    """Undo `as_value`."""
    return tuple(map(float, value)) if isinstance(value, Sequence) else (float(value),)


@dataclass(frozen=True)
class AgentResult:
    """One agent's certificate and final state. `ratio` is None if it holds no weight."""

    stop_iteration: int
    value: Value
    lower: Value
    upper: Value
    ratio: Value | None
    numerator: Value
    denominator: float
    seconds: float | None = None

    def to_dict(self) -> dict[str, Any]:
        """Return the agent's entry in the result's JSON."""
        entry = {key: copy(item) for key, item in vars(self).items()}
        if self.seconds is None:
            del entry["seconds"]
        return entry


def agent_result(core: Core, is_list: bool, seconds: float | None = None) -> AgentResult:
    """Read the result off a core that has decided."""
    assert core.decision is not None
    mass = core.mass
    ratio = ratio_of(mass)
    return AgentResult(
        stop_iteration=core.iteration,
        value=as_value(core.decision.midpoint, is_list),
        lower=as_value(core.decision.lower, is_list),
        upper=as_value(core.decision.upper, is_list),
        ratio=None if ratio is None else as_value(ratio, is_list),
        numerator=as_value(mass[1:], is_list),
        denominator=mass[0],
        seconds=seconds,
    )


def interval_of(agent: AgentResult) -> Interval:
    """Return the certificate in an agent's result."""
    return Interval(as_vector(agent.lower), as_vector(agent.upper))


def is_exact(agent: AgentResult) -> bool:
    """Whether an agent's interval is a single point, so that no tolerance applies to its value."""
    return agent.lower == agent.upper


class _ByName(dict[str, _Entry]):
    """A dict by agent's name, in which a graph's node also finds the agent named `str(node)`.

    Users get it as a plain dict. The class isn't part of the public API.
    """

    def __missing__(self, key: object) -> _Entry:
        if key in self:
            return self[str(key)]
        if not self:
            raise KeyError(f"no agent {key!r}: the run didn't converge; see the result's reason")
        names = ", ".join(map(repr, islice(self, _MOST_LISTED)))
        more = ", ..." if len(self) > _MOST_LISTED else ""
        raise KeyError(f"no agent {key!r}: write an agent's name, one of {names}{more}")

    def __contains__(self, key: object) -> bool:
        return super().__contains__(str(key))

    def get(self, key: object, default: Any = None) -> Any:
        """Return the entry of an agent's name or node, or `default`."""
        return super().get(str(key), default)


class Load(NamedTuple):
    """The share of a simulated channel that a fleet asked for. Above 1, the queues grow."""

    mean: float
    #: In the busiest five seconds.
    worst: float

    def __str__(self) -> str:
        return (
            f"the channel's load was {self.mean:.0%} on average, "
            f"and {self.worst:.0%} in the busiest five seconds"
        )


@dataclass(frozen=True)
class Result:
    """The end of a run, or of a live round. Unless it converged, `agents` is empty."""

    status: str
    agents: Mapping[str, AgentResult] = field(default_factory=dict)
    reason: str | None = None
    #: The agents that fell silent or never came.
    missing: Sequence[str] = ()
    seed: int | None = None
    round: int | None = None
    #: Whether this was rebuilt from a bag that is cut short.
    partial: bool = False
    #: In an open fleet: the view, whom the round counts, and the extremes of their inputs.
    view: int | None = None
    members: Sequence[str] | None = None
    minimum: Value | None = None
    maximum: Value | None = None
    #: Seconds from the start, where a scenario is played for a duration.
    time: float | None = None
    #: From `simulate(..., trace=True)`, whether or not it converged. It is no part of the JSON.
    trace: Mapping[str, AgentTrace] | None = field(default=None, compare=False, repr=False)
    #: In an open fleet: the age in seconds of the oldest input, and each member's input.
    age: float | None = None
    values: Mapping[str, Value] | None = None
    #: What the value is, unless it is the average.
    statistic: str | None = None
    #: If the simulator plays a shared channel: its load so far.
    load: Load | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "agents", _ByName(self.agents))
        if self.trace is not None:
            object.__setattr__(self, "trace", _ByName(self.trace))

    @property
    def converged(self) -> bool:
        """Whether there is a certified value."""
        return self.status == CONVERGED

    def to_json(self) -> str:
        """Return the result as one line of JSON."""
        optional = {
            "reason": self.reason,
            "missing": list(self.missing) or None,
            "seed": self.seed,
            "round": self.round,
            "view": self.view,
            "members": self.members,
            "minimum": self.minimum,
            "maximum": self.maximum,
            "statistic": self.statistic,
            "values": self.values,
            "age": self.age,
            "time": self.time,
            "load": self.load and self.load._asdict(),
            "partial": self.partial or None,
        }
        content: dict[str, Any] = {"format": FORMAT, "status": self.status}
        content.update({key: item for key, item in optional.items() if item is not None})
        content["agents"] = {name: agent.to_dict() for name, agent in self.agents.items()}
        return json.dumps(content, allow_nan=False)


def exit_status(result: Result) -> int:
    """Return the status that a process ends with after `result`."""
    return _EXIT_STATUS.get(result.status, EXIT_NO_RESULT)


def show(value: Value | None, tolerance: float) -> str:
    """Format a value with three more decimals than `tolerance` needs."""
    if value is None:
        return "-"
    if isinstance(value, list):
        return "[" + ", ".join(show(part, tolerance) for part in value) + "]"
    decimals = max(0, 3 - math.floor(math.log10(tolerance)))
    return f"{value:.{decimals}f}" if decimals <= 15 and abs(value) < 1e15 else repr(value)


def headline(result: Result, tolerance: float) -> str:
    """Return the verdict in one line."""
    prefix = "partial bag: " if result.partial else ""
    prefix += "" if result.time is None else f"{result.time:.2f} s: "
    prefix += "" if result.round is None else f"round {result.round}: "
    if not result.converged:
        return f"{prefix}no result ({result.status}): {result.reason}"
    agent = next(iter(result.agents.values()))
    what = result.statistic or "average"
    text = f"{prefix}converged: the {what} is {show(agent.value, tolerance)}"
    if not is_exact(agent):
        text += f", certified to within {tolerance:g}"
    if (members := result.members) is not None:
        listed = ", ".join(members) if len(members) <= _MOST_LISTED else f"{len(members)} agents"
        text += f"; it counts {listed}"
        if result.values and len(members) <= _MOST_LISTED:
            text += f"; values {', '.join(show(result.values[n], tolerance) for n in members)}"
    if result.age is not None:
        text += f"; age {result.age:.2f} s"
    return text


def table_rows(agents: Mapping[str, AgentResult], tolerance: float) -> list[list[str]]:
    """Return the table's header, then a row for each agent."""
    return [["agent", "stop iteration", "final ratio", "value", "lower", "upper"]] + [
        [name, str(agent.stop_iteration)]
        + [show(part, tolerance) for part in (agent.ratio, agent.value, agent.lower, agent.upper)]
        for name, agent in agents.items()
    ]


def _columns(text: str) -> int:
    return len(text) + sum(unicodedata.east_asian_width(c) in "WF" for c in text)


def render(result: Result, tolerance: float, as_json: bool = False) -> str:
    """Return what a command prints: JSON, or the table and the verdict. A round is one line."""
    if as_json:
        return result.to_json()
    lines = []
    if result.agents and result.round is None:
        rows = table_rows(result.agents, tolerance)
        widths = [max(map(_columns, column)) for column in zip(*rows)]
        for name, *cells in rows:
            padded = [cell.rjust(width) for cell, width in zip(cells, widths[1:])]
            lines.append("  ".join([name + " " * (widths[0] - _columns(name)), *padded]))
    return "\n".join([*lines, headline(result, tolerance)])
