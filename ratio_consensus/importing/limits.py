"""Refusing a graph that no scenario can hold, before the slow work on each of its links.

Checking a link, and keeping its place in the file for error messages, is far slower than counting
it. So a reader first gives `check_links` the ends of its links as bare words, and builds nothing
until that has passed. This count may be too low, since `links.check_tidied` has the last word.

GraphML, GML and JSON need no such count. They spend so many bytes on an edge that the limit on a
file's size comes first.
"""

from __future__ import annotations

from collections.abc import Collection, Hashable, Iterable

from ..errors import ScenarioError
from ..parsing.document import MAX_NODES

#: The fewest YAML nodes, here called entries, that an agent takes in a scenario file, and those of
#: an edge such as `[a, b]`.
AGENT_ENTRIES = 2
PLAIN_EDGE_ENTRIES = 3
#: A connected graph has about one edge for each agent, at least.
MAX_AGENTS = MAX_NODES // (AGENT_ENTRIES + PLAIN_EDGE_ENTRIES)


def edge_entries(measures: int) -> int:
    """Return the entries that an edge takes, given how many of loss and delay it has.

    With either, the edge is a mapping. That takes one entry, plus a key and a value for each end
    and each measure.
    """
    return 1 + 2 * (2 + measures) if measures else PLAIN_EDGE_ENTRIES


def check_agents(origin: str, count: int) -> None:
    """Refuse more nodes than a scenario can hold."""
    if count > MAX_AGENTS:
        raise ScenarioError(
            f"{origin}: it has {count:,} nodes, and a scenario holds at most {MAX_AGENTS:,} agents"
        )


def check_edges(origin: str, agents: int, edges: int, entries: int) -> None:
    """Refuse `edges` that take too many `entries` together."""
    room = MAX_NODES - AGENT_ENTRIES * agents
    if entries > room:
        raise ScenarioError(
            f"{origin}: it has {edges:,} edges, and a scenario of {agents:,} agents holds about "
            f"{room * edges // entries:,} such edges. Leave out the weakest links"
        )


def check_links(
    origin: str,
    nodes: Collection[Hashable],
    links: Iterable[tuple[Hashable, Hashable]],
    is_directed: bool | None,
    measures: int = 0,
) -> None:
    """Refuse too many links among `nodes`. Self-links and repeats don't count.

    If `is_directed` is None, the links are two-way if each one is given in both directions.
    """
    check_agents(origin, size := len(nodes))
    place = {node: i for i, node in enumerate(nodes)}
    # Each link is stored as one number, since a million pairs would take far more memory.
    arrows = {
        place[source] * size + place[target]
        for source, target in links
        if source != target and source in place and target in place
    }
    mutual = len(arrows.intersection([arrow % size * size + arrow // size for arrow in arrows]))
    if is_directed is None:
        is_directed = mutual < len(arrows)
    edges = len(arrows) if is_directed else len(arrows) - mutual // 2
    check_edges(origin, size, edges, edges * edge_entries(measures))
