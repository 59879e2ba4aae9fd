"""Sending a round's decision down the tree, and to neighbours that ask for it later."""

from __future__ import annotations

import math

from ..channels import Channels
from ..messages import Route, TableDecision
from ..timing import Timing
from .congestion import Congestion
from .peers import Peers
from .progress import Delivery, Progresses
from .sizes import frames_of


class DecisionSender:
    """Holds the last decision. Over a lossy link, it is repeated until its receipt comes."""

    def __init__(
        self,
        peers: Peers,
        progress: Progresses,
        congestion: Congestion,
        channels: Channels,
        timing: Timing,
    ) -> None:
        self._peers = peers
        self._channels = channels
        self._timing = timing
        self._congestion = congestion
        self._decision: TableDecision | None = None
        self._route: Route | None = None
        self._progress = progress

    def replace(self, decision: TableDecision | None, route: Route | None = None) -> None:
        """Stop sending the last decision, and hold this one."""
        self._decision = decision
        self._route = route
        for each in self._progress.values():
            each.delivery = None

    def deliver(self, target: str, view: int | None, now: float) -> None:
        """Have the decision sent to a neighbour, unless a copy is still on its way there."""
        delivery = self._progress[target].delivery = self._progress[target].delivery or Delivery()
        delivery.view = view
        delivery.is_wanted |= now >= self._due(target, delivery)

    def confirm(self, source: str) -> None:
        """Learn that a neighbour has the decision."""
        self._progress[source].delivery = None

    def advance(self, now: float) -> float:
        """Send what is due, and return when to come again."""
        due = math.inf
        for target, each in self._progress.items():
            if (delivery := each.delivery) is None:
                continue
            if delivery.is_wanted and now >= self._due(target, delivery):
                self._send(target, delivery, now)
            if delivery.is_wanted:
                due = min(due, self._due(target, delivery))
        return due

    def _due(self, target: str, delivery: Delivery) -> float:
        """Return when the decision may go. No repeat does while its pieces are being fetched."""
        if not delivery.tries:
            return delivery.due
        return max(delivery.due, self._peers.piece_at(target) + delivery.gap)

    def _send(self, target: str, delivery: Delivery, now: float) -> None:
        decision = self._decision
        peer = self._peers.get(target)
        timing = self._timing
        if decision is None or peer is None:
            delivery.is_wanted = False
            return
        # An agent of wire layout 3 sends no receipt, but it goes on asking if it can.
        is_repeated = self._peers.is_lossy and (peer.reads_waves or not peer.is_two_way)
        message = decision._replace(
            seats=() if delivery.view == decision.view else decision.seats,
            route=self._route if peer.reads_waves else None,
            wants_receipt=is_repeated,
        )
        frames = frames_of(decision=message)
        is_repeat = delivery.tries > 0
        if not self._channels.send(target, message, now, frames=frames, is_repeat=is_repeat):
            delivery.due = now + timing.moment
            return
        delivery.is_wanted = is_repeated
        delivery.tries = delivery.tries + 1
        round_trip = max(peer.round_trip, self._congestion.round_trip)
        delivery.gap = timing.repeat_gap(round_trip) + timing.transfer_time(frames)
        delivery.due = now + timing.backed_off(delivery.gap, delivery.tries, peer.chance)
