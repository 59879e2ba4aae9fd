"""How processes find each other over UDP, and which datagrams they believe. There is no I/O here.

Now and then each process sends a *beacon*: by multicast, to one process that it knows, and to the
hosts of `fleet_peers` where it knows none. A beacon says how many ids its sender lists. Whoever
lists more answers with its whole list. So a newcomer learns of everyone from the first answer, and
news spreads with or without multicast.

Beacons are quick at first. Later they come so rarely that a fleet of any size sends about five a
second. A process of which nobody has news for twenty such periods is forgotten.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Iterable
from random import Random
from typing import Protocol

from ..errors import WireError
from ..wire import udp
from ..wire.udp import Address, Beacon, Header, Kind, Seal
from .allowance import Allowance
from .directory import Contact, Directory
from .replays import LIFETIME, ReplayGuard

#: The first gap between beacons, in seconds, and its growth until it is the usual period.
_FIRST_GAP = 0.25
_GROWTH = 1.5
#: The usual period is at least this long, and at least this long for each process that is listed.
_LEAST_PERIOD = 2.0
_PERIOD_PER_PROCESS = 0.2
#: In periods: when the news of a process is old, and when the process is forgotten.
_OLD = 3
_FORGOTTEN = 20
#: Of those that hear a multicast beacon and list more, about this many answer.
_ANSWERERS = 2
#: The least seconds between two answers to one process.
_ANSWER_GAP = 0.1
#: A second run of an id counts as running for this many seconds after it was heard.
_RUNNING = 3.5


class Wires(Protocol):
    """Where the protocol's datagrams go."""

    def send(self, address: Address, datagram: bytes) -> None:
        """Send to one address."""

    def multicast(self, datagram: bytes) -> None:
        """Send to all on the local networks."""


class UdpProtocol:
    """One run of the process `own_id`. Call `advance` at `due`.

    `take` gets the sender, the kind and the body of each fresh datagram that is meant for a layer
    above. `strangers` is given the hosts with a known process, and returns other addresses to try.
    """

    def __init__(
        self,
        own_id: str,
        seal: Seal,
        wires: Wires,
        take: Callable[[Contact, int, bytes], None],
        strangers: Callable[[Collection[str]], Iterable[Address]],
        random: Random,
        now: float,
    ) -> None:
        self._id = own_id
        self._seal = seal
        self._wires = wires
        self._take = take
        self._strangers = strangers
        self._random = random
        self._run = 1 + random.getrandbits(63)
        self._began = now
        self._stamp = 0
        self.directory = Directory()
        self._replays = ReplayGuard()
        self._answers = Allowance(now)
        self._copies = Allowance(now)
        self._gap = _FIRST_GAP
        self.due = now

    @property
    def listed(self) -> frozenset[str]:
        """The ids of the processes that are thought to run, with this one's."""
        return self.directory.ids | {self._id}

    @property
    def _period(self) -> float:
        return max(_LEAST_PERIOD, _PERIOD_PER_PROCESS * len(self.listed))

    def hurry(self, now: float) -> None:
        """Look for others as at the start, since the host's network has changed."""
        self._gap = _FIRST_GAP
        self.due = now

    def advance(self, now: float) -> None:
        """Forget those that have been silent, and send the beacons."""
        directory = self.directory
        period = self._period
        directory.forget(now - _FORGOTTEN * period)
        self._replays.forget(now)
        # Robots that are switched on together mustn't keep sending at the same moment.
        self.due = now + self._gap * self._random.uniform(0.75, 1.25)
        self._gap = min(_GROWTH * self._gap, period)
        to_all = self._pack(Kind.BEACON, None, self._beacon(), now)
        self._wires.multicast(to_all)
        known = [directory.runs_of(each, now)[0] for each in sorted(directory.ids)]
        # At the start, a host that everyone asks knows the most. So ask it again, even if it's met.
        met = {each.address[0] for each in known} if self._gap == period else ()
        for address in self._strangers(met):
            self._wires.send(address, to_all)
        if known:
            wants_news = any(now - each.seen_at > _OLD * period for each in known)
            self.send_to(self._random.choice(known), Kind.BEACON, self._beacon(wants_news), now)

    def send(self, target: str, data: bytes, now: float) -> None:
        """Send a state machine's datagram to an id, if its address is known.

        While an id seems to have several runs, each gets a copy. The state machines sort them out.
        """
        for rank, contact in enumerate(self.directory.runs_of(target, now)):
            if not rank or (now - contact.seen_at < _RUNNING and self._copies.spend(now)):
                self.send_to(contact, Kind.DATA, data, now)

    def send_to(self, contact: Contact, kind: int, body: bytes, now: float) -> None:
        """Send one datagram to one run."""
        self._wires.send(contact.address, self._pack(kind, contact, body, now))

    def receive(self, datagram: bytes, address: Address, is_multicast: bool, now: float) -> None:
        """Take what came from the network. Raises `WireError` if it is junk, or played again."""
        header, body = self._seal.unpack(datagram)
        if header.run == self._run:
            return
        echo_age = (
            now - self._began - header.echo / 1e6 if header.receiver == self._run else math.inf
        )
        is_fresh = echo_age < LIFETIME
        if is_fresh and not self._replays.admits(header.run, header.stamp, now):
            raise WireError("it has come before")
        if (contact := self.directory.hear(header, address, is_fresh, now)) is None:
            if header.receiver and not is_fresh:
                raise WireError("it is old, or meant for another process")
        elif header.kind == Kind.GOODBYE:
            self.directory.note_goodbye(contact)
        elif header.kind == Kind.BEACON:
            self._hear_beacon(contact, udp.unpack_beacon(body), is_multicast, now)
        elif header.kind == Kind.ANSWER:
            self._learn(udp.unpack_sightings(body) if is_fresh else (), address, now)
        else:
            if echo_age > LIFETIME / 2:  # The sender needs a newer stamp to echo.
                self._answer(contact, now)
            if is_fresh:
                self._take(contact, header.kind, body)

    def has_namesake(self, now: float) -> bool:
        """Return whether another run with this id answers. Call this about once a second."""
        runs = [x for x in self.directory.runs_of(self._id, now) if x.seen_at >= self._began]
        for contact in runs:
            self.send_to(contact, Kind.BEACON, self._beacon(), now)
        return any(now - each.proved_at < _RUNNING for each in runs)

    def leave(self, now: float) -> None:
        """Tell those that can hear multicast, and those that this run has been talking to."""
        self._wires.multicast(self._pack(Kind.GOODBYE, None, b"", now))
        for contact in self.directory:
            if now - contact.proved_at < _RUNNING:
                self.send_to(contact, Kind.GOODBYE, b"", now)

    def _pack(self, kind: int, contact: Contact | None, body: bytes, now: float) -> bytes:
        self._stamp = max(self._stamp + 1, int(1e6 * (now - self._began)))
        receiver, echo = (contact.run, contact.stamp) if contact else (0, 0)
        return self._seal.pack(Header(kind, self._run, self._stamp, receiver, echo, self._id), body)

    def _beacon(self, wants_news: bool = False) -> bytes:
        return udp.pack_beacon(Beacon(len(self.listed), wants_news))

    def _hear_beacon(self, sender: Contact, beacon: Beacon, is_multicast: bool, now: float) -> None:
        listed = len(self.listed)
        has_news = beacon.wants_news or beacon.listed < listed
        if not is_multicast or (has_news and self._random.random() * listed < _ANSWERERS):
            since = now - _FORGOTTEN * self._period
            self._answer(sender, now, self.directory.sightings(since, now) if has_news else ())

    def _answer(self, contact: Contact, now: float, news: Iterable[udp.Sighting] = ()) -> None:
        if now - contact.answered_at >= _ANSWER_GAP:
            contact.answered_at = now
            for body in udp.pack_sightings(news):
                if not self._answers.spend(now):
                    return
                self.send_to(contact, Kind.ANSWER, body, now)

    def _learn(self, sightings: Iterable[udp.Sighting], teller: Address, now: float) -> None:
        for sighting in sightings:
            host, port = sighting.address
            if host.startswith("127."):  # It runs on the same host as the one who tells of it.
                sighting = sighting._replace(address=(teller[0], port))
            if sighting.run != self._run:
                self.directory.learn(sighting, now)
