"""Peer selection: the neighbours that an agent picks by itself from those that discovery lists.

The agents lie on two rings, each in the order of a hash, and an agent calls the next one on each.
That makes about four links an agent and short paths, whatever the fleet's size, and a newcomer
moves only the links beside it. Past one that doesn't answer, the agent calls the next.

Where some are out of range, so few links would break faster than they are replaced. So an agent
whose calls go unanswered keeps several on each ring, and goes on calling those between them. Now
and then it also tries one that isn't in its group, and keeps that link while the group hangs on it.
"""

from __future__ import annotations

import hashlib
import math
from collections.abc import Collection, Container, Iterator
from functools import lru_cache
from random import Random

from ..ids import agent_id
from .group import Group
from .rounds.base import Conclusion

_RINGS = 2
#: An agent that nobody answers mustn't end up calling the whole fleet at once.
_MOST_ON_A_RING = 6
#: Where range matters: the answers wanted on a ring, and the most agents called for them.
_WANTED_IN_RANGE, _MOST_IN_RANGE = 4, 32
#: In time-outs: the silence that shows that range matters, and for how long that is believed.
_UNANSWERED, _BELIEVED = 1.5, 5
#: Further time-outs for a link on trial: discovery under loss is slow to bring one about.
_TRIAL = 2


@lru_cache(maxsize=1024)
def _position(ring: int, peer_id: str) -> bytes:
    return hashlib.sha256(f"{ring} {peer_id}".encode()).digest()[:8]


class PeerSelector:
    """One agent's choice."""

    def __init__(self, peer_id: str, timeout: float, seed: int) -> None:
        self._id, self._timeout, self._random = peer_id, timeout, Random(seed)
        self._listed: frozenset[str] = frozenset()
        self._rings: list[list[str]] = []
        #: For each one picked: when that began, or when it last answered.
        self._hope: dict[str, float] = {}
        #: Links on trial, or picked until a nearer agent came, and when to look at each again.
        self._extras: dict[str, float] = {}
        self._next_trial: float | None = None
        self._last_tried = b""
        self._range_matters_until = -math.inf

    def see(self, ids: Collection[str]) -> None:
        """Take the agents that discovery lists. Some may be dead, or out of range."""
        self._listed = frozenset(ids) - {self._id}
        self._rings = []
        for ring in range(_RINGS):
            own = _position(ring, self._id)
            places = [(_position(ring, peer_id), peer_id) for peer_id in self._listed]
            ahead = sorted(places, key=lambda place: (place[0] < own, place))
            self._rings.append([peer_id for _, peer_id in ahead[:_MOST_IN_RANGE]])

    def excuse(self, seconds: float) -> None:
        """Give those called the time for which this agent itself was held up."""
        self._hope = {peer_id: since + seconds for peer_id, since in self._hope.items()}

    def choose(
        self, now: float, answering: Container[str], group: Group, last: Conclusion | None
    ) -> set[str]:
        """Return the ids to call. One that was in the `last` round is alive, if out of range."""
        silent = [a for a, since in self._hope.items() if now - since > _UNANSWERED * self._timeout]
        if silent and (
            len(silent) > _RINGS or {*silent} & {*map(agent_id, last.present if last else ())}
        ):
            self._range_matters_until = now + _BELIEVED * self._timeout
        hope: dict[str, float] = {}
        for ring in self._rings:
            if now < self._range_matters_until:
                hope.update(self._several(ring, answering, now))
            else:
                hope.update(self._nearest(ring, answering, group.ids, now))
        for peer_id in sorted(self._hope.keys() - hope.keys()):
            if peer_id in answering:  # What takes its place needs a moment, and may reach fewer.
                self._extras[peer_id] = self._next_look(now)
        self._hope = hope
        for peer_id, until in list(self._extras.items()):
            if now >= until and peer_id in answering and group.hangs_on(peer_id):
                self._extras[peer_id] = self._next_look(now)
            elif now >= until or peer_id in hope:
                del self._extras[peer_id]
        self._try_an_outsider(now, group.ids)
        return {*hope, *self._extras}

    def _nearest(
        self, ring: list[str], answering: Container[str], group: Container[str], now: float
    ) -> Iterator[tuple[str, float]]:
        """Yield the first that answers and those before it, each with its entry in `_hope`."""
        is_waiting = False
        for peer_id in ring[:_MOST_ON_A_RING]:
            if peer_id in answering and peer_id in group:
                if not is_waiting or peer_id in self._hope:
                    yield peer_id, now
                    return
            elif not is_waiting:  # The link that this one replaces stays until it answers.
                yield peer_id, (since := self._hope.get(peer_id, now))
                is_waiting = now - since < self._timeout

    def _several(
        self, ring: list[str], answering: Container[str], now: float
    ) -> Iterator[tuple[str, float]]:
        """Yield the first few that answer, and all between them."""
        lacking = _WANTED_IN_RANGE
        for peer_id in ring:
            yield peer_id, (since := now if peer_id in answering else self._hope.get(peer_id, now))
            lacking -= now - since < self._timeout / 2  # A new call may yet be answered.
            if not lacking:
                return

    def _next_look(self, now: float) -> float:
        """At random, so that two links which stand in for each other don't go at once."""
        return now + self._timeout * (1 + 2 * self._random.random())

    def _try_an_outsider(self, now: float, group: frozenset[str]) -> None:
        outsiders = self._listed - group - self._hope.keys() - self._extras.keys()
        if not outsiders:
            self._next_trial = None
            return
        if self._next_trial is not None and now < self._next_trial:
            return
        if self._next_trial is not None:  # Each in turn, in an order of this agent's own.
            order = {hashlib.sha256((self._id + a).encode()).digest(): a for a in outsiders}
            self._last_tried = min(order, key=lambda key: (key <= self._last_tried, key))
            self._extras[order[self._last_tried]] = self._next_look(now + _TRIAL * self._timeout)
        # A large group takes turns, or all its agents would call each dead one.
        self._next_trial = now + self._timeout * (1 + self._random.random() * len(group) / 2)
