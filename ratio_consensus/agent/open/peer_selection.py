"""Peer selection: the neighbours that an agent picks by itself from those that discovery lists.

The agents lie on two rings, each in the order of a hash, and an agent calls the next one on each.
That makes about four links an agent and short paths, whatever the fleet's size, and a newcomer
moves only the links beside it. If an agent doesn't answer while others do, the ones after it are
called too. When nobody answers, the channel itself may be down, and more calls would jam it when it
comes back.

Four links are too few where robots move out of range. So an agent keeps more of them once it has
proof that range matters: a robot that doesn't answer it still takes part in the rounds. Delay,
loss, deaths and blackouts give no such proof, so they never add links.

Now and then the agent also calls a robot that isn't in its group. It keeps that link for as long as
the group would fall apart without it.
"""

from __future__ import annotations

import hashlib
import math
from collections.abc import Collection, Container, Iterator
from functools import lru_cache
from random import Random

from .calls import Calls
from .group import Group
from .timing import Timing

_RINGS = 2
#: Where range matters, the answers that are wanted on each ring.
_WANTED_IN_RANGE = 4
#: The most agents that are called on a ring, since each call takes a publisher.
_MOST_CALLED = 32


@lru_cache(maxsize=1024)
def _position(ring: int, peer_id: str) -> bytes:
    return hashlib.sha256(f"{ring} {peer_id}".encode()).digest()[:8]


class PeerSelector:
    """Chooses the neighbours of one agent."""

    def __init__(self, peer_id: str, calls: Calls, timing: Timing, seed: int) -> None:
        self._id = peer_id
        self._timing = timing
        self._random = Random(seed)
        self._calls = calls
        self._listed: frozenset[str] = frozenset()
        self._rings: list[list[str]] = []
        self._picks: set[str] = set()
        #: Other links, and when to review each. They are trials, or picks that were replaced.
        self._extras: dict[str, float] = {}
        #: Since when no outsider was tried, and the agent's turn in its group, from 0 to 1.
        self._tried_at = math.inf
        self._turn = self._random.random()
        self._last_tried = b""

    def see(self, ids: Collection[str]) -> None:
        """Take the agents that discovery lists. Some may be dead, or out of range."""
        self._listed = frozenset(ids) - {self._id}
        self._rings = []
        for ring in range(_RINGS):
            own = _position(ring, self._id)
            places = sorted((_position(ring, peer_id), peer_id) for peer_id in self._listed)
            ahead = [peer_id for position, peer_id in places if position > own]
            behind = [peer_id for position, peer_id in places if position < own]
            self._rings.append([*ahead, *behind][:_MOST_CALLED])

    def choose(
        self, now: float, answering: Collection[str], group: Group, present: frozenset[str]
    ) -> set[str]:
        """Return the ids to call. Those `present` in the last round count as in the group."""
        wanted = _WANTED_IN_RANGE if self._calls.range_matters(now) else 1
        picks = {each for ring in self._rings for each in self._walk(ring, wanted, answering, now)}
        for peer_id in sorted(self._picks - picks):
            if peer_id in answering:  # Keep it until the link that replaces it is known to work.
                self._extras[peer_id] = self._next_look(now)
        self._picks = picks
        for peer_id, until in list(self._extras.items()):
            if now >= until and peer_id in answering and group.hangs_on(peer_id):
                self._extras[peer_id] = self._next_look(now)
            elif now >= until or peer_id in picks:
                del self._extras[peer_id]
        self._try_an_outsider(now, group.ids | present, is_alone=not answering)
        return {*picks, *self._extras}

    def _walk(
        self, ring: list[str], wanted: int, answering: Container[str], now: float
    ) -> Iterator[str]:
        """Go along a ring until `wanted` agents answer. Yield each that is to be called.

        Each call that has failed allows two new ones, so a long gap is crossed quickly.
        """
        new_calls = wanted
        for peer_id in ring:
            if peer_id in answering and (new_calls > 0 or peer_id in self._picks):
                wanted = wanted - 1
                new_calls = new_calls - 1
            elif new_calls > 0:
                new_calls += 1 if self._calls.has_failed(peer_id, now) else -1
            else:
                continue
            yield peer_id
            if not wanted:
                return

    def _next_look(self, now: float) -> float:
        """Return when to review an extra link.

        The time is random, so that two links which can replace each other aren't both dropped.
        """
        return now + self._timing.timeout + self._timing.lasting * self._random.random()

    def _try_an_outsider(self, now: float, group: frozenset[str], is_alone: bool) -> None:
        """Call the next robot that isn't in the group, if it is time to."""
        timing = self._timing
        outsiders = self._listed - group - self._picks - self._extras.keys()
        if not outsiders or self._tried_at == math.inf:
            self._tried_at = now
            return
        if is_alone:  # Its search must be quick, and yet keep few calls open.
            gap = timing.heartbeat
        else:  # The agents of a large group take turns, or they would all call each dead robot.
            gap = timing.lasting + timing.heartbeat * self._turn * len(group)
        if now < self._tried_at + gap:
            return
        self._tried_at = now
        self._turn = self._random.random()
        # Try each in turn, in this agent's own order.
        order = {hashlib.sha256((self._id + a).encode()).digest(): a for a in outsiders}
        self._last_tried = min(order, key=lambda key: (key <= self._last_tried, key))
        # Under loss, discovery takes a while to bring a link about.
        until = now + timing.timeout if is_alone else self._next_look(now + timing.lasting)
        self._extras[order[self._last_tried]] = until
