"""The few graph searches that an agent needs.

They are written out here because importing networkx would add a quarter to the memory of every
agent process. The tests compare them with networkx.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

#: Up to this many agents the default diameter is exact. Above, it is a bound from a few searches.
EXACT_DIAMETER_LIMIT = 1000
_CENTRE_SWEEPS = 4


class Route(NamedTuple):
    """An agent's place in the tree toward the centre. The centre has no parent."""

    parent: str | None
    children: frozenset[str]


class _Centre(NamedTuple):
    """A candidate for the centre. `hops` is the most hops into it plus the most hops out of it."""

    hops: int
    name: str


def _distances(start: str, neighbours: Mapping[str, Sequence[str]]) -> dict[str, int]:
    """Return the hops to everything reachable, nearest first."""
    hops = {start: 0}
    queue = [start]
    for name in queue:
        for other in neighbours[name]:
            if other not in hops:
                hops[other] = hops[name] + 1
                queue.append(other)
    return hops


class Graph:
    """A directed graph. Every answer depends on the names alone, never on the order given."""

    def __init__(self, names: Iterable[str], edges: Iterable[tuple[str, str]]) -> None:
        self.names = sorted(names)
        self.outputs: dict[str, list[str]] = {name: [] for name in self.names}
        self.inputs: dict[str, list[str]] = {name: [] for name in self.names}
        for source, target in sorted(edges):
            self.outputs[source].append(target)
            self.inputs[target].append(source)

    def disconnection(self) -> str | None:
        """Say which agent can't reach which, or return None if the graph is strongly connected.

        The other methods work only on a strongly connected graph.
        """
        first = self.names[0]
        for neighbours, step in ((self.outputs, 1), (self.inputs, -1)):
            reached = _distances(first, neighbours)
            for name in self.names:
                if name not in reached:
                    source, target = (first, name)[::step]
                    return f"the graph isn't strongly connected: {source!r} can't reach {target!r}"
        return None

    @cached_property
    def diameter(self) -> int:
        """The exact diameter.

        It searches from all agents at once. The agents that each one has reached so far are the
        bits of an integer.
        """
        reach = {name: 1 << i for i, name in enumerate(self.names)}
        everyone = (1 << len(reach)) - 1
        hops = 0
        while growing := [name for name, bits in reach.items() if bits != everyone]:
            before = dict(reach)
            for name in growing:
                for other in self.outputs[name]:
                    reach[name] |= before[other]
            hops += 1
        return hops

    @property
    def diameter_bound(self) -> int:
        """The diameter.

        For a large graph it is an upper bound: the longest path through the centre.
        """
        if len(self.names) <= EXACT_DIAMETER_LIMIT:
            return self.diameter
        return min(self._centre.hops, len(self.names) - 1)

    def bound_problem(self, bound: int) -> str | None:
        """Say why `bound` is no upper bound on the diameter, or return None."""
        if bound >= self.diameter_bound or bound >= self.diameter:
            return None
        return f"the diameter bound {bound} is too small: this graph has diameter {self.diameter}"

    @cached_property
    def _centre(self) -> _Centre:
        """An agent near the middle of the graph.

        Each sweep tries a candidate, and then searches from the agents furthest from it. That gives
        every agent a lower bound on its own distances, and the agent with the smallest bound is the
        next candidate. A poor choice makes a run slower, but never wrong.
        """
        inward = dict.fromkeys(self.names, 0)
        outward = dict.fromkeys(self.names, 0)
        tried = []
        for _ in range(_CENTRE_SWEEPS):
            candidate = min(self.names, key=lambda name: inward[name] + outward[name])
            senders = _distances(candidate, self.inputs)
            receivers = _distances(candidate, self.outputs)
            sender = next(reversed(senders))
            receiver = next(reversed(receivers))
            tried.append(_Centre(senders[sender] + receivers[receiver], candidate))
            for bounds, found in (
                (inward, _distances(sender, self.outputs)),
                (outward, _distances(receiver, self.inputs)),
            ):
                for name, hops in found.items():
                    bounds[name] = max(bounds[name], hops)
        return min(tried)

    @property
    def centre(self) -> str:
        """The root of `routes`."""
        return self._centre.name

    @cached_property
    def routes(self) -> dict[str, Route]:
        """Every agent's place in a tree of shortest paths to the centre."""
        hops = _distances(self.centre, self.inputs)
        parents = {
            name: next((other for other in self.outputs[name] if hops[other] < hops[name]), None)
            for name in self.names
        }
        return {
            name: Route(parent, frozenset(c for c in self.inputs[name] if parents[c] == name))
            for name, parent in parents.items()
        }
