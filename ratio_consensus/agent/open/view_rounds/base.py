"""Rounds on views: every agent of a view takes part, and any change of view abandons the round.

An incarnation enters a round only with a number above all that it has used, and with one input. It
takes only messages of its own view and round. So each (view, round) holds one input or none from
each incarnation of the view, and has one decision, whatever else goes on. The same view can occur
again later, but never with the same round numbers.

A round normally begins after the decision of the one before. A new view has had no decision, so an
agent *opens* a round with its next number. All agents then go to the highest opening they hear of.
"""

from __future__ import annotations

import math
from abc import abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from ....protocol.census import Census
from ....protocol.certificate import Interval, Vector
from ....protocol.statistics import NoValueError
from ....protocol.view import ONE_WAY, View
from ....result import AgentResult
from ...ids import agent_id
from ...spec import AgentSpec
from ..channels import Channels
from ..latest_input import LatestInput
from ..links import Links
from ..messages import (
    CALL,
    DECISION,
    Ack,
    Call,
    Mix,
    Place,
    RoundDecision,
    RoundMessage,
    Subtotal,
    TableMessage,
    ViewMessage,
)
from ..reports import Entry, OpenOutcome
from ..round_base import LEAST_LONE_INTERVAL, TOO_LATE, Conclusion, Rounds, lack
from ..timing import SHORTEST, Timing


@dataclass(slots=True)
class _Repeat:
    """A message that is sent until it is answered."""

    message: ViewMessage
    due: float
    #: The wait for an answer, and the chance that a try brings one.
    gap: float
    chance: float
    tries: int = 1


class ViewRounds(Rounds):
    """The part that both mixings share."""

    def __init__(
        self,
        spec: AgentSpec,
        links: Links,
        channels: Channels,
        latest: LatestInput,
        timing: Timing,
        emit: Callable[[object], None],
    ) -> None:
        super().__init__(spec, channels, latest, timing, emit)
        self._links = links
        self._period = spec.pace.period or SHORTEST
        self.view: View | None = None
        #: A view of the same incarnations on other trees, for when the next round is due.
        self._next_view: View | None = None
        #: The last decision under this view.
        self.decision: RoundDecision | None = None
        self._index = 0
        self._repeats: dict[tuple[str, int], _Repeat] = {}
        #: When the round was meant to begin, when the next is, and when to go on with this one.
        self._began = 0.0
        self._next_round = math.inf
        self._next_step = math.inf
        #: The seconds that a round takes, and when this agent's input to it expires.
        self._length = 0.0
        self._expires_at = math.inf

    @property
    def is_decided(self) -> bool:
        """Whether the round last entered has its decision."""
        return self.decision is not None and self.decision.place.round == self.number

    def adopt(self, view: View | None, now: float) -> None:
        """Go on in `view`. If its agents differ, have a round at once. If not, keep the pace."""
        self._next_view = None
        if (view and view.tag) == (self.view and self.view.tag):
            self.view = view  # The links' costs may have changed.
        elif view and self.view and view.incarnations == self.view.incarnations and self.is_decided:
            self._next_view = view
        else:
            self._change_view(view, now)
        self._plan()

    def stop(self, now: float) -> None:
        """Abandon any round under way, and leave the view."""
        self.adopt(None, now)

    def awaited(self) -> Sequence[str] | None:
        """Return the neighbours that the round under way is waiting for."""
        return None if self.view is None or self.is_decided else self._awaited()

    def advance(self, now: float) -> None:
        """Begin the round that is due, and repeat what is unanswered."""
        if now >= self._next_round:
            self._follow_on(now)
        elif now >= self._next_step:
            self._step(now)
        for (peer_id, _), repeat in self._repeats.items():
            if now >= repeat.due:
                repeat.tries += 1
                repeat.due = now + self._timing.backed_off(repeat.gap, repeat.tries, repeat.chance)
                self._send(peer_id, repeat.message, now)
        self._plan()

    def locate(self, source: str, incarnation: int, place: Place, now: float) -> None:
        """Follow a neighbour into a new view or round."""
        self._is_with(source, incarnation, place, now)
        self._plan()

    def receive(
        self, source: str, incarnation: int, message: RoundMessage, offset: float, now: float
    ) -> None:
        """Take a neighbour's message."""
        if isinstance(message, TableMessage):
            return
        if isinstance(message, Subtotal | Mix | RoundDecision):
            if len(message.census.extremes.lower) != len(self.spec.value):
                return
            message = message._replace(census=message.census.shifted(offset))
        if self._is_with(source, incarnation, message.place, now):
            self._take(source, incarnation, message, now)
        self._plan()

    def _plan(self) -> None:
        repeats = [repeat.due for repeat in self._repeats.values()]
        self.due = min(self._next_round, self._next_step, *repeats)

    def _is_with(self, peer_id: str, incarnation: int, place: Place, now: float) -> bool:
        """Learn where a neighbour is. Return whether it and this agent are in the same view."""
        super().locate(peer_id, incarnation, place, now)
        if self._next_view and place.view == self._next_view.tag:
            self._change_view(self._next_view, now)
        if self.view is None or place.view != self.place.view or incarnation not in self.view.names:
            return False
        if place.opening > self.number:
            if self._next_view is not None:
                self._change_view(self._next_view, now)
                return False
            self._open(place.opening, now)
        if repeats := self._repeats:
            if place.round >= self.place.opening:
                repeats.pop((peer_id, CALL), None)
            if self.decision is not None and place.round > self.decision.place.round:
                repeats.pop((peer_id, DECISION), None)
        return True

    def _take(self, peer_id: str, incarnation: int, message: ViewMessage, now: float) -> None:
        assert self.view is not None
        number = message.place.round
        if isinstance(message, Subtotal | Mix):
            if number == self.number + 1 and self.is_decided:
                self._follow_on(now)
            if message.place.view != self.place.view:  # That has changed the view.
                return
            if self.decision is not None and number == self.decision.place.round:
                self._send(peer_id, self.decision, now)
            elif number == self.number:
                self._gather(self.view.names[incarnation], message, now)
            elif number < self.place.opening:
                self._send(peer_id, Call(self.place), now)
        elif isinstance(message, RoundDecision):
            if message.wants_ack:
                self._send(peer_id, Ack(message.place, DECISION), now)
            if number == self.number and not self.is_decided:
                self._conclude(message.interval, message.census, now, message.wait, peer_id)
        elif isinstance(message, Call):
            self._send(peer_id, Ack(self.place, CALL), now)
        else:
            repeat = self._repeats.get((peer_id, message.kind))
            if repeat is not None and repeat.message.place.round == number:
                del self._repeats[peer_id, message.kind]

    @abstractmethod
    def _awaited(self) -> Sequence[str]:
        """Return the neighbours that this round is waiting for."""

    @abstractmethod
    def _take_seat(self, view: View) -> None:
        """Find the agent's place in a new view."""

    @abstractmethod
    def _begin(self, value: Vector, weight: float, census: Census, now: float) -> None:
        """Put an input into the round just entered. An agent with no input has a weight of 0."""

    @abstractmethod
    def _gather(self, source: str, message: Subtotal | Mix, now: float) -> None:
        """Take a message of the undecided round that the agent is in."""

    @abstractmethod
    def _pass_on(self, decision: RoundDecision, source: str | None, now: float) -> None:
        """Send the decision, which came from the id `source`, to those that need it."""

    @abstractmethod
    def _result(self, interval: Interval, now: float) -> AgentResult:
        """Return the agent's own result of the round."""

    def _step(self, now: float) -> None:
        """Go on with the round, at `_next_step`."""

    def _change_view(self, view: View | None, now: float) -> None:
        """Abandon any round under way, and open one in `view`."""
        self._next_view = None
        self.view = view
        self.decision = None
        self.conclusion = None
        self.place = Place(0, self.number, 0)
        self._repeats.clear()
        self._next_round = self._next_step = math.inf
        if view is not None:
            self._index = list(view.incarnations).index(self.spec.name)
            self._take_seat(view)
            self._open((self.number or self.inherited) + 1, now)

    def _open(self, number: int, now: float) -> None:
        assert self.view is not None
        self.place = Place(self.view.tag, number, number)
        self._began = now
        self._repeats.clear()
        for name in sorted(self.view.tree_neighbours(self.spec.name)):
            self._insist(name, CALL, Call(self.place), now)
        self._enter(now)

    def _follow_on(self, now: float) -> None:
        assert self.view is not None
        if self._next_view is not None:
            self._change_view(self._next_view, now)
            return
        is_on_time = now - self._next_round < self.view.interval / 4  # To keep the pace.
        self._began = self._next_round if is_on_time else now
        self.place = Place(self.place.view, self.number + 1, self.place.opening)
        self._enter(now)

    def _enter(self, now: float) -> None:
        self.number = self.place.round
        self.entered_at = now
        self._next_round = math.inf
        value, weight, taken_at, expires_at = self._latest.take(now)
        size = len(self.spec.value)
        # Once an input is mixed in, it can't be left out.
        if not value or expires_at < now + self._length or self._latest.convention.sits_out:
            self._expires_at = math.inf
            self._begin((0.0,) * size, 0.0, Census.of(self._index, None, weight, size), now)
        else:
            self._expires_at = expires_at
            self._emit(Entry(self.spec.name, self.place.view, self.number, value, weight))
            census = Census.of(self._index, value, weight, size)
            census = census._replace(oldest_at=taken_at, expires_at=expires_at)
            self._begin(value, weight, census, now)

    def _has_average(self, census: Census) -> bool:
        return census.has_weight and census.members.bit_count() >= self._quorum

    def _conclude(
        self,
        interval: Interval,
        census: Census,
        now: float,
        wait: float | None = None,
        source: str | None = None,
    ) -> None:
        """End the round. `census` is the whole view's. With no `wait`, this agent sets the pace."""
        view = self.view
        has_average = self._has_average(census)
        assert view is not None
        if wait is None:
            # Without a result, look again soon, but never in a tight loop.
            pause = view.interval if has_average else self._timing.view_heartbeat
            least = 0 if len(view.incarnations) > 1 else LEAST_LONE_INTERVAL
            wait = max(least, self._began + pause - now)
        self._next_round = now + wait
        self._next_step = math.inf
        self.decision = RoundDecision(self.place, interval, census)
        self._pass_on(self.decision, source, now)
        members = census.names(view.incarnations)
        clash = self._latest.convention.follow_extremes(members, census.extremes)
        cause = (
            lack(len(members), len(view.incarnations), self._quorum)
            or clash
            or self._flaw(census, now)
        )
        length = now - self.entered_at
        self._length = (
            min(length, 2 * self._length + self._period) if has_average else self._length / 2
        )
        self.conclusion = Conclusion(view.tag, view.incarnations, members, cause)
        self.concluded_round_began = self.entered_at
        if cause is None:
            outcome = OpenOutcome(
                agent=self.spec.name,
                view=view.tag,
                round=self.number,
                group_size=len(view.incarnations),
                members=members,
                minimum=census.extremes.lower,
                maximum=census.extremes.upper,
                result=self._result(interval, now),
                age=max(0.0, now - census.oldest_at) if view.speaks_tables else None,
            )
            self._emit(outcome)

    def _flaw(self, census: Census, now: float) -> str | None:
        """Say why the mean of enough members can't be published, if it can't."""
        try:
            mass = (float(census.has_weight), *census.extremes.lower)
            self.spec.statistic.of_totals(mass, census.extremes)
        except NoValueError as error:
            return str(error)
        # Wire layout 2 has no ages, but every input is at least as old as the round.
        assert self.spec.pace.live is not None
        longest = self.entered_at + (self.spec.pace.live.max_age or math.inf)
        return TOO_LATE if now > min(census.expires_at, self._expires_at, longest) else None

    def _send(self, peer_id: str, message: ViewMessage, now: float) -> None:
        if isinstance(message, RoundDecision) and self.is_decided and self._next_round > now:
            message = message._replace(wait=self._next_round - now)
        assert self.view is not None
        self._channels.send(peer_id, message, now, is_stamped=self.view.speaks_tables)

    def _insist(
        self, target: str, kind: int, message: ViewMessage, now: float, usual: float = 0.0
    ) -> None:
        """Send a message until it is answered. A link with no losses first gets `usual` seconds."""
        peer_id = agent_id(target)
        chance = self._chance_of_answer(target)
        round_trip = max([k.clock.round_trip for _, k in self._links.alive(peer_id)], default=0.0)
        gap = self._timing.repeat_gap(round_trip)
        first = max(gap, usual) if chance == 1 else gap
        self._repeats[peer_id, kind] = _Repeat(message, now + first, gap, chance)
        self._send(peer_id, message, now)

    def _chance_of_answer(self, target: str) -> float:
        """Return the chance that a message arrives and is answered. A one-way link's is low."""
        assert self.view is not None
        for _, link in self._links.alive(agent_id(target)):
            if link.is_mutual:
                return link.delivery * link.beat.delivery
        return 1 / (ONE_WAY * self.view.costs.get((self.spec.name, target), 1))
