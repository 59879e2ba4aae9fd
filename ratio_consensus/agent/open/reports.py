"""What an agent of an open fleet tells its driver and whoever watches. No agent reads these."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from ...protocol.certificate import Vector
from ...result import AgentResult
from ...version import VERSION


class Contacts(NamedTuple):
    """The ids that the agent sends to from now on."""

    ids: frozenset[str]


class Entry(NamedTuple):
    """The input that an agent put into a round. It goes out at once, in case the agent dies."""

    agent: str
    view: int
    round: int
    input: Vector
    weight: float


class OpenOutcome(NamedTuple):
    """One agent's result of one round. The agent itself need not be among the `members`."""

    agent: str
    view: int
    round: int
    #: The number of agents in the view, all of which get this result.
    group_size: int
    members: tuple[str, ...]
    minimum: Vector
    maximum: Vector
    result: AgentResult
    #: Seconds: the age of the oldest counted input when this agent published. Agents differ in it.
    age: float | None = None
    #: Each member's input, in rounds that carry them by name.
    values: Mapping[str, Vector] | None = None


#: An agent's input is one of these.
FRESH = "fresh"
STALE = "stale"
NONE_YET = "none yet"


class Presence(NamedTuple):
    """How an agent is doing. This is given out each second, and whenever it changes."""

    agent: str
    incarnation: int
    uptime: float
    shared_settings: Mapping[str, str]
    #: The tag of the view that it runs rounds in, or 0.
    view: int
    #: The last round that it entered.
    round: int
    #: The agents of its group, with or without an input.
    group: Sequence[str]
    #: The agents whose links to it are in use.
    hears: Sequence[str]
    input: str
    #: Why it publishes no results, if it doesn't.
    problem: str | None
    #: The agents that it shares no rounds with, each with the cause.
    refused: Mapping[str, str]
    #: The last agents to go, each with the cause.
    gone: Mapping[str, str]
    #: `AgentSpec.periods`, which an observer needs to check a mean of longitudes.
    periods: Vector = ()
    #: Why its input isn't counted, if that is known.
    input_problem: str | None = None
    #: The release that the agent runs.
    version: str = VERSION
