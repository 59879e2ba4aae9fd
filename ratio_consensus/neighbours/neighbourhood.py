"""Who a program's neighbours are, and the faults that are emulated on the way to each."""

from __future__ import annotations

from collections.abc import Mapping, Set
from dataclasses import dataclass, field, replace

from ..emulation import TimedFaults
from ..scenario.model import Edge, Scenario

#: A program that has finished stops trying to reach a neighbour after this many silent seconds.
DEFAULT_TIMEOUT = 10.0


@dataclass(frozen=True)
class Neighbourhood:
    """One agent's place in the graph. The names are sorted."""

    name: str
    in_neighbours: tuple[str, ...]
    out_neighbours: tuple[str, ...]
    timeout: float = DEFAULT_TIMEOUT
    #: The emulated faults of the packets to each neighbour. In-neighbours are listed too, because
    #: they are sent acknowledgements.
    faults: Mapping[str, TimedFaults] = field(default_factory=dict)
    #: The label of the session, or "" for none.
    label: str = ""
    #: By how many seconds the emulated delay of a round trip can vary.
    random_delay: float = 0.0
    #: All agents of the graph, if a scenario names them, and this agent's weight there.
    members: Set[str] = frozenset()
    weight: float = 1.0
    #: The seed of the program's own random numbers, if it has one.
    seed: int | None = None

    @property
    def everyone(self) -> list[str]:
        """The names of all neighbours."""
        return sorted({*self.in_neighbours, *self.out_neighbours})


def neighbourhood_in(scenario: Scenario, name: str, seed: int) -> Neighbourhood:
    """Return one agent's place in a scenario.

    In an open scenario with no edges, every agent is a neighbour of every other.
    """
    ins = sorted(scenario.graph.inputs[name])
    outs = sorted(scenario.graph.outputs[name])
    if scenario.selects_peers:
        ins = outs = sorted(scenario.agents.keys() - {name})
    faults = {
        other: TimedFaults(_edge(scenario, name, other), seed, scenario.pace.period)
        for other in (*ins, *outs)
    }
    timeout = max(DEFAULT_TIMEOUT, scenario.pace.timeout)
    random_delay = max((_random_delay(scenario, name, other) for other in faults), default=0.0)
    return Neighbourhood(
        name=name,
        in_neighbours=tuple(ins),
        out_neighbours=tuple(outs),
        timeout=timeout,
        faults=faults,
        random_delay=random_delay,
        members=scenario.agents.keys(),
        weight=scenario.agents[name].weight,
        seed=seed,
    )


def _random_delay(scenario: Scenario, name: str, other: str) -> float:
    edges = _edge(scenario, name, other), _edge(scenario, other, name)
    return sum(edge.max_delay - edge.min_delay for edge in edges) * scenario.pace.period


def _edge(scenario: Scenario, source: str, target: str) -> Edge:
    """Return the edge, with its faults, that carries packets from `source` to `target`.

    The acknowledgements on a one-way edge have the same faults as its data.
    """
    edge = scenario.edges.get((source, target)) or scenario.edges.get((target, source))
    if edge is None:
        assert scenario.unlisted is not None
        outages = scenario.unlisted.outages
        both = (*outages.get(source, ()), *outages.get(target, ()))
        edge = replace(scenario.unlisted.edge, outages=both)
    return replace(edge, source=source, target=target)
