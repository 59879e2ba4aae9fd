"""What a process knows of the others, from their own datagrams and from hearsay.

Only a higher stamp counts as news of a process. So hearsay can't keep a dead one listed, and nor
can its own datagrams if they are played again.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass

from ..protocol.view import MAX_VIEW
from ..wire.udp import Address, Header, Sighting
from .replays import LIFETIME

_MOST_IDS = 2 * MAX_VIEW
_MOST_RUNS_OF_AN_ID = 4


@dataclass(slots=True)
class Contact:
    """One run of another process."""

    id: str
    run: int
    address: Address
    #: Its highest known stamp, and when anyone heard that.
    stamp: int = 0
    seen_at: float = -math.inf
    #: When a fresh datagram last came from it. Only that proves that it runs, and where.
    proved_at: float = -math.inf
    #: When it was last sent an answer.
    answered_at: float = -math.inf
    has_left: bool = False

    def is_proved(self, now: float) -> bool:
        """Whether a fresh datagram has come from it lately."""
        return now - self.proved_at < LIFETIME


class Directory:
    """The contacts, by id and run."""

    def __init__(self) -> None:
        self._contacts: dict[str, dict[int, Contact]] = {}
        #: The ids that have a run which hasn't left.
        self.ids = frozenset[str]()

    def __iter__(self) -> Iterator[Contact]:
        """Yield the runs that haven't left."""
        for runs in self._contacts.values():
            yield from (each for each in runs.values() if not each.has_left)

    def hear(self, header: Header, address: Address, is_fresh: bool, now: float) -> Contact | None:
        """Note a datagram. Return its sender, unless it is old news or there is no room."""
        contact = self._find(header.id, header.run, address, now)
        if contact is None or not (is_fresh or header.stamp > contact.stamp):
            return None
        if is_fresh:
            contact.address = address
            contact.proved_at = now
        self._update(contact, header.stamp, address, now, now)
        return contact

    def learn(self, sighting: Sighting, now: float) -> None:
        """Note what another process has said."""
        contact = self._find(sighting.id, sighting.run, sighting.address, now)
        if contact is not None:
            self._update(contact, sighting.stamp, sighting.address, now - sighting.age, now)
            if sighting.has_left:
                self.note_goodbye(contact)

    def note_goodbye(self, contact: Contact) -> None:
        """Note that a run has ended. It is kept for a while, so that others can be told."""
        if not contact.has_left:
            contact.has_left = True
            self._list()

    def runs_of(self, own_id: str, now: float) -> list[Contact]:
        """Return the runs of an id that haven't left, the likeliest to be running first."""
        runs = [each for each in self._contacts.get(own_id, {}).values() if not each.has_left]
        if len(runs) > 1:
            runs.sort(key=lambda each: _likelihood(each, now), reverse=True)
        return runs

    def sightings(self, since: float, now: float) -> Iterator[Sighting]:
        """Yield what to tell others: for each id seen `since` a time, the run seen last."""
        for runs in self._contacts.values():
            x = max(runs.values(), key=lambda each: each.seen_at)
            if x.seen_at >= since:
                yield Sighting(x.id, x.run, x.stamp, x.address, now - x.seen_at, x.has_left)

    def forget(self, before: float) -> None:
        """Forget the runs that nobody has heard since this time."""
        for own_id, runs in list(self._contacts.items()):
            for run in [run for run, each in runs.items() if each.seen_at < before]:
                del runs[run]
            if not runs:
                del self._contacts[own_id]
        self._list()

    def _find(self, own_id: str, run: int, address: Address, now: float) -> Contact | None:
        """Return a contact, which is added if it is new and there is room."""
        if (runs := self._contacts.get(own_id)) is None:
            if len(self._contacts) >= _MOST_IDS:
                return None
            runs = self._contacts[own_id] = {}
        if run not in runs:
            if len(runs) >= _MOST_RUNS_OF_AN_ID:
                del runs[min(runs.values(), key=lambda each: _likelihood(each, now)).run]
            runs[run] = Contact(own_id, run, address)
            self.ids |= {own_id}
        return runs[run]

    def _update(
        self, contact: Contact, stamp: int, address: Address, seen_at: float, now: float
    ) -> None:
        if stamp > contact.stamp or contact.seen_at == -math.inf:
            contact.stamp = stamp
            contact.seen_at = max(contact.seen_at, seen_at)
            if not contact.is_proved(now):
                contact.address = address

    def _list(self) -> None:
        self.ids = frozenset(each.id for each in self)


def _likelihood(contact: Contact, now: float) -> tuple[bool, bool, float]:
    return not contact.has_left, contact.is_proved(now), contact.seen_at
