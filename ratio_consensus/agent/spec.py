"""All that one agent is told at its start, and the shared settings that its fleet agrees on."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import zip_longest
from typing import NamedTuple

from ..errors import ScenarioError
from ..parsing import fields
from ..protocol.certificate import Vector
from ..protocol.config import Rules
from ..protocol.roster import tag_of
from ..protocol.statistics import MEAN, ROTATION, Statistic, statistic_of
from ..scenario.model import Edge, Faults, Pace, Scenario
from ..settings import TABLE, Settings
from .ids import agent_id

SHAPE = "value shape"
UNKNOWN_SHAPE = "not known yet"
#: A rotation is marked in the shape rather than in `statistic`, because a robot may learn only from
#: its first message that its input is a rotation.
_QUATERNION = "quaternion"
#: `QUANTITY` is the setting that names what is averaged. The shape of a position ends with
#: `_IN_FRAME` and the name of its frame.
QUANTITY = "quantity"
_IN_FRAME = " in the frame "
#: The setting that has the label of a session of steps, if it has one.
SESSION = "session"
#: The shape of a step's array ends with this and the array's dimensions.
_AS_ARRAY = " as an array of "
_OTHER_QUANTITY = "; give each quantity its own `fleet`, or if these are the same, one `quantity`"
_OTHER_FRAME = "; if the frames are the same, set `position_frame` to any on every robot"
#: A longer setting is too long for a message. There it is cut to `_CONTEXT` characters on each
#: side of a difference. The shape of a value with 1,000 keys takes about 25 kB.
_LONGEST_SETTING = 200
_CONTEXT = 60
#: The shared settings that `common_settings` always writes out, as the wire layouts require. Any
#: other is written only when it isn't at its default. So a release that lacks that setting computes
#: the same digest.
_SPELT_OUT = "membership tolerance mixing quorum protocol diameter max_delay max_iterations"
_OPTIONAL = {
    name: row.default
    for name, row in TABLE.items()
    if row.is_shared and name not in _SPELT_OUT.split()
}


@dataclass(frozen=True)
class AgentSpec:
    """One agent. `shared_settings` is what it must agree on with the others."""

    name: str
    value: Vector
    weight: float
    is_list: bool
    rules: Rules
    pace: Pace
    inputs: Mapping[str, Edge]
    outputs: Mapping[str, Edge]
    shared_settings: Mapping[str, str]
    #: All settings by name, as they were at the start. Where a field above differs, the field is
    #: right.
    settings: Settings
    shares: Mapping[str, float] | None = None
    seed: int = 0
    #: In an open fleet: whether it picks its own neighbours, and the emulated faults of links that
    #: `outputs` doesn't list.
    selects_peers: bool = False
    unlisted: Faults | None = None
    #: The frame of its positions, or the dimensions of its steps' arrays. `reshaped` puts it into
    #: the shared settings.
    frame: str = ""
    #: Whether it knows what is averaged, because it reads a sensor. An open agent that doesn't know
    #: takes the quantity from its neighbours.
    knows_quantity: bool = False
    #: For a quantity known to wrap, such as a longitude: each component's period, or 0 for none.
    periods: Vector = ()
    #: If its rounds are the steps of a `Lockstep`: the names of all the agents that take them.
    members: tuple[str, ...] = ()

    @property
    def statistic(self) -> Statistic:
        """The statistic that a round computes from its members' inputs."""
        return statistic_in(self.shared_settings, self.periods)

    @cached_property
    def fleet(self) -> int:
        """The tag (a hash) of the shared settings."""
        return tag_of(self.shared_settings)

    def edge_to(self, target_id: str) -> Edge:
        """Return the profile of an open agent's link to this id, even if it isn't listed."""
        for target, edge in self.outputs.items():
            if agent_id(target) == target_id:
                return edge
        assert self.unlisted is not None
        outages = [
            outage
            for name, each in self.unlisted.outages.items()
            for outage in each
            if name == self.name or agent_id(name) == target_id
        ]
        return replace(self.unlisted.edge, source=self.name, target=target_id, outages=(*outages,))

    def without_initial_value(self) -> AgentSpec:
        """Return a live agent that isn't counted until an input comes."""
        assert self.pace.live is not None
        live = replace(self.pace.live, use_initial_values=False)
        return replace(self, pace=replace(self.pace, live=live))

    def with_steps(self, members: Iterable[str], label: str = "") -> AgentSpec:
        """Return an open agent whose rounds are the steps of `members`, itself among them."""
        if self.settings["follow_clock"]:
            raise ScenarioError("steps have no follow_clock: a step begins when it is called")
        names = tuple(sorted(members))
        shared_settings = {**self.shared_settings, "members": ", ".join(map(repr, names))}
        if len(shared_settings["members"]) > _LONGEST_SETTING:
            shared_settings["members"] = f"#{tag_of(names):x}"
        if label:
            shared_settings[SESSION] = repr(label)
        return replace(self, members=names, shared_settings=shared_settings)

    def with_neighbours(self, names: Iterable[str] | None) -> AgentSpec:
        """Return an open agent with two-way links to `names`, or one that picks its own."""
        outputs = {name: self.edge_to(agent_id(name)) for name in names or ()}
        inputs = {name: Edge(name, self.name, edge.qos) for name, edge in outputs.items()}
        return replace(self, inputs=inputs, outputs=outputs, selects_peers=names is None)


def reshaped(spec: AgentSpec, size: int, is_list: bool, is_rotation: bool = False) -> AgentSpec:
    """Return the spec with another shape of value. A size of 0 means that it isn't known yet."""
    is_rotation |= spec.settings["statistic"] == ROTATION
    shared_settings = {**spec.shared_settings, SHAPE: _shape(size, is_list, is_rotation)}
    if size and spec.frame:
        shared_settings[SHAPE] += (_AS_ARRAY if spec.members else _IN_FRAME) + spec.frame
    return replace(spec, value=(0.0,) * size, is_list=is_list, shared_settings=shared_settings)


class Shape(NamedTuple):
    """How many components a value has, and what kind of value it is."""

    size: int
    is_list: bool
    is_rotation: bool = False


def shape_in(shared_settings: Mapping[str, str]) -> Shape | None:
    """Return the shape of a value under these settings, or None if it isn't known."""
    shape = _shape_and_frame(shared_settings)[0]
    size = shape.removeprefix("list of ")
    if size.isdecimal() and len(size) < 9 and 0 < int(size) <= fields.MAX_COMPONENTS:
        return Shape(int(size), is_list=True)
    if shape == _QUATERNION:
        return Shape(4, is_list=True, is_rotation=True)
    return Shape(1, is_list=False) if shape == "number" else None


def statistic_in(shared_settings: Mapping[str, str], periods: Vector = ()) -> Statistic:
    """Return the statistic that the shared settings choose. If they name none, it is the mean."""
    is_rotation = shared_settings.get(SHAPE, "").startswith(_QUATERNION)
    name = ROTATION if is_rotation else shared_settings.get("statistic", "mean")
    return statistic_of(name, float(shared_settings.get("wrap", 0)), periods)


def takes_rotations(spec: AgentSpec) -> bool:
    """Whether the agent's inputs are rotations, or its first input may yet make them so."""
    is_free = spec.statistic is MEAN and spec.rules.tree and not spec.value
    return is_free or spec.settings["statistic"] == ROTATION


def frame_in(shared_settings: Mapping[str, str]) -> str:
    """Return the frame of a value under these settings, if it has one."""
    return _shape_and_frame(shared_settings)[1]


def _shape_and_frame(shared_settings: Mapping[str, str]) -> tuple[str, str]:
    between = _AS_ARRAY if "members" in shared_settings else _IN_FRAME
    return shared_settings.get(SHAPE, "").partition(between)[::2]


def _shape(size: int, is_list: bool, is_rotation: bool) -> str:
    if is_rotation and size == 4:
        return _QUATERNION
    return UNKNOWN_SHAPE if not size else f"list of {size}" if is_list else "number"


def common_settings(settings: Settings, rules: Rules, size: int, is_list: bool) -> dict[str, str]:
    """Return the shared settings that an agent has with or without a scenario."""
    shared = {"tolerance": repr(rules.tolerance), "mixing": "tree" if rules.tree else "uniform"}
    if settings["membership"] == "open":
        shared = {"membership": "open", **shared, "quorum": str(settings["quorum"])}
    else:
        shared = {
            "protocol": rules.protocol,
            **shared,
            "diameter": "from the graph" if rules.diameter is None else str(rules.diameter),
            "max_delay": str(rules.max_delay),
            "max_iterations": str(settings["max_iterations"]),
            "rounds": "one" if settings["interval"] is None else "live",
        }
    changed = {key: str(settings[key]) for key in _OPTIONAL if settings[key] != _OPTIONAL[key]}
    if is_rotation := settings["statistic"] == ROTATION:
        del changed["statistic"]
    return {**shared, SHAPE: _shape(size, is_list, is_rotation), **changed}


def scenario_settings(scenario: Scenario, seed: int) -> dict[str, str]:
    """Return the shared settings of a scenario, which are all that affects the result.

    The file's layout, order and comments, the timing and the QoS are left out.
    """
    if scenario.pace.is_open:
        return common_settings(scenario.settings, scenario.rules, scenario.size, scenario.is_list)
    agents = sorted(scenario.agents.items())
    live = scenario.pace.live
    values_count = live is None or live.use_initial_values
    faults = [
        (edge.min_delay, edge.max_delay, edge.loss, edge.duplicate, sorted(edge.outages))
        for _, edge in sorted(scenario.edges.items())
    ]
    draws = any(
        edge.min_delay < edge.max_delay or edge.loss or edge.duplicate
        for edge in scenario.edges.values()
    )
    digests = {
        "agents": [name for name, _ in agents],
        "values": [agent.value for _, agent in agents if values_count],
        "weights": [agent.weight for _, agent in agents],
        "edges": sorted(scenario.edges),
        "matrix": scenario.shares,
        "network": faults,
    }
    return {
        "set-up": "scenario",
        **common_settings(scenario.settings, scenario.rules, scenario.size, scenario.is_list),
        **{key: f"#{tag_of(content):x}" for key, content in digests.items()},
        "seed": str(seed) if draws else "unused",
    }


def differences(mine: Mapping[str, str], theirs: Mapping[str, str]) -> str:
    """Name the shared settings that differ, with both values where they aren't digests."""
    defaults = {**{key: str(default) for key, default in _OPTIONAL.items()}, SESSION: "none"}
    mine = {**defaults, **mine}
    theirs = {**defaults, **theirs}
    advice = {QUANTITY: _OTHER_QUANTITY}
    if frame_in(mine) != frame_in(theirs) and "members" not in {*mine, *theirs}:
        advice[SHAPE] = _OTHER_FRAME
    return ", ".join(
        key
        if setting[:1] == "#"
        else f"{key} ({_contrast(setting, theirs[key])}{advice.get(key, '')})"
        for key, setting in mine.items()
        if theirs.get(key, setting) != setting
    )


def _contrast(mine: str, theirs: str) -> str:
    """Show two values of a setting. Long ones are cut to the place where they first differ."""
    if max(len(mine), len(theirs)) <= _LONGEST_SETTING:
        return f"{mine} against {theirs}"
    first = next(i for i, (a, b) in enumerate(zip_longest(mine, theirs)) if a != b)
    start = max(0, first - _CONTEXT)
    end = first + _CONTEXT
    return " against ".join(
        ("..." if start else "") + text[start:end] + ("..." if len(text) > end else "")
        for text in (mine, theirs)
    )


def spec_from_scenario(scenario: Scenario, name: str, seed: int) -> AgentSpec:
    """Return the spec of one agent of a scenario."""
    return AgentSpec(
        name=name,
        value=scenario.agents[name].value,
        weight=scenario.agents[name].weight,
        is_list=scenario.is_list,
        rules=scenario.rules,
        pace=scenario.pace,
        inputs={source: scenario.edges[source, name] for source in scenario.graph.inputs[name]},
        outputs={target: scenario.edges[name, target] for target in scenario.graph.outputs[name]},
        shared_settings=scenario_settings(scenario, seed),
        settings=scenario.settings,
        shares=scenario.shares.get(name),
        seed=seed,
        selects_peers=scenario.selects_peers,
        unlisted=scenario.unlisted,
    )
