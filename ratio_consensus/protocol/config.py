"""What a core is told: the rules of the whole fleet, and its own place in the graph."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from .graph import Graph, Route


@dataclass(frozen=True)
class Rules:
    """What all agents must agree on. A `diameter` of None is taken from the graph."""

    protocol: str
    tolerance: float
    tree: bool = False
    diameter: int | None = None
    max_delay: int = 0


@dataclass(frozen=True, slots=True)
class AgentConfig:
    """Everything that one core knows.

    `inputs` names its in-neighbours. `shares` maps each out-neighbour to the fraction of the mass
    that is sent to it in each iteration.
    """

    rules: Rules
    inputs: Sequence[str]
    shares: Mapping[str, float]
    diameter: int
    route: Route | None


def configure(
    rules: Rules, graph: Graph, name: str, shares: Mapping[str, float] | None = None
) -> AgentConfig:
    """Return what the agent `name` needs to know of `graph`.

    By default, each out-neighbour's share is 1 / (1 + out-degree).
    """
    outputs = graph.outputs[name]
    if shares is None:
        shares = dict.fromkeys(outputs, 1 / (1 + len(outputs)))
    if rules.tree:  # A tree needs no diameter, so none is computed.
        return AgentConfig(rules, graph.inputs[name], shares, 0, graph.routes[name])
    diameter = graph.diameter_bound if rules.diameter is None else rules.diameter
    return AgentConfig(rules, graph.inputs[name], shares, diameter, None)
