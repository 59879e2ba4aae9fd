"""Rounds on a view with `mixing: tree`: one sum up each edge of a tree, and the decision down it.

This is the only kind of `tree` round that wire layout 2 has, so a group runs it while any of its
agents speaks nothing newer. An agent sends its part only when it has all its children's, so the
root's sum holds each input of the view once. The decision answers a part, and the next round's part
answers the decision. A child that gets no answer sends its part again.
"""

from __future__ import annotations

from collections.abc import Sequence

from ....protocol.census import Census
from ....protocol.certificate import Interval, Vector
from ....protocol.core import add_exactly, initial_mass, ratio_of
from ....protocol.view import View
from ....result import AgentResult
from ...ids import agent_id
from ..messages import DECISION, PART, Ack, Mix, RoundDecision, Subtotal
from .base import ViewRounds


class TreeRounds(ViewRounds):
    """Rounds up one tree and down another. Where links are two-way, they are the same tree."""

    #: The usual seconds from sending a part to getting the decision.
    _usual = _sent_at = 0.0

    def _awaited(self) -> Sequence[str]:
        """Return the children whose parts are missing, or else the sender of the decision."""
        assert self.view is not None
        return sorted(self._missing) or [self.view.feeders[self.spec.name]]

    def _take_seat(self, view: View) -> None:
        name = self.spec.name
        self._parent = view.parents.get(name)
        self._children = {child for child, parent in view.parents.items() if parent == name}
        self._followers = [(f, agent_id(f)) for f, feeder in view.feeders.items() if feeder == name]

    def _begin(self, value: Vector, weight: float, census: Census, now: float) -> None:
        self._masses = [initial_mass(value, weight)]
        self._census = census
        self._held = (0.0,) * (len(value) + 1)
        self._missing = set(self._children)
        #: The children that will ask for the decision again if it is lost.
        self._asking = set(self._children)
        if not self._missing:
            self._hand_on(now)

    def _gather(self, source: str, message: Subtotal | Mix, now: float) -> None:
        if not isinstance(message, Subtotal):
            return
        if source in self._missing:
            self._missing.remove(source)
            self._masses += message.total
            self._census = self._census.merge(message.census)
            if not self._missing:
                self._hand_on(now)
        elif source in self._children:
            self._asking.discard(source)
            self._send(agent_id(source), Ack(self.place, PART), now)

    def _hand_on(self, now: float) -> None:
        total = add_exactly(self._masses)
        census = self._census
        self._sent_at = now
        if self._parent is not None:
            usual = min(3 * self._usual, self._timing.view_heartbeat / 2)
            self._insist(self._parent, PART, Subtotal(self.place, total, census), now, usual)
            return
        self._held = total[0]
        interval = Interval.empty(len(self.spec.value))
        if self._has_average(census) and (ratio := ratio_of(self._held)):
            # Rounding mustn't put an average outside its inputs.
            lowest, highest = census.extremes
            ratio = tuple(map(min, map(max, ratio, lowest), highest))
            interval = Interval(ratio, ratio)
        self._conclude(interval, census, now)

    def _pass_on(self, decision: RoundDecision, source: str | None, now: float) -> None:
        if self._parent is not None:
            self._repeats.pop((agent_id(self._parent), PART), None)
            self._usual += (now - self._sent_at - self._usual) / 4
        for name, peer_id in self._followers:
            if name in self._asking and self._chance_of_answer(name) == 1:
                self._send(peer_id, decision, now)
            else:
                self._insist(name, DECISION, decision._replace(wants_ack=True), now)

    def _result(self, interval: Interval, now: float) -> AgentResult:
        held = self._held if self._parent is None else None
        return self._exact_result(interval.midpoint, held, now)
