"""The check for edges that never deliver, and so leave a fixed fleet with no result.

The reader accepts such a scenario, so that a bag that holds one can still be reported. The commands
that run a scenario make this check first.
"""

from __future__ import annotations

from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from ..errors import ScenarioError
from ..protocol.graph import Graph
from .model import Edge, Scenario


class Obstacle(NamedTuple):
    """Why there can be no result, and the agents that are cut off."""

    cause: str
    agents: tuple[str, ...]


def silent_from(edge: Edge, limit: int) -> int:
    """Return the iteration from which `edge` delivers nothing up to iteration `limit`.

    The answer is `limit` itself if the edge still delivers at the end.
    """
    if edge.loss == 1:
        return 0
    for outage in sorted(edge.outages, reverse=True, key=lambda outage: outage.end):
        if outage.end >= limit:
            limit = min(limit, outage.start)
    return limit


def cut_off(graph: Graph) -> Obstacle | None:
    """Name the agents outside the largest group that can reach each other, if there are any."""
    if graph.disconnection() is None:
        return None
    # It is imported only to explain a fault, so that a running agent never loads it.
    import networkx as nx

    whole = nx.DiGraph(graph.outputs)
    group = min(nx.strongly_connected_components(whole), key=lambda each: (-len(each), min(each)))
    outside = set(graph.names) - group
    heard, reached = (find(whole, min(group)) for find in (nx.ancestors, nx.descendants))
    kinds = (
        (outside - heard - reached, "no link joins {} to the others"),
        (outside & reached, "nothing from {} can reach the others"),
        (outside & heard, "nothing from the others can reach {}"),
    )
    causes = [text.format(some(map(repr, sorted(names)))) for names, text in kinds if names]
    return Obstacle("; ".join(causes), tuple(sorted(outside)))


def some(items: Iterable[str], most: int = 8) -> str:
    """List the first few items, and count the rest."""
    listed = list(items)
    rest = f" and {len(listed) - most:,} more" if len(listed) > most else ""
    return ", ".join(listed[:most]) + rest


def obstacle(scenario: Scenario) -> Obstacle | None:
    """Say why no run of `scenario` can have a result, or return None."""
    pace = scenario.pace
    edges = scenario.edges
    if pace.is_open:  # An open fleet goes on without the agents that are cut off.
        return None
    dead = [
        ends
        for ends, edge in edges.items()
        if edge.loss == 1 or (not pace.live and silent_from(edge, pace.max_iterations) == 0)
    ]
    if not dead:
        return None
    if broken := cut_off(Graph(scenario.agents, edges.keys() - set(dead))):
        outside = set(broken.agents)
        blamed = [ends for ends in dead if outside.intersection(ends)]
        return Obstacle(f"{broken.cause}: {_never_deliver(scenario, blamed)}", broken.agents)
    need = "every agent waits on each of its in-edges"
    if scenario.rules.tree:
        dead = [ends for ends in dead if scenario.graph.routes[ends[0]].parent == ends[1]]
        need = f"the tree toward {scenario.graph.centre!r} leads that way"
    if not dead:
        return None
    return Obstacle(
        f"{_never_deliver(scenario, dead)}, and {need}; leave such edges out, "
        "since the graph is strongly connected without them",
        tuple(sorted({source for source, _ in dead})),
    )


def runnable(scenario: Scenario, source: Path) -> Scenario:
    """Return `scenario`, or refuse it if it can have no result."""
    if found := obstacle(scenario):
        raise ScenarioError(f"{source}: there can be no result: {found.cause}")
    return scenario


def _never_deliver(scenario: Scenario, dead: list[tuple[str, str]]) -> str:
    return some(
        f"the edge {source!r} -> {target!r} "
        + ("has loss 1" if scenario.edges[source, target].loss == 1 else "is out to max_iterations")
        for source, target in dead
    )


def deaf_from(scenario: Scenario) -> dict[int, list[str]]:
    """Map each iteration to the agents that receive nothing from then until the end."""
    limit = scenario.pace.max_iterations
    deaf: dict[int, list[str]] = {}
    for name, sources in scenario.graph.inputs.items():
        starts = (silent_from(scenario.edges[source, name], limit) for source in sources)
        if (start := max(starts, default=limit)) < limit:
            deaf.setdefault(start, []).append(name)
    return deaf
