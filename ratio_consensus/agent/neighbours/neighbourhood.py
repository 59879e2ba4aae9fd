"""Who a program's neighbours are, and the faults that are emulated on the way to each."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from ...emulation import TimedFaults
from ...scenario.model import Edge, Scenario

#: Seconds of silence after which a program that has ended stops trying to reach a neighbour.
DEFAULT_TIMEOUT = 10.0


@dataclass(frozen=True)
class Neighbourhood:
    """One agent's place in the graph. The names are sorted."""

    name: str
    in_neighbours: tuple[str, ...]
    out_neighbours: tuple[str, ...]
    timeout: float = DEFAULT_TIMEOUT
    #: By neighbour, in or out: a one-way edge has acknowledgements that go the other way.
    faults: Mapping[str, TimedFaults] = field(default_factory=dict)


def neighbourhood_in(scenario: Scenario, name: str, seed: int) -> Neighbourhood:
    """Cut one agent's part out of a scenario. In an open one with no edges, all are neighbours."""
    ins, outs = sorted(scenario.graph.inputs[name]), sorted(scenario.graph.outputs[name])
    if scenario.selects_peers:
        ins = outs = sorted(scenario.agents.keys() - {name})
    faults = {
        other: TimedFaults(_edge(scenario, name, other), seed, scenario.pace.period)
        for other in (*ins, *outs)
    }
    timeout = max(DEFAULT_TIMEOUT, scenario.pace.timeout)
    return Neighbourhood(name, tuple(ins), tuple(outs), timeout, faults)


def _edge(scenario: Scenario, source: str, target: str) -> Edge:
    """Return the faults from `source` to `target`. A one-way edge has the same in both ways."""
    edge = scenario.edges.get((source, target)) or scenario.edges.get((target, source))
    if edge is None:
        assert scenario.unlisted is not None
        outages = scenario.unlisted.outages
        both = (*outages.get(source, ()), *outages.get(target, ()))
        edge = replace(scenario.unlisted.edge, outages=both)
    return replace(edge, source=source, target=target)
