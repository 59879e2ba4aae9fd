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
from ...wire.packets import Kind, unpack_packet
from ..history import History
from ..machine import INFO, LONG_SILENCE, WARNING, Notice, Outgoing
from .neighbourhood import Neighbourhood
from .notices import Notices
from .partner import Life, Place
from .peer import Peer
from .session import Session
from .transport import Message

#: A program that was interrupted stays for at most this many seconds to deliver its data.
_BRIEF_STAY = 1.0


class ExchangeMachine:
    """The exchanges of one incarnation. Data is packed, and times are on the driver's clock.

    `random_bits` are up to 63 bits that make the incarnation's number. `history` is that of the
    process's last link with the same name.
    """

    def __init__(
        self,
        neighbourhood: Neighbourhood,
        random_bits: int,
        now: float,
        history: History | None = None,
    ) -> None:
        self.neighbourhood = neighbourhood
        self._session = Session(neighbourhood, random_bits, history or History())
        self.history = self._session.history
        self._work: list[Outgoing | Notice] = []
        self._notices = Notices(partial(self._log, WARNING), now)
        self._peers = {name: Peer(self._place_of(name)) for name in neighbourhood.everyone}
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
        #: The seconds for which others have held each of them up, as far as it has said so.
        self._excuses: dict[str, float] = {}
        #: When the exchange began, for how long it may wait, and when to warn that it still waits.
        self._began = now
        self._timeout = math.inf
        self._warn_at = math.inf
        #: Whether the exchange under way, or else the last one, has run out of time.
        self._has_timed_out = False
        #: Whether the program has been given any data of this session.
        self._has_taken_part = False
        self._updates = 0
        #: After `finish`, the program leaves by this time, even if a neighbour lacks something.
        self._leave_by = math.inf
        #: The neighbour that has said that the session is over, if that has ended this link.
        self.ended_by: str | None = None
        self._advance_peers(now)

    @property
    def due(self) -> float:
        """When `advance` is next needed."""
        due = self._alarm_heap[0][0] if self._alarm_heap else math.inf
        return min(due, self._warn_at) if self._awaited else due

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
        return max((peer.partner.progress_at for peer in self._peers.values()), default=-math.inf)

    @property
    def may_leave_at(self) -> float:
        """When, after `finish`, no neighbour needs this program any more. Any call may move it."""
        timeout = self.neighbourhood.timeout
        times = [peer.partner.may_leave_at(timeout) for peer in self._peers.values()]
        return min(max(times, default=-math.inf), self._leave_by)

    def take_work(self) -> list[Outgoing | Notice]:
        """Return, in order, the packets to send and the lines to log."""
        work, self._work = self._work, []
        return work

    def take_caution(self) -> str | None:
        """Return the text of a `RuntimeWarning` that the program has yet to get. Any thread may."""
        try:
            return self._notices.cautions.popleft()
        except IndexError:
            return None

    def begin(self, data: Mapping[str, bytes], timeout: float, now: float) -> None:
        """Begin the next exchange, with data for each out-neighbour."""
        self._check_fleet(now)
        # On a full channel, data that waits behind earlier data would be too late as well. So
        # after a time-out, each neighbour gets only as much as the pace allows.
        gap = self._session.pace.gap if self._has_timed_out and timeout < math.inf else 0.0
        self.number = self._session.wants
        self._data = data
        self._began = now
        self._timeout = timeout
        self._warn_at = now + LONG_SILENCE
        self._has_timed_out = False
        self._excuses = {}
        self._awaited = set() if self._session.is_over else set(self._peers)
        self._session.begin_waiting(now)
        for name, peer in self._peers.items():
            if peer.place.is_out and not peer.partner.has_left:
                outbox = peer.partner.outbox
                message = Message(Kind.EXCHANGE, self.number, now, data[name])
                outbox.add(message, is_held=now < outbox.exchanged_at + gap)
            self._advance_peer(name, now)

    def end(self, now: float) -> dict[str, bytes]:
        """End the exchange, even if it still waits. Return the data that has come, by name."""
        arrived: dict[str, bytes] = {}
        if self._data is None:
            return arrived
        self._data = None
        self._session.wants = self.number + 1
        self._session.end_waiting(now)
        self._awaited.clear()
        for name, peer in self._peers.items():
            if (data := peer.partner.inbox.pop(self.number)) is not None and peer.place.is_in:
                arrived[name] = data
            peer.partner.outbox.make_room()
        self._has_taken_part |= bool(arrived)
        return arrived

    def send(self, data: bytes, now: float) -> None:
        """Send all out-neighbours an update. It replaces an older one that hasn't arrived."""
        self._check_fleet(now)
        self._updates += 1
        update = Message(Kind.UPDATE, self._updates, now, data)
        for name in self.neighbourhood.out_neighbours:
            self._peers[name].partner.outbox.newest_update = update
            self._take_back(name, now)
            self._advance_peer(name, now)

    def latest(self, max_age: float, now: float) -> dict[str, bytes]:
        """Return each in-neighbour's newest update, unless it is older than `max_age`."""
        self._check_fleet(now)
        found = {}
        for name in self.neighbourhood.in_neighbours:
            if self._take_back(name, now):
                self._advance_peer(name, now)
            update = self._peers[name].partner.inbox.update
            if update is not None and now - update.made_at <= max_age:
                found[name] = update.data
        self._has_taken_part |= bool(found)
        return found

    def finish(self, is_normal: bool, now: float) -> None:
        """End the program, and begin to deliver its last data.

        After a normal end, the neighbours are told, and they stop waiting for this agent. After any
        other end they aren't told, so that a restarted program can take this one's place.
        """
        self.end(now)
        if self._session.is_over or not is_normal:
            self._leave_by = now + _BRIEF_STAY
        elif not self.number:  # No neighbour can be waiting for a program with no exchanges.
            self._leave_by = now + self.neighbourhood.timeout
        if is_normal or self._session.is_over:
            self._session.finish()
            for name, peer in self._peers.items():
                if not peer.partner.has_left or peer.partner.incarnation:
                    peer.partner.announce(now)
                # If this program left now, the neighbour's next session would find this robot gone.
                if peer.partner.life == Life.BEHIND:
                    self._log(INFO, f"staying for {name!r}, which {peer.explain(now)}")
        self._advance_peers(now)

    def leave(self, now: float) -> None:
        """Log each neighbour that may lack some data of a program that has finished."""
        if self._session.is_over or not self._session.has_finished:
            return
        for name, peer in self._peers.items():
            partner = peer.partner
            if not (partner.has_left or partner.silence.is_given_up or partner.outbox.is_delivered):
                text = f"leaving, though data may not have reached {name!r}, which "
                self._log(WARNING, text + peer.explain(now))

    def receive(self, source: str, packet: bytes, now: float) -> None:
        """Take a packet from another robot."""
        try:
            header, part = unpack_packet(packet)
        except WireError as error:
            self._notices.refuse(source, error)
            return
        if (peer := self._peers.get(source)) is None:
            self._notices.hear_unlisted(source)
            return
        partner = peer.partner
        was_known = partner.is_known
        was_gone = partner.life == Life.GONE
        peer.receive(header, part, now)
        if not was_known and partner.is_known:
            self._notices.check_partner(peer)
        if header.sender == partner.incarnation and header.wants <= self.number:
            self._excuses[source] = max(self._excuses.get(source, 0.0), header.waited)
        if not was_gone and partner.life == Life.GONE:
            self._hear_session_is_over(source)
        if self._session.wants < partner.told_to_resume_at and not self._session.resumed_at:
            self._resume(partner.told_to_resume_at, now)
        self._advance_peer(source, now)

    def advance(self, now: float) -> None:
        """Do what is due. A call before `due` does no harm."""
        while self._alarm_heap and self._alarm_heap[0][0] <= now:
            time, name = heapq.heappop(self._alarm_heap)
            if time == self._alarms[name]:
                self._alarms[name] = math.inf
                self._advance_peer(name, now)
        if self._awaited and now >= self._warn_at:
            self._warn_at = now + (now - self._began)
            self._log(WARNING, self.explain(now))

    def explain(self, now: float) -> str:
        """Say whom the exchange waits for, and why."""
        causes = [f"{name!r}, which {self._peers[name].explain(now)}" for name in self._awaited]
        waited = f"exchange {self.number} has waited {now - self._began:.0f} s"
        return f"{waited} for {', and for '.join(sorted(causes))}"

    def _place_of(self, name: str) -> Place:
        return Place(
            name=name,
            is_in=name in self.neighbourhood.in_neighbours,
            is_out=name in self.neighbourhood.out_neighbours,
            session=self._session,
            transmit=partial(self._transmit, name),
        )

    def _advance_peer(self, name: str, now: float) -> None:
        """Check whether the exchange still waits for a peer, let it send, and set its alarm."""
        peer = self._peers[name]
        if self._data is not None:
            self._take_back(name, now)
        if name in self._awaited and not self._goes_on_waiting_for(peer, now):
            self._awaited.remove(name)
        partner = peer.partner
        if name in self._awaited:
            partner.advance(self._began, now)
            due = min(partner.due, partner.dead_at(self._timeout), self._deadline_for(peer))
        else:
            partner.advance(math.inf, now)
            due = partner.due
        if due < self._alarms[name]:
            self._alarms[name] = due
            heapq.heappush(self._alarm_heap, (due, name))

    def _advance_peers(self, now: float) -> None:
        for name in self._peers:
            self._advance_peer(name, now)

    def _goes_on_waiting_for(self, peer: Peer, now: float) -> bool:
        """Return whether the exchange still waits for a peer. Log once if that seems dead."""
        if not peer.holds_up(self.number):
            return False
        partner = peer.partner
        if now >= partner.dead_at(self._timeout):
            if not partner.silence.is_given_up:
                partner.silence.is_given_up = True
                why = "doesn't answer, so exchanges don't wait for it until it does"
                if partner.life == Life.APART:
                    why = f"{peer.explain(now)}, so exchanges don't wait for it"
                self._log(WARNING, f"{peer.place.name!r} {why}")
            return False
        is_late = now >= self._deadline_for(peer)
        self._has_timed_out |= is_late
        return not is_late

    def _deadline_for(self, peer: Peer) -> float:
        """Return when the exchange's time is up for one neighbour.

        The time that the neighbour has had to wait for others doesn't count, up to one more
        time-out. Otherwise one dead robot would make all its neighbours late for theirs.
        """
        excuse = self._excuses.get(peer.place.name, 0.0)
        return self._began + self._timeout + min(excuse, self._timeout)

    def _check_fleet(self, now: float) -> None:
        self._notices.check_unmet(self._peers.values(), now)
        self._notices.check_channel(self._session.pace, now)

    def _take_back(self, name: str, now: float) -> bool:
        """Accept a neighbour that has restarted, if there is one. Return whether there was."""
        if is_back := self._peers[name].take_back(now):
            self._log(INFO, f"{name!r} has restarted, and is taken back")
        return is_back

    def _hear_session_is_over(self, source: str) -> None:
        """End a session that hasn't got under way. One that has goes on without that neighbour."""
        if self._session.is_over or self._session.has_finished:
            return
        if self._has_taken_part:
            self._log(WARNING, f"{source!r} has left this session, so it is left out")
        else:
            self.ended_by = source
            self._session.is_over = True
            self._awaited.clear()

    def _resume(self, number: int, now: float) -> None:
        """After this program has restarted, skip to the exchange that its neighbours are at."""
        self._session.wants = self._session.resumed_at = number
        self._log(INFO, f"rejoined a session, at exchange {number}")
        for peer in self._peers.values():
            peer.partner.inbox.drop_before(number)
            peer.partner.outbox.drop_before(number)
        if self._data is not None:
            self.begin(self._data, max(0.0, self._began + self._timeout - now), now)

    def _transmit(self, target: str, packet: bytes) -> None:
        self._work.append(Outgoing(target, packet))

    def _log(self, level: str, text: str) -> None:
        self._work.append(Notice(level, text))
