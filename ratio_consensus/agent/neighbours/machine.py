"""The state machine of a program's exchanges. The robots and the simulator both drive it.

The driver gives each packet that arrives to `receive`, and calls `advance` once its clock has
reached `due`. After every call, it sends and logs what `take_work` returns.

An exchange goes from `begin`, through a wait while `is_waiting` is true, to `end`. When the program
is over, the driver calls `finish`, goes on driving until `may_leave_at`, and then calls `leave`.
"""

from __future__ import annotations

import heapq
import math
from collections.abc import Mapping
from functools import partial

from ...errors import WireError
from ...wire.packets import NEVER, unpack_packet
from ..machine import INFO, LONG_SILENCE, WARNING, Notice, Outgoing
from .neighbourhood import Neighbourhood
from .peer import Peer, Session
from .transport import Message

#: A program that was interrupted stays for at most this many seconds to deliver its data.
_BRIEF_STAY = 1.0


class ExchangeMachine:
    """The exchanges of one incarnation. Data is packed, and times are on the driver's clock."""

    def __init__(
        self, neighbourhood: Neighbourhood, incarnation: int, now: float, predecessor: int = 0
    ) -> None:
        self.neighbourhood, self._session = neighbourhood, Session(incarnation, predecessor)
        self._work: list[Outgoing | Notice] = []
        ins, outs = set(neighbourhood.in_neighbours), set(neighbourhood.out_neighbours)
        self._peers = {
            name: Peer(self._session, name in ins, name in outs, partial(self._transmit, name))
            for name in sorted(ins | outs)
        }
        #: When each peer next needs `advance`. The heap finds the earliest of those times quickly.
        #: It may also hold times that have since been replaced, which are skipped.
        self._alarms = dict.fromkeys(self._peers, math.inf)
        self._alarm_heap: list[tuple[float, str]] = []
        #: The number of the exchange under way, or else of the last one.
        self.number = 0
        #: This agent's data for the exchange under way. It is None between exchanges.
        self._data: Mapping[str, bytes] | None = None
        #: The neighbours that the exchange still waits for.
        self._awaited: set[str] = set()
        #: When the exchange began, for how long it may wait, and when to warn that it still waits.
        self._began, self._timeout, self._warn_at = now, math.inf, math.inf
        #: How many updates have been sent, and how many damaged packets have been refused.
        self._updates = self._refused = 0
        self._check_unmet_at = now + LONG_SILENCE
        #: After `finish`, the program leaves by this time, even if a neighbour lacks something.
        self._leave_by = math.inf
        self._advance_peers(now)

    @property
    def due(self) -> float:
        """When `advance` is next needed."""
        due = self._alarm_heap[0][0] if self._alarm_heap else math.inf
        return min(due, self._began + self._timeout, self._warn_at) if self._awaited else due

    @property
    def is_waiting(self) -> bool:
        """Whether the exchange under way can't end yet."""
        return bool(self._awaited)

    @property
    def is_waiting_for_ever(self) -> bool:
        """Whether it is waiting in an exchange that has no time-out."""
        return self.is_waiting and self._timeout == math.inf

    @property
    def progress_at(self) -> float:
        """When data last came that the program could use. The simulator finds deadlocks by it."""
        return max((peer.progress_at for peer in self._peers.values()), default=-math.inf)

    @property
    def may_leave_at(self) -> float:
        """When, after `finish`, no neighbour needs this program any more. Any call may move it."""
        times = [peer.may_leave_at(self.neighbourhood.timeout) for peer in self._peers.values()]
        return min(max(times, default=-math.inf), self._leave_by)

    def take_work(self) -> list[Outgoing | Notice]:
        """Return, in order, the packets to send and the lines to log."""
        work, self._work = self._work, []
        return work

    def begin(self, data: Mapping[str, bytes], timeout: float, now: float) -> None:
        """Begin the next exchange, with data for each out-neighbour."""
        self._warn_of_unmet(now)
        self.number, self._data = self._session.wants, data
        self._began, self._timeout, self._warn_at = now, timeout, now + LONG_SILENCE
        self._awaited = set(self._peers)
        for name, peer in self._peers.items():
            if peer.is_out and not peer.has_finished:
                peer.outbox.add(Message(self.number, now, data[name], is_update=False))
            peer.awaited_since = now
            self._advance_peer(name, now)

    def end(self, now: float) -> dict[str, bytes]:
        """End the exchange, even if it still waits. Return the data that has come, by name."""
        arrived: dict[str, bytes] = {}
        if self._data is None:
            return arrived
        self._data, self._session.wants = None, self.number + 1
        self._awaited.clear()
        for name, peer in self._peers.items():
            if (data := peer.inbox.pop(self.number)) is not None and peer.is_in:
                arrived[name] = data
            peer.outbox.make_room()
            peer.awaited_since = math.inf
        return arrived

    def send(self, data: bytes, now: float) -> None:
        """Send all out-neighbours an update. It replaces an older one that hasn't arrived."""
        self._updates += 1
        update = Message(self._updates, now, data, is_update=True)
        for name in self.neighbourhood.out_neighbours:
            self._peers[name].outbox.newest_update = update
            self._take_back(name, now)
            self._advance_peer(name, now)

    def latest(self, max_age: float, now: float) -> dict[str, bytes]:
        """Return each in-neighbour's newest update, unless it is older than `max_age`."""
        self._warn_of_unmet(now)
        found = {}
        for name in self.neighbourhood.in_neighbours:
            if self._take_back(name, now):
                self._advance_peer(name, now)
            update = self._peers[name].inbox.update
            if update is not None and now - update.made_at <= max_age:
                found[name] = update.data
        return found

    def finish(self, is_normal: bool, now: float) -> None:
        """End the program, and begin to deliver its last data.

        After a normal end, the neighbours are told, and they stop waiting for this agent. After any
        other end they aren't told, so that a restarted program can take this one's place.
        """
        self.end(now)
        if is_normal:
            self._session.wants = NEVER
            for name, peer in self._peers.items():
                peer.announce(now)
                # That neighbour is a session behind. If this program left now, the neighbour's next
                # session would be paired with the wrong session of this robot.
                if peer.is_busy:
                    text = f"staying for {name!r}, which {peer.explain(now)}"
                    self._work.append(Notice(INFO, text))
            if not self.number:  # No neighbour can be waiting for a program with no exchanges.
                self._leave_by = now + self.neighbourhood.timeout
        else:
            self._leave_by = now + _BRIEF_STAY
        self._advance_peers(now)

    def leave(self, now: float) -> None:
        """Log each neighbour that may lack some data of a program that has finished."""
        for name, peer in self._peers.items():
            is_expected = peer.has_finished or peer.is_given_up or not self._session.has_finished
            if not (is_expected or peer.outbox.is_delivered):
                text = f"leaving, though data may not have reached {name!r}, which "
                self._work.append(Notice(WARNING, text + peer.explain(now)))

    def receive(self, source: str, packet: bytes, now: float) -> None:
        """Take a packet from a neighbour's topic."""
        peer = self._peers[source]
        try:
            header, part = unpack_packet(packet)
        except WireError as error:
            self._refused += 1
            if self._refused.bit_count() == 1:  # Log only the 1st, 2nd, 4th, 8th and so on.
                text = f"a message from {source!r} was refused: {error} ({self._refused} so far)"
                self._work.append(Notice(WARNING, text))
            return
        peer.receive(header, part, now)
        if self._session.wants < peer.told_to_resume_at and not self._session.resumed_at:
            self._resume(peer.told_to_resume_at, now)
        self._advance_peer(source, now)

    def advance(self, now: float) -> None:
        """Do what is due. A call before `due` does no harm."""
        while self._alarm_heap and self._alarm_heap[0][0] <= now:
            time, name = heapq.heappop(self._alarm_heap)
            if time == self._alarms[name]:
                self._alarms[name] = math.inf
                self._advance_peer(name, now)
        if now >= self._began + self._timeout:
            self._awaited.clear()
        if self._awaited and now >= self._warn_at:
            self._warn_at = now + (now - self._began)
            self._work.append(Notice(WARNING, self.explain(now)))

    def explain(self, now: float) -> str:
        """Say whom the exchange waits for, and why."""
        causes = [f"{name!r}, which {self._peers[name].explain(now)}" for name in self._awaited]
        waited = f"exchange {self.number} has waited {now - self._began:.0f} s"
        return f"{waited} for {', and for '.join(sorted(causes))}"

    def _advance_peer(self, name: str, now: float) -> None:
        """Check whether the exchange still waits for a peer, let it send, and set its alarm."""
        peer = self._peers[name]
        if self._data is not None:
            self._take_back(name, now)
        if name in self._awaited and (not peer.holds_up(self.number) or self._gives_up(name, now)):
            self._awaited.remove(name)
            peer.awaited_since = math.inf
        peer.advance(now)
        due = min(peer.due, peer.dead_at(self._timeout)) if name in self._awaited else peer.due
        if due < self._alarms[name]:
            self._alarms[name] = due
            heapq.heappush(self._alarm_heap, (due, name))

    def _advance_peers(self, now: float) -> None:
        for name in self._peers:
            self._advance_peer(name, now)

    def _gives_up(self, name: str, now: float) -> bool:
        """Return whether a neighbour has been silent for too long, and log that once."""
        peer = self._peers[name]
        is_dead = now >= peer.dead_at(self._timeout)
        if is_dead and not peer.is_given_up:
            peer.is_given_up = True
            text = f"{name!r} doesn't answer, so exchanges don't wait for it until it does"
            self._work.append(Notice(WARNING, text))
        return is_dead

    def _warn_of_unmet(self, now: float) -> None:
        """Warn once of each in-neighbour that has never answered.

        A program that uses short time-outs, or only `latest`, never waits long enough for the
        exchange's own warning.
        """
        if now < self._check_unmet_at:
            return
        self._check_unmet_at = math.inf
        for name in self.neighbourhood.in_neighbours:
            if not (peer := self._peers[name]).has_partner:
                text = f"nothing comes from {name!r}, which {peer.explain(now)}"
                self._work.append(Notice(WARNING, text))

    def _take_back(self, name: str, now: float) -> bool:
        """Accept a neighbour that has restarted, if there is one. Return whether there was."""
        if is_back := self._peers[name].take_back(now):
            self._work.append(Notice(INFO, f"{name!r} has restarted, and is taken back"))
        return is_back

    def _resume(self, number: int, now: float) -> None:
        """After this program has restarted, skip to the exchange that its neighbours are at."""
        self._session.wants = self._session.resumed_at = number
        self._work.append(Notice(INFO, f"rejoined a session, at exchange {number}"))
        for peer in self._peers.values():
            peer.inbox.drop_before(number)
            peer.outbox.drop_before(number)
        if self._data is not None:
            self.begin(self._data, max(0.0, self._began + self._timeout - now), now)

    def _transmit(self, target: str, packet: bytes) -> None:
        self._work.append(Outgoing(target, packet))
