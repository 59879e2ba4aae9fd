"""Views: a group of agents with its spanning trees, worked out from link-state records.

An agent's group is its strongly connected component in the graph of the records that it holds,
with one incarnation for each name. A view is a group with a tree in to a root and a tree out of it.
Its tag is a digest of exactly what a round on it relies on. So agents that use one tag agree on all
of that, whatever else they believe, and a link that no round uses can come and go for free.
"""

from __future__ import annotations

import heapq
from collections import defaultdict
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache

from .graph import Graph
from .records import SPEAKS_TABLES, UNCONTESTED, LinkState
from .roster import tag_of

#: A view's size is limited by its bit set of members, and by the summary of its records.
MAX_VIEW = 256
#: The cost of a missing way back. Without one nothing is acknowledged, so all is repeated.
ONE_WAY = 8


@dataclass(frozen=True, eq=False)
class View:
    """All that the agents of a round agree on."""

    tag: int
    #: By name, in the order of the names. That is also the order of the bits in a census.
    incarnations: Mapping[str, int]
    graph: Graph
    #: For all but the root: to whom each hands its sum, and from whom it gets the decision.
    parents: Mapping[str, str]
    feeders: Mapping[str, str]
    #: The shortest that any of them asks for.
    interval: float
    #: Each link's cost, and the highest on the trees. Agents of one view may differ on these.
    costs: Mapping[tuple[str, str], int]
    dearest: int
    #: The incarnations that read wire layout 4.
    wave_readers: frozenset[int]

    @cached_property
    def names(self) -> Mapping[int, str]:
        """The name of each incarnation."""
        return {incarnation: name for name, incarnation in self.incarnations.items()}

    @cached_property
    def speaks_tables(self) -> bool:
        """Whether all its agents speak wire layout 3."""
        return all(incarnation & SPEAKS_TABLES for incarnation in self.names)

    @cached_property
    def height(self) -> int:
        """The most hops between the root and any agent, on either tree."""
        most = 1
        for tree in (self.parents, self.feeders):
            hops: dict[str, int] = {}
            for name, nearer in tree.items():  # The nearest come first.
                hops[name] = hops.get(nearer, 0) + 1
            most = max([most, *hops.values()])
        return most

    @cached_property
    def needs_one_way_links(self) -> bool:
        """Whether either tree has a link with no way back."""
        edges = [*self.parents.items(), *self.feeders.items()]
        return not all((a, b) in self.costs and (b, a) in self.costs for a, b in edges)

    def tree_neighbours(self, name: str) -> set[str]:
        """Return those with whom `name` shares an edge of either tree."""
        edges = [*self.parents.items(), *self.feeders.items()]
        return {b if a == name else a for a, b in edges if name in (a, b)}


def component(records: Mapping[int, LinkState], incarnation: int) -> dict[int, LinkState]:
    """Return the records of those that `incarnation` can reach and be reached by."""
    listeners = defaultdict(list)
    queue = [incarnation]
    seen = {incarnation}
    for listener in queue:
        for source, _ in records[listener].heard:
            if source in records:
                listeners[source].append(listener)
                if source not in seen:
                    seen.add(source)
                    queue.append(source)
    found = {incarnation: records[incarnation]}
    queue = [incarnation]
    for source in queue:
        for listener in listeners[source]:
            if listener not in found:
                found[listener] = records[listener]
                queue.append(listener)
    return found


def ousted(records: Mapping[int, LinkState], incumbents: Collection[int]) -> dict[int, LinkState]:
    """Return the incarnations that lose their name to a twin, each with the record of the winner.

    The elder wins. Until every twin has stated its age, the one among `incumbents` does.
    """
    by_name = defaultdict(list)
    for record in records.values():
        by_name[record.name].append(record)
    losers = {}
    for twins in by_name.values():
        if len(twins) > 1:
            is_open = any(twin.age == UNCONTESTED for twin in twins)
            winner = max(
                twins,
                key=lambda t: (is_open and t.incarnation in incumbents, t.age, t.incarnation),
            )
            losers.update({twin.incarnation: winner for twin in twins if twin is not winner})
    return losers


@lru_cache(maxsize=8)  # Simulated agents mostly ask for the same one.
def view_of(group: frozenset[LinkState], fleet: int, is_tree: bool) -> View:
    """Return the view of a strongly connected `group` with one incarnation for each name."""
    names = {record.incarnation: record.name for record in group}
    costs = {
        (names[source], record.name): cost
        for record in group
        for source, cost in record.heard
        if source in names
    }
    graph = Graph(names.values(), costs)
    # A round waits for its slowest link, so two fair links are better than one poor one.
    effort = {(a, b): cost**2 + costs.get((b, a), ONE_WAY) ** 2 for (a, b), cost in costs.items()}
    parents = _tree(graph.centre, graph.inputs, {(b, a): e for (a, b), e in effort.items()})
    feeders = _tree(graph.centre, graph.outputs, effort)
    incarnations = dict(sorted((name, incarnation) for incarnation, name in names.items()))
    tag = tag_of([fleet, incarnations, [parents, feeders] if is_tree else sorted(costs)])
    in_use = [*parents.items(), *((feeder, name) for name, feeder in feeders.items())]
    interval = min(record.interval for record in group)
    dearest = max((costs[link] for link in in_use), default=0)
    readers = frozenset(record.incarnation for record in group if record.reads_waves)
    return View(tag, incarnations, graph, parents, feeders, interval, costs, dearest, readers)


def _tree(
    root: str, onward: Mapping[str, list[str]], effort: Mapping[tuple[str, str], int]
) -> dict[str, str]:
    """Return each agent's last step on its cheapest path from `root` (Dijkstra)."""
    previous: dict[str, str] = {}
    queue = [(0, root, root)]
    while queue:
        total, name, before = heapq.heappop(queue)
        if name not in previous:
            previous[name] = before
            for other in onward[name]:
                if other not in previous:
                    heapq.heappush(queue, (total + effort[name, other], other, name))
    del previous[root]
    return previous
