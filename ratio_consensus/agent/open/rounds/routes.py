"""The links that a table's rows can take: the agent's peers, and its place in a tree among them.

All of it is a hint. A tree that is out of date costs a flood, never a result.
"""

from __future__ import annotations

from typing import NamedTuple

from ....protocol.view import View
from ...ids import agent_id
from ...spec import AgentSpec
from ..channels import BEATS, Channels
from ..failure_detector import LONGEST_SILENCE, FailureDetector
from ..lateness import Lateness
from ..links import Links, is_usable
from .base import UNPACED

#: Seconds that each component of a long value adds to a hop.
_COMPONENT = 2e-4
#: A hop is allowed this many times the repeats that it takes on average.
_BAD_LUCK = 3


class Peer(NamedTuple):
    """A neighbour to send to: the seconds to wait for an answer, and the chance of getting one."""

    name: str
    gap: float
    #: 0 for a link with no way back.
    chance: float
    #: The tries that a message takes.
    tries: float


class Routes:
    """Follows the links and the view when `update` is called. Agents are known by id."""

    def __init__(self, links: Links, channels: Channels, lateness: Lateness) -> None:
        self._links, self._channels, self._lateness = links, channels, lateness
        self.view: View | None = None
        self.peers: dict[str, Peer] = {}
        #: Toward the root, and away from it. Where links are two-way, children are followers.
        self.parent: str | None = None
        self.children: dict[str, str] = {}
        self.followers: list[str] = []
        self.is_root, self.height = False, 1
        #: Seconds for a safe round trip: with each neighbour, and the longest on the tree.
        self.delays: dict[str, float] = {}
        self.delay = 0.0
        self._one_way_delays: dict[str, float] = {}

    @property
    def standing(self) -> int:
        """This agent's claim to decide: most for the root of the largest tree."""
        if self._lateness.is_sluggish:
            return 0
        return 1 + len(self.view.incarnations) if self.view and self.is_root else 1

    @property
    def own_reach(self) -> float:
        """The seconds for a round trip across a fleet whose agents are all as late as this one."""
        return 2 * self._lateness.usual * self.height

    def accepts(self, incarnation: int, link: FailureDetector) -> bool:
        """Whether the sender can hear this agent too, directly or through others."""
        return (
            link.beat.fleet == self._channels.fleet
            and link.clock.is_settled
            and (link.is_mutual or (self.view is not None and incarnation in self.view.names))
        )

    def allow_longer(self, source: str, timeout: float) -> None:
        """Double the time allowed to a one-way link, whose delay can't be measured."""
        if source not in self.peers:
            before = self._one_way_delays.get(source, timeout / 16)
            self._one_way_delays[source] = min(2 * before, LONGEST_SILENCE * timeout)

    def update(self, spec: AgentSpec) -> None:
        """Work the routes out again."""
        name, view = spec.name, self.view
        self.parent, self.children, self.followers = None, {}, []
        self.is_root, self.height, self.peers, self.delays = False, 1, {}, {}
        period, bulk = spec.pace.period or UNPACED, _COMPONENT * len(spec.value)
        if view is not None:
            parent, self.height = view.parents.get(name), view.height
            self.parent = None if parent is None else agent_id(parent)
            self.children = {agent_id(c): c for c, p in view.parents.items() if p == name}
            self.followers = [agent_id(f) for f, feeder in view.feeders.items() if feeder == name]
            self.is_root = parent is None
            for other in view.graph.outputs[name]:
                target = agent_id(other)
                # A link back that has fallen silent mostly means that the other has gone.
                is_needed = target == self.parent or target in self.followers
                if target in self._channels and (is_needed or target not in self._links):
                    self.peers[target] = Peer(other, period + bulk, 0.0, view.costs[name, other])
        for source, incarnation, link in self._links:
            if is_usable(link, self._channels.fleet) and self.accepts(incarnation, link):
                trip, out = link.clock.round_trip + bulk, link.beat.delivery or 1.0
                gap = max(period + bulk, min(trip, spec.pace.timeout / BEATS))
                delay = trip + _BAD_LUCK * gap * (link.steady_tries - 1)
                self.delays[source] = delay + self._one_way_delays.get(source, 0.0)
                if link.is_mutual and source in self._channels:
                    self.peers[source] = Peer(link.beat.name, gap, link.delivery * out, 1 / out)
        self._one_way_delays = {s: d for s, d in self._one_way_delays.items() if s in self.delays}
        on_tree = (self.parent or "", *self.children)
        self.delay = max([self.delays.get(other, 0.0) for other in on_tree])
