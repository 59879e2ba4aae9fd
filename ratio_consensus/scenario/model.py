"""The classes of a checked scenario."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from ..protocol.certificate import Vector
from ..protocol.config import Rules
from ..protocol.graph import Graph
from ..settings import Settings
from .from_keys import replace_keys
from .qos import Qos


class Input(NamedTuple):
    """One agent's value, and how much it counts."""

    value: Vector
    weight: float


class Outage(NamedTuple):
    """An edge drops everything from iteration `start` up to, but not including, `end`."""

    start: int
    end: int


@dataclass(frozen=True, slots=True)
class Edge:
    """The profile of one directed edge. It draws each delay from `min_delay` to `max_delay`."""

    source: str
    target: str
    qos: Qos
    min_delay: int = 0
    max_delay: int = 0
    loss: float = 0.0
    duplicate: float = 0.0
    outages: tuple[Outage, ...] = ()


@dataclass(frozen=True)
class Live:
    """The settings of live rounds, which follow each other `interval` seconds apart."""

    interval: float
    use_initial_values: bool
    #: Whether agents may come and go. Only then do `quorum` and `max_age` apply.
    is_open: bool
    quorum: int
    max_age: float | None


class Event(NamedTuple):
    """Something that happens to an agent, a link or the network, `at` seconds after the start."""

    at: float
    kind: str
    agents: tuple[str, ...]
    value: Vector = ()


@dataclass(frozen=True)
class Faults:
    """The emulated faults of links that `edges` doesn't list. Only an open fleet has such links."""

    edge: Edge
    outages: Mapping[str, tuple[Outage, ...]]


@dataclass(frozen=True)
class Pace:
    """How fast an agent goes and how long it tries."""

    period: float
    timeout: float
    max_iterations: int
    live: Live | None

    @property
    def is_open(self) -> bool:
        """Whether the agent belongs to an open fleet."""
        return self.live is not None and self.live.is_open


@dataclass(frozen=True)
class Scenario:
    """A checked scenario. Get one from `load_scenario`; its fields are private."""

    rules: Rules
    agents: Mapping[str, Input]
    is_list: bool
    edges: Mapping[tuple[str, str], Edge]
    graph: Graph
    #: Each agent's fraction for each out-neighbour, if the file gives a matrix. Otherwise it is
    #: empty.
    shares: Mapping[str, Mapping[str, float]]
    discover: bool
    seed: int
    pace: Pace
    settings: Settings = field(repr=False)
    text: str = field(repr=False)
    #: The function that checks a changed text, given a name for errors. The reader passes it in,
    #: because importing the reader here would make a circle.
    read: Callable[[str, str], Scenario] = field(repr=False, compare=False)
    events: tuple[Event, ...] = ()
    #: Whether the agents of an open fleet pick their own neighbours.
    selects_peers: bool = False
    unlisted: Faults | None = None
    #: The Mbit/s of the one channel that the simulator makes all agents share, if any.
    channel: float | None = None

    def replace(self, /, **keys: Any) -> Scenario:
        """Return a copy with these keys of the file changed, or raise `ScenarioError`.

        A mapping for `network`, `live` or `qos` changes only the settings that it names. None
        restores a default.
        """
        return self.read(replace_keys(self.text, keys, "replace"), "replace")

    def seed_in_use(self, override: int | None) -> int:
        """Return `override`, or the file's seed if that is None."""
        return self.seed if override is None else override

    @property
    def is_played(self) -> bool:
        """Whether it must be simulated over time with whole agents, rather than as a single run."""
        return self.pace.is_open or bool(self.events) or self.channel is not None

    @property
    def size(self) -> int:
        """The number of components in a value."""
        return len(next(iter(self.agents.values())).value)
