"""All that one agent is told at its start, from a scenario or from parameters."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

from ..protocol.certificate import Vector, value_problem
from ..protocol.config import Rules
from ..protocol.roster import tag_of
from ..scenario import fields, settings
from ..scenario.document import Node
from ..scenario.model import Edge, Pace, Scenario
from ..scenario.qos import default_qos

#: The keys of an agent with no scenario file.
LOCAL_KEYS = (
    "name",
    "value",
    "weight",
    "neighbours",
    "in_neighbours",
    "out_neighbours",
    "tolerance",
    "protocol",
    "mixing",
    "diameter",
    "max_delay",
    "period",
    "timeout",
    "max_iterations",
    "interval",
    "use_initial_values",
)


@dataclass(frozen=True)
class AgentSpec:
    """One agent. `terms` is what it must agree on with the others."""

    name: str
    value: Vector
    weight: float
    is_list: bool
    rules: Rules
    pace: Pace
    inputs: Mapping[str, Edge]
    outputs: Mapping[str, Edge]
    terms: Mapping[str, str]
    shares: Mapping[str, float] | None = None
    seed: int = 0


def _terms(rules: Rules, pace: Pace, size: int, is_list: bool) -> dict[str, str]:
    return {
        "protocol": rules.protocol,
        "tolerance": repr(rules.tolerance),
        "mixing": "tree" if rules.tree else "uniform",
        "diameter": "from the graph" if rules.diameter is None else str(rules.diameter),
        "max_delay": str(rules.max_delay),
        "max_iterations": str(pace.max_iterations),
        "rounds": "live" if pace.live else "one",
        "value shape": f"list of {size}" if is_list else "number",
    }


def scenario_terms(scenario: Scenario, seed: int) -> dict[str, str]:
    """Return what affects the result. Layout, order, comments, timing and QoS don't."""
    agents = sorted(scenario.agents.items())
    live = scenario.pace.live
    values_count = live is None or live.use_initial_values
    faults = [
        (edge.min_delay, edge.max_delay, edge.loss, edge.duplicate, sorted(edge.outages))
        for _, edge in sorted(scenario.edges.items())
    ]
    draws = any(low < high or loss or twice for low, high, loss, twice, _ in faults)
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
        **_terms(scenario.rules, scenario.pace, scenario.size, scenario.is_list),
        **{key: f"#{tag_of(content):x}" for key, content in digests.items()},
        "seed": str(seed) if draws else "unused",
    }


def differences(mine: Mapping[str, str], theirs: Mapping[str, str]) -> str:
    """Name the terms that differ, with both settings where they aren't digests."""
    return ", ".join(
        key if term.startswith("#") else f"{key} ({term} against {theirs[key]})"
        for key, term in mine.items()
        if theirs.get(key, term) != term
    )


def spec_from_scenario(scenario: Scenario, name: str, seed: int) -> AgentSpec:
    """Cut one agent's part out of a scenario."""
    return AgentSpec(
        name,
        *scenario.agents[name],
        is_list=scenario.is_list,
        rules=scenario.rules,
        pace=scenario.pace,
        inputs={source: scenario.edges[source, name] for source in scenario.graph.inputs[name]},
        outputs={target: scenario.edges[name, target] for target in scenario.graph.outputs[name]},
        terms=scenario_terms(scenario, seed),
        shares=scenario.shares.get(name),
        seed=seed,
    )


def spec_from_settings(values: Mapping[str, object], origin: str) -> AgentSpec:
    """Build an agent from `LOCAL_KEYS`, with the same checks as a scenario file's."""
    root = Node(origin, 0, 0, items=[], is_mapping=True)
    root.items = [_node(part, origin) for pair in values.items() for part in pair]
    given = fields.mapping(root, "an agent", LOCAL_KEYS, ("name", "value", "tolerance"))
    name = fields.name(given["name"])
    value, is_list = fields.value(given["value"], "value")
    if "mixing" in given:
        fields.text(given["mixing"], "mixing")  # A matrix needs the agents' order, so a scenario.
    max_delay = 0
    if "max_delay" in given:
        max_delay = fields.integer(given["max_delay"], "max_delay", 0, settings.MAX_DELAY)
    rules = settings.read_rules(given, max_delay)
    if problem := value_problem(value, rules.tolerance):
        raise root.error(problem)
    live = settings.read_live(given, rules.protocol) if "interval" in given else None
    pace = settings.read_pace(given, live)
    sources, targets = (
        sorted(_names(given.get("neighbours")) | _names(given.get(key)))
        for key in ("in_neighbours", "out_neighbours")
    )
    if name in (*sources, *targets):
        raise root.error(f"{name!r} can't be its own neighbour")
    if bool(sources) != bool(targets):
        raise root.error(f"{name!r} needs both an in-neighbour and an out-neighbour")
    if not any(key.endswith("neighbours") for key in given):
        raise root.error("no neighbours are given; for an agent alone, set neighbours to ''")
    qos = default_qos(rules.protocol)
    return AgentSpec(
        name,
        value,
        settings.read_weight(given.get("weight"), name),
        is_list=is_list,
        rules=rules,
        pace=pace,
        inputs={source: Edge(source, name, qos) for source in sources},
        outputs={target: Edge(name, target, qos, max_delay=max_delay) for target in targets},
        terms={"set-up": "parameters", **_terms(rules, pace, len(value), is_list)},
    )


def _node(value: object, origin: str) -> Node:
    if hasattr(value, "tolist"):  # numpy's and the standard library's arrays
        value = value.tolist()
    if isinstance(value, list | tuple):
        return Node(origin, 0, 0, items=[_node(item, origin) for item in value])
    return Node(origin, 0, 0, text=str(value))


def _names(node: Node | None) -> set[str]:
    """Read a list of names, or names between commas, since ROS has no empty or mixed lists."""
    if node is None:
        return set()
    items = node.items
    if items is None:
        items = [_node(part, node.origin) for part in (node.text or "").split(",") if part.strip()]
    return set(map(fields.name, items))
