"""The state machine of a program's exchanges. The robots and the simulator both drive it.

As with an agent's, the driver passes on what arrives, calls `advance` once its clock has reached
`due`, and after every call does what `take_work` returns.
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

#: Seconds for which a program that was interrupted stays, at most, to deliver its data.
_BRIEF_STAY = 1.0


class ExchangeMachine:
    """One incarnation of one program. Its data is bytes, and its times are the driver's."""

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
        #: When each peer is next looked at, and a heap of those times that may hold older ones.
        self._alarms = dict.fromkeys(self._peers, math.inf)
        self._alarm_heap: list[tuple[float, str]] = []
        #: The number of the exchange under way, or of the last.
        self.number = 0
        #: Of the exchange under way: its data, whom it waits for, and its times.
        self._data: Mapping[str, bytes] | None = None
        self._awaited: set[str] = set()
        self._began, self._timeout, self._warn_at = now, math.inf, math.inf
        self._updates = self._dropped = 0
        #: When to warn of neighbours that haven't been met, and the time to leave by.
        self._check_at, self._leave_by = now + LONG_SILENCE, math.inf
        self._follow_all(now)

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
        """When wanted data last came."""
        return max((peer.progress_at for peer in self._peers.values()), default=-math.inf)

    @property
    def may_leave_at(self) -> float:
        """After `finish`: when no neighbour will need this incarnation. Any call may move it."""
        times = [peer.may_leave_at(self.neighbourhood.timeout) for peer in self._peers.values()]
        return min(max(times, default=-math.inf), self._leave_by)

    def take_work(self) -> list[Outgoing | Notice]:
        """Return, in order, the packets to send and the lines to log."""
        work, self._work = self._work, []
        return work

    def begin(self, data: Mapping[str, bytes], timeout: float, now: float) -> None:
        """Begin the next exchange, with data for each out-neighbour."""
        self._warn_of_strangers(now)
        self.number, self._data = self._session.wants, data
        self._began, self._timeout, self._warn_at = now, timeout, now + LONG_SILENCE
        self._awaited = set(self._peers)
        for name, peer in self._peers.items():
            if peer.is_out and not peer.has_finished:
                peer.outbox.add(Message(False, self.number, now, data[name]))
            peer.awaited_since = now
            self._follow(name, now)

    def end(self, now: float) -> dict[str, bytes]:
        """End the exchange, waiting or not. Return the data that has come, in order of names."""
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
        """Give all out-neighbours an update, in place of any that they still lack."""
        self._updates += 1
        update = Message(True, self._updates, now, data)
        for name in self.neighbourhood.out_neighbours:
            self._peers[name].outbox.newest_update = update
            self._take_back(name, now)
            self._follow(name, now)

    def latest(self, max_age: float, now: float) -> dict[str, bytes]:
        """Return each in-neighbour's newest update, unless it is older than `max_age`."""
        self._warn_of_strangers(now)
        found = {}
        for name in self.neighbourhood.in_neighbours:
            if self._take_back(name, now):
                self._follow(name, now)
            update = self._peers[name].inbox.update
            if update is not None and now - update.made_at <= max_age:
                found[name] = update.data
        return found

    def finish(self, is_normal: bool, now: float) -> None:
        """End the program. Unless it ended normally, the neighbours will take a new one back."""
        self.end(now)
        if is_normal:
            self._session.wants = NEVER
            for name, peer in self._peers.items():
                peer.announce(now)
                if peer.is_busy:  # Leaving would let its next session meet the wrong one of ours.
                    text = f"staying for {name!r}, which {peer.explain(now)}"
                    self._work.append(Notice(INFO, text))
            if not self.number:  # No neighbour can be waiting for a program with no exchanges.
                self._leave_by = now + self.neighbourhood.timeout
        else:
            self._leave_by = now + _BRIEF_STAY
        self._follow_all(now)

    def leave(self, now: float) -> None:
        """Warn of each neighbour that a program which has finished leaves without its data."""
        for name, peer in self._peers.items():
            is_known = peer.has_finished or peer.is_given_up or not self._session.has_finished
            if not (is_known or peer.outbox.is_delivered):
                text = f"leaving, though data may not have reached {name!r}, which "
                self._work.append(Notice(WARNING, text + peer.explain(now)))

    def receive(self, source: str, packet: bytes, now: float) -> None:
        """Take a packet from a neighbour's topic."""
        peer = self._peers[source]
        try:
            header, part = unpack_packet(packet)
        except WireError as error:
            self._dropped += 1
            if self._dropped.bit_count() == 1:  # The 1st, 2nd, 4th and so on.
                text = f"a message from {source!r} was refused: {error} ({self._dropped} so far)"
                self._work.append(Notice(WARNING, text))
            return
        peer.receive(header, part, now)
        if self._session.wants < peer.told_to_resume_at and not self._session.resumed_at:
            self._resume(peer.told_to_resume_at, now)
        self._follow(source, now)

    def advance(self, now: float) -> None:
        """Let time pass. A call before `due` does no harm."""
        while self._alarm_heap and self._alarm_heap[0][0] <= now:
            time, name = heapq.heappop(self._alarm_heap)
            if time == self._alarms[name]:
                self._alarms[name] = math.inf
                self._follow(name, now)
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

    def _follow(self, name: str, now: float) -> None:
        """Let a peer act, see whether the exchange still waits for it, and set its alarm."""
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

    def _follow_all(self, now: float) -> None:
        for name in self._peers:
            self._follow(name, now)

    def _gives_up(self, name: str, now: float) -> bool:
        peer = self._peers[name]
        is_dead = now >= peer.dead_at(self._timeout)
        if is_dead and not peer.is_given_up:
            peer.is_given_up = True
            text = f"{name!r} doesn't answer, so exchanges don't wait for it until it does"
            self._work.append(Notice(WARNING, text))
        return is_dead

    def _warn_of_strangers(self, now: float) -> None:
        """Once, name those that haven't been met: short waits are never logged."""
        if now < self._check_at:
            return
        self._check_at = math.inf
        for name in self.neighbourhood.in_neighbours:
            if not (peer := self._peers[name]).has_partner:
                text = f"nothing comes from {name!r}, which {peer.explain(now)}"
                self._work.append(Notice(WARNING, text))

    def _take_back(self, name: str, now: float) -> bool:
        if is_back := self._peers[name].take_back(now):
            self._work.append(Notice(INFO, f"{name!r} has restarted, and is taken back"))
        return is_back

    def _resume(self, number: int, now: float) -> None:
        """Skip to the exchange that the neighbours have reached, after a restart."""
        self._session.wants = self._session.resumed_at = number
        self._work.append(Notice(INFO, f"rejoined a session, at exchange {number}"))
        for peer in self._peers.values():
            peer.inbox.drop_before(number)
            peer.outbox.drop_before(number)
        if self._data is not None:
            self.begin(self._data, max(0.0, self._began + self._timeout - now), now)

    def _transmit(self, target: str, packet: bytes) -> None:
        self._work.append(Outgoing(target, packet))
