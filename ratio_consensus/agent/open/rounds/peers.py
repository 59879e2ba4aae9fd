"""An agent's peers: the neighbours that its rounds can use, and how quickly each answers."""

from __future__ import annotations

import math
from statistics import median_high, median_low
from typing import NamedTuple

from ....protocol.view import View
from ...ids import agent_id
from ..channels import Channels
from ..failure_detector import FailureDetector
from ..links import Links, is_usable
from ..timing import Timing


class Peer(NamedTuple):
    """A neighbour to send to."""

    incarnation: int
    is_two_way: bool
    #: Whether it reads wire layout 4.
    reads_waves: bool
    #: Seconds for a message and its answer, and the chance that both arrive.
    round_trip: float
    chance: float
    #: Seconds to allow for a message and its answer, with repeats.
    delay: float


class Peers(dict[str, Peer]):
    """The peers by id. They follow the links and the view when `refresh` is called."""

    def __init__(self, name: str, links: Links, channels: Channels, timing: Timing) -> None:
        super().__init__()
        self._name = name
        self._links = links
        self._channels = channels
        self._timing = timing
        #: What the link-state records say of the group. It may be seconds out of date.
        self.view: View | None = None
        #: The least and the median delay of this agent's links.
        self.least_delay = self.median_delay = 0.0
        #: The median share of messages that they deliver.
        self.median_delivery = 1.0
        #: The seconds that the median link needs to get an answer through, with bad luck.
        self.repair_time = 0.0
        #: Whether to expect losses. If not, nothing is acknowledged unless its answer is late.
        #: Losses mostly come from the air around a robot, so one link that has them is enough.
        self.is_lossy = False
        #: The delays of one-way links to this agent, which can only be guessed, and never fall.
        self._guesses: dict[str, float] = {}

    def height(self, size: int) -> int:
        """Return the most hops from the centre of a group of this `size` to any of its agents.

        While some agents' records are missing, the group may be up to twice as deep as the view.
        """
        if self.view is None:
            return 1
        return round(self.view.height * min(2, max(1, size / len(self.view.names))))

    def accepts(self, incarnation: int, link: FailureDetector) -> bool:
        """Whether to take a sender's messages. It must hear this agent, if only through others."""
        return (
            link.beat.fleet == self._channels.fleet
            and link.clock.is_settled
            and (link.is_mutual or (self.view is not None and incarnation in self.view.names))
        )

    def piece_at(self, peer_id: str) -> float:
        """Return when a long message last moved on the link with a peer, in either direction."""
        link = self._links.find(peer_id, self[peer_id].incarnation) if peer_id in self else None
        return link.piece_at if link else -math.inf

    def allow_longer(self, source: str) -> None:
        """Double the guess at a one-way link's delay, since its sender has missed a round."""
        if source in self._guesses:
            longer = max(2 * self._guesses[source], self._timing.moment)
            self._guesses[source] = min(longer, self._timing.memory)

    def refresh(self) -> None:
        """Work the peers out again."""
        self.clear()
        guesses = {}
        view = self.view
        needs_one_way_links = view is not None and view.needs_one_way_links
        delays = []
        deliveries = []
        for source, incarnation, link in sorted(self._links, key=_by_preference):
            if not (is_usable(link, self._channels.fleet) and self.accepts(incarnation, link)):
                continue
            deliveries.append(link.delivery)
            if link.is_mutual and source in self._channels and link.reads_waves is not None:
                self[source] = self._two_way(incarnation, link)
                delays.append(self[source].delay)
            elif needs_one_way_links:
                jitter = self._timing.link_delay(link.clock.round_trip, link.delivery)
                guesses[source] = max(jitter, self._guesses.get(source, 0.0))
                delays.append(guesses[source])
        if view is not None and needs_one_way_links:
            for name in view.graph.outputs[self._name]:
                if (target := agent_id(name)) not in self and target in self._channels:
                    self[target] = self._one_way(name, view)
        self._guesses = guesses
        self.median_delivery = median_low(deliveries or [1.0])
        self.least_delay = min(delays, default=0.0)
        self.median_delay = median_low(delays or [0.0])
        repairs = [self._timing.repair_time(each.round_trip, each.chance) for each in self.values()]
        self.repair_time = median_high(repairs or [0.0])
        self.is_lossy = any(peer.chance < 1 or not peer.is_two_way for peer in self.values())

    def _two_way(self, incarnation: int, link: FailureDetector) -> Peer:
        round_trip = link.clock.round_trip
        deliveries = (link.delivery, link.beat.delivery or 1.0)
        chance = math.prod(deliveries)
        delay = self._timing.link_delay(round_trip, min(deliveries))
        return Peer(incarnation, True, bool(link.reads_waves), round_trip, chance, delay)

    def _one_way(self, name: str, view: View) -> Peer:
        incarnation = view.incarnations[name]
        chance = 1 / view.costs[self._name, name]
        gap = self._timing.repeat_gap(0.0)
        return Peer(incarnation, False, incarnation in view.wave_readers, gap, chance, gap)


def _by_preference(entry: tuple[str, int, FailureDetector]) -> float:
    """If several processes have one name, the one that was heard last is the peer."""
    _, _, link = entry
    return link.heard_at
