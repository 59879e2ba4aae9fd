"""What an agent of an open fleet knows of the others: link-state records (docs/open.md).

Each process writes one record, which lists the processes that it hears now. An agent holds, and
passes on, only the records of those that can reach it. So a dead process drops out when its
neighbours stop listing it, with no vote and no tombstone, and memory follows the living fleet.

A process is a random number, and records are keyed by that, not by name. A record that outlives
its process therefore never has to be outbid by a successor.
"""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable
from typing import Any, NamedTuple

_PRIME = 2**61 - 1
#: The `age` of a process that knows of no other with its name.
UNCONTESTED = -1.0


class Record(NamedTuple):
    """What a process declares. Only it writes its record, and each time with a higher version."""

    process: int
    version: int
    name: str
    interval: float
    #: (process, cost) for each one that it hears. The cost is the tries that a message takes.
    heard: tuple[tuple[int, int], ...] = ()
    #: Its seconds since starting when it last met a twin: the elder keeps the name.
    age: float = UNCONTESTED
    has_left: bool = False


def _mark(record: Record) -> int:
    return record.process * (record.version + 1) % _PRIME


class Records:
    """One agent's records. Changes gather until `settle` is called."""

    def __init__(self, own: Record) -> None:
        self.own = own
        #: The records of all that can reach this process, nearest first. Replaced, never changed.
        self.held = {own.process: own}
        #: Equal for two agents that hold the same records.
        self.digest = _mark(own)
        self.is_settled = True
        self._known = dict(self.held)
        #: When each record that is known but not held came out of reach.
        self._idle_since: dict[int, float] = {}
        self._farewells: list[Record] = []

    def declare(self, **changes: Any) -> None:
        """Change this process's own record."""
        if (changed := self.own._replace(**changes)) != self.own:
            self.own = self._known[changed.process] = changed._replace(version=changed.version + 1)
            self.is_settled = False

    def merge(self, records: Iterable[Record]) -> None:
        """Take a neighbour's records."""
        for record in records:
            before = self._known.get(record.process)
            if before is None or (record.version > before.version and before is not self.own):
                self._known[record.process] = record
                self.is_settled = False
                if record.has_left and before is not None:
                    self._farewells.append(record)

    def settle(self, now: float) -> list[Record]:
        """Work out whose records to hold. Return those that are news, to pass on."""
        known, before = self._known, self.held
        held, queue = {self.own.process: self.own}, [self.own]
        for record in queue:
            for process, _ in record.heard:
                if process not in held and process in known:
                    held[process] = known[process]
                    queue.append(known[process])
        news = [record for record in queue if before.get(record.process) is not record]
        news += [record for record in self._farewells if record.process not in held]
        self._idle_since = {p: self._idle_since.get(p, now) for p in known.keys() - held.keys()}
        self.held, self._farewells, self.is_settled = held, [], True
        self.digest = sum(map(_mark, queue)) % _PRIME
        return news

    def forget(self, before: float = math.inf) -> None:
        """Drop the records that have been out of reach since `before`.

        They are kept for a moment because a record can overtake the one that leads to it.
        """
        for process in [p for p, since in self._idle_since.items() if since <= before]:
            del self._idle_since[process], self._known[process]

    def has_left(self, process: int) -> bool:
        """Whether this process is known to have said goodbye."""
        return process in self._known and self._known[process].has_left

    def summary(self) -> tuple[int, ...]:
        """Return 32 bits for each record held, from which a neighbour can tell what is lacking."""
        return tuple([_mark(record) & 0xFFFFFFFF for record in self.held.values()])

    def lacking_from(self, summary: Collection[int]) -> list[Record]:
        """Return the records held here that a neighbour's summary doesn't have."""
        theirs = set(summary)
        return [record for record in self.held.values() if _mark(record) & 0xFFFFFFFF not in theirs]
