"""Link-state records: what an agent of an open fleet knows of the others (docs/design/rounds.md).

Each incarnation writes one record, which lists the incarnations that it hears now. An agent holds,
and passes on, only the records of those that can reach it. So a dead one drops out when its
neighbours stop listing it, with no vote and no tombstone, and memory follows the living fleet.

An incarnation is a random number, and records are keyed by that, not by name. A record that
outlives its writer therefore never has to be outbid by a successor.
"""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable
from typing import Any, NamedTuple

_PRIME = 2**61 - 1
#: The `age` of an incarnation that knows of no other with its name.
UNCONTESTED = -1.0
#: Set in the number of an incarnation that speaks wire layout 3. The others draw only 52 bits.
SPEAKS_TABLES = 1 << 52
#: Versions wrap around, so that any can be outbid (RFC 1982).
_VERSIONS = 2**32


class LinkState(NamedTuple):
    """What an incarnation declares. Only it writes its record, each time with a new version."""

    incarnation: int
    version: int
    name: str
    interval: float
    #: (incarnation, cost) for each one that it hears. The cost is the tries that a message takes.
    heard: tuple[tuple[int, int], ...] = ()
    #: Its seconds since starting when it last met a twin: the elder keeps the name.
    age: float = UNCONTESTED
    has_left: bool = False
    #: Whether it reads wire layout 4, in which rounds have waves.
    reads_waves: bool = False

    @property
    def luck(self) -> float:
        """A random number from 0 to 1 that stays with the incarnation, and rises with it."""
        return self.incarnation % SPEAKS_TABLES / SPEAKS_TABLES


def _mark(record: LinkState) -> int:
    return record.incarnation * (record.version + 1) % _PRIME


def _is_newer(version: int, other: int) -> bool:
    return 0 < (version - other) % _VERSIONS < _VERSIONS // 2


class LinkStates:
    """One agent's records. Changes gather until `settle` is called."""

    def __init__(self, own: LinkState) -> None:
        self.own = own
        #: The records of all that can reach this one, nearest first. Replaced, never changed.
        self.held = {own.incarnation: own}
        #: Equal for two agents that hold the same records.
        self.digest = _mark(own)
        self.is_settled = True
        self._known = dict(self.held)
        #: When each record that is known but not held came out of reach.
        self._idle_since: dict[int, float] = {}
        self._farewells: list[LinkState] = []

    def declare(self, **changes: Any) -> None:
        """Change this incarnation's own record."""
        if (changed := self.own._replace(**changes)) != self.own:
            self._write(changed, changed.version)

    def merge(self, records: Iterable[LinkState]) -> None:
        """Take a neighbour's records. A damaged copy of the agent's own is outbid."""
        for record in records:
            before = self._known.get(record.incarnation)
            if before is self.own:
                if record != before and not _is_newer(before.version, record.version):
                    self._write(before, record.version)
            elif before is None or _is_newer(record.version, before.version):
                self._known[record.incarnation] = record
                self.is_settled = False
                if record.has_left and before is not None:
                    self._farewells.append(record)

    def settle(self, now: float) -> list[LinkState]:
        """Work out whose records to hold. Return those that are news, to pass on."""
        known = self._known
        before = self.held
        held = {self.own.incarnation: self.own}
        queue = [self.own]
        for record in queue:
            for incarnation, _ in record.heard:
                if incarnation not in held and incarnation in known:
                    held[incarnation] = known[incarnation]
                    queue.append(known[incarnation])
        news = [record for record in queue if before.get(record.incarnation) is not record]
        news += [record for record in self._farewells if record.incarnation not in held]
        self._idle_since = {p: self._idle_since.get(p, now) for p in known.keys() - held.keys()}
        self.held = held
        self._farewells = []
        self.is_settled = True
        self.digest = sum(map(_mark, queue)) % _PRIME
        return news

    def forget(self, before: float = math.inf) -> None:
        """Drop the records that have been out of reach since `before`.

        They are kept for a moment because a record can overtake the one that leads to it.
        """
        for incarnation in [p for p, since in self._idle_since.items() if since <= before]:
            del self._idle_since[incarnation], self._known[incarnation]

    def find(self, incarnation: int) -> LinkState | None:
        """Return an incarnation's record, if it is known."""
        return self._known.get(incarnation)

    def has_left(self, incarnation: int) -> bool:
        """Whether this incarnation is known to have said goodbye."""
        return incarnation in self._known and self._known[incarnation].has_left

    def summary(self) -> tuple[int, ...]:
        """Return 32 bits for each record held, from which a neighbour can tell what is lacking."""
        return tuple([_mark(record) & 0xFFFFFFFF for record in self.held.values()])

    def lacking_from(self, summary: Collection[int]) -> list[LinkState]:
        """Return the records held here that a neighbour's summary doesn't have."""
        theirs = set(summary)
        return [record for record in self.held.values() if _mark(record) & 0xFFFFFFFF not in theirs]

    def _write(self, record: LinkState, after: int) -> None:
        self.own = record._replace(version=(after + 1) % _VERSIONS)
        self._known[record.incarnation] = self.own
        self.is_settled = False
