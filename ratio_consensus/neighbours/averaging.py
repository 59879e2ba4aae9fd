"""`link.average`: the whole graph's average, from posts between neighbours.

A call has up to three stages:

1. The robot waits until it has met its in-neighbours.
2. It floods a *card* with its place in the graph. It has all cards once it has one of each
   in-neighbour that any card names. For an exact average the cards hold the values too.
3. With a tolerance, it runs the core of the `paper` protocol, with the diameter from the cards.
   Each iteration waits for all in-neighbours, so no share is delayed.

A robot that fails posts the cause, and so each robot that waits for it fails too.
"""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Collection, Mapping
from contextlib import suppress
from typing import Any, NamedTuple, Protocol

import numpy as np

from ..errors import MemberTimeoutError, RatioConsensusError
from ..protocol.certificate import Interval, Vector
from ..protocol.config import Rules, configure
from ..protocol.graph import Graph
from ..protocol.messages import Share
from ..protocol.paper import PaperCore
from ..protocol.statistics import Mean
from ..wire.data import pack_data, unpack_data
from .neighbourhood import Neighbourhood
from .waits import Standing

#: What a message holds. It is sent as the number of the call, one of these, and the content.
_CARDS, _SHARE, _FAILURE = range(3)
#: One message holds cards with up to about this many numbers.
_BATCH_NUMBERS = 10_000
#: When the time is up and no neighbour is silent, the robot waits this many more seconds. Another
#: robot may meanwhile say who is.
_GRACE = 1.0
_MOST_ITERATIONS = 1_000_000


class Port(Protocol):
    """What an average needs of its link."""

    def now(self) -> float:
        """Return the time in seconds."""

    def post(self, messages: Mapping[str, bytes]) -> None:
        """Post a message to each of some out-neighbours."""

    def wait(
        self, awaited: Collection[str], known: Mapping[str, Standing], timeout: float, dead: float
    ) -> tuple[list[tuple[str, bytes]], dict[str, Standing]]:
        """Wait as `AverageWait` does. Return the messages, and each neighbour's standing."""


class Terms(NamedTuple):
    """What all robots must give alike to one call."""

    layout: str
    tolerance: float


class _Card(NamedTuple):
    """One robot's entry in one call."""

    name: str
    incarnation: int
    #: The incarnation of each in-neighbour. If one has restarted and made a second card, this
    #: tells which card counts. So no two robots can end with different cards.
    ins: dict[str, int]
    outs: tuple[str, ...]
    layout: str
    tolerance: float
    weight: float
    #: The value for an exact average, and otherwise nothing.
    value: Any


class _Message(NamedTuple):
    call: int
    kind: int
    content: Any


class _FailedError(Exception):
    """Ends a call on all robots. Its arguments are the cause, and whether that is a time-out."""


class _RestartedError(Exception):
    """Makes a robot that has restarted skip to the call of its neighbours, its argument."""


class Averager:
    """Takes one link's averages, one after another."""

    def __init__(self, neighbourhood: Neighbourhood, incarnation: int, port: Port) -> None:
        self._place = neighbourhood
        self._incarnation = incarnation
        self._port = port
        #: The number of the call under way, or else of the last one.
        self._call = 0
        self._has_had_a_value = False
        #: The messages from each in-neighbour that haven't been used. Some may be for later calls.
        self._queues: dict[str, deque[_Message]] = {x: deque() for x in neighbourhood.in_neighbours}
        self._newest: dict[str, _Message] = {}
        self._standings: dict[str, Standing] = {}
        self._began = 0.0
        self._timeout = math.inf

    def average(
        self, value: Vector, weight: float, terms: Terms, timeout: float
    ) -> tuple[Vector, Interval, int]:
        """Return the average, its bounds and the number of iterations."""
        self._call += 1
        self._began = self._port.now()
        self._timeout = timeout
        self._standings = {}
        try:
            while True:
                try:
                    found = self._compute(value, weight, terms)
                    self._has_had_a_value = True
                    return found
                except _RestartedError as skip:
                    (self._call,) = skip.args
        except _FailedError as failure:
            cause, is_time_out = failure.args
            self._tell_failure(cause, is_time_out)
            kind = MemberTimeoutError if is_time_out else RatioConsensusError
            raise kind(f"there is no average: {cause}") from None
        except BaseException as error:
            self._tell_failure(f"{self._place.name!r} was stopped by {error!r}", False)
            raise

    def _compute(self, value: Vector, weight: float, terms: Terms) -> tuple[Vector, Interval, int]:
        cards = self._gather(self._own_card(value, weight, terms))
        graph = self._checked_graph(cards)
        if terms.tolerance:
            return self._iterate(graph, value, weight, terms.tolerance)
        mean = Mean().of([(tuple(x.value.tolist()), x.weight) for _, x in sorted(cards.items())])
        return mean, Interval(mean, mean), graph.diameter_bound

    def _own_card(self, value: Vector, weight: float, terms: Terms) -> _Card:
        ins = self._place.in_neighbours
        self._listen((), timeout=0.0)
        while unmet := [name for name in ins if not self._standings[name].incarnation]:
            for name in ins:
                self._peek(name)
            self._wait_for(unmet)
        return _Card(
            name=self._place.name,
            incarnation=self._incarnation,
            ins={name: self._standings[name].incarnation for name in ins},
            outs=self._place.out_neighbours,
            layout=terms.layout,
            tolerance=terms.tolerance,
            weight=weight,
            value=np.array(() if terms.tolerance else value),
        )

    def _gather(self, own: _Card) -> dict[str, _Card]:
        """Flood the cards, and return those of all robots that can reach this one."""
        cards = {own.name: own}
        lacking = set(own.ins)
        #: The cards to pass on, each with the neighbour that it came from.
        fresh = [(own, own.name)]
        while True:
            for source in self._queues:
                while lacking and (message := self._peek(source)):
                    if message.kind == _SHARE:  # Cards have gone to an earlier incarnation.
                        raise _FailedError(f"{own.name!r} has restarted", False)
                    for card in map(_Card._make, self._queues[source].popleft().content):
                        if card.name not in cards:
                            cards[card.name] = card
                            fresh.append((card, source))
                            lacking = (lacking | card.ins.keys()) - cards.keys()
            self._pass_on(fresh, batch=1 + _BATCH_NUMBERS // (10 + own.value.size))
            fresh.clear()
            if not lacking:
                return cards
            self._wait_for(self._place.in_neighbours, lacking)

    def _pass_on(self, fresh: list[tuple[_Card, str]], batch: int) -> None:
        for start in range(0, len(fresh), batch):
            messages = {}
            for target in self._place.out_neighbours:
                new = [
                    tuple(x) for x, by in fresh[start : start + batch] if target not in (x.name, by)
                ]
                if new:
                    messages[target] = pack_data((self._call, _CARDS, new))
            self._port.post(messages)

    def _checked_graph(self, cards: Mapping[str, _Card]) -> Graph:
        own = cards[self._place.name]
        named = {name for card in cards.values() for name in card.outs} | self._place.members
        if outside := sorted(named - cards.keys()):
            cause = f"the graph isn't strongly connected: {outside[0]!r} can't reach {own.name!r}"
            raise _FailedError(cause, False)
        for card in cards.values():
            if conflict := _conflict(card, own, cards):
                raise _FailedError(conflict, False)
        graph = Graph(cards, [(card.name, name) for card in cards.values() for name in card.outs])
        if problem := graph.disconnection():
            raise _FailedError(problem, False)
        if not any(card.weight for card in cards.values()):
            raise _FailedError("every weight is zero", False)
        return graph

    def _iterate(
        self, graph: Graph, value: Vector, weight: float, tolerance: float
    ) -> tuple[Vector, Interval, int]:
        """Run ratio consensus. All robots decide in the same iteration, on the same interval."""
        core = PaperCore(
            configure(Rules("paper", tolerance), graph, self._place.name), value, weight
        )
        while core.decision is None:
            if core.iteration >= _MOST_ITERATIONS:
                raise _FailedError(
                    f"{core.iteration:,} iterations didn't reach the tolerance", False
                )
            self._port.post({target: self._packed(share) for target, share in core.send()})
            while lacking := [name for name in self._queues if not self._has_share(name)]:
                self._wait_for(lacking)
            for source, queue in self._queues.items():
                epoch, mass, lower, upper = queue.popleft().content
                extremes = Interval(tuple(lower), tuple(upper))
                core.receive(source, Share(core.iteration - 1, epoch, tuple(mass), extremes))
            core.settle()
        return core.decision.midpoint, core.decision, core.iteration

    def _packed(self, share: Share) -> bytes:
        content = [share.epoch, *map(list, (share.mass, *share.extremes))]
        return pack_data((self._call, _SHARE, content))

    def _has_share(self, source: str) -> bool:
        """Return whether a neighbour's next message is a share. Drop the cards that came late."""
        while (message := self._peek(source)) and message.kind == _CARDS:
            self._queues[source].popleft()
        return message is not None

    def _peek(self, source: str) -> _Message | None:
        """Return a neighbour's next message for this call. Fail if it says that none will come."""
        queue = self._queues[source]
        while queue and queue[0].call < self._call:
            queue.popleft()
        if not queue:
            return None
        if queue[0].call > self._call and not self._has_had_a_value:
            raise _RestartedError(queue[0].call)
        if queue[0].kind == _FAILURE:  # A robot that skips to a call has failed all those before.
            raise _FailedError(*queue[0].content)
        if queue[0].call > self._call:
            raise _FailedError(f"{source!r} has restarted, and skipped this average", False)
        return queue[0]

    def _wait_for(self, awaited: Collection[str], lacking: Collection[str] = ()) -> None:
        """Wait for news, or fail. If the wait is for others than neighbours, they are `lacking`."""
        own = self._place.name
        # Rounding must not leave a wait that is too short to move the clock.
        left = round(self._began + self._timeout - self._port.now(), 6)
        for name in awaited:
            standing = self._standings[name]
            is_dead = standing.is_dead or (left <= 0 and standing.is_silent)
            last = self._newest.get(name)
            if standing.is_lost and last and last.kind == _FAILURE:  # That is why it has ended.
                raise _FailedError(*last.content)
            if standing.is_lost or is_dead:
                raise _FailedError(f"{own!r} needs {name!r}, which {standing.why}", is_dead)
        if left <= 0:
            left = round(left + min(self._timeout, _GRACE), 6)
        if left <= 0:
            names = ", ".join(map(repr, sorted(lacking or awaited)))
            raise _FailedError(f"after {self._timeout:g} s, {own!r} still waits for {names}", True)
        self._listen(awaited, left)

    def _listen(self, awaited: Collection[str], timeout: float) -> None:
        before = self._standings
        dead = self._place.timeout if self._timeout == math.inf else math.inf
        messages, self._standings = self._port.wait(awaited, before, timeout, dead)
        for source, packed in messages:
            self._newest[source] = _Message._make(unpack_data(packed))
            self._queues[source].append(self._newest[source])
        for name, standing in before.items():
            if standing.incarnation not in (0, self._standings[name].incarnation):
                raise _FailedError(f"{name!r} has restarted", False)

    def _tell_failure(self, cause: str, is_time_out: bool) -> None:
        message = pack_data((self._call, _FAILURE, (cause, is_time_out)))
        for target in self._place.out_neighbours:
            with suppress(Exception):  # The link may be closed, or that neighbour may be the cause.
                self._port.post({target: message})


def _conflict(card: _Card, own: _Card, cards: Mapping[str, _Card]) -> str | None:
    """Say how a card contradicts this robot's own, or those of its neighbours."""
    if card.layout != own.layout:
        return f"the value of {card.name!r} is {card.layout}, but that of {own.name!r} {own.layout}"
    if card.tolerance != own.tolerance:
        return f"{card.name!r} has the tolerance {card.tolerance}, but {own.name!r} {own.tolerance}"
    one_sided = [name for name in card.outs if card.name not in cards[name].ins]
    one_sided += [name for name in card.ins if card.name not in cards[name].outs]
    if one_sided:
        return f"the lists of neighbours of {card.name!r} and {one_sided[0]!r} disagree"
    for name, incarnation in card.ins.items():
        if cards[name].incarnation != incarnation:
            return f"{name!r} has restarted"
    return None
