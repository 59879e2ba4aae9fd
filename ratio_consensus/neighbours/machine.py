"""The state machine of a program's exchanges. The robots and the simulator both drive it.

The driver gives each packet that arrives to `receive`, and calls `advance` once its clock has
reached `due`. After every call, it sends and logs what `take_work` returns.

An exchange goes from `begin`, through a wait while `is_waiting` is true, to `end`. A wait for posts
goes from `listen` to `collect` in the same way. When the program is over, the driver calls
`finish`, goes on driving until `may_leave_at`, and then calls `leave`.
"""

from __future__ import annotations

import heapq
import math
from collections.abc import Collection, Mapping
from functools import partial
from typing import Any, NamedTuple

from ..agent.history import History
from ..agent.machine import INFO, WARNING, Notice, Outgoing
from ..errors import RatioConsensusError, WireError
from ..wire.packets import NEVER, POSTED, Header, Kind, Part, State, unpack_packet
from .delivery import Message
from .neighbour import TOO_OLD, Neighbour
from .neighbourhood import Neighbourhood
from .notices import Notices
from .partner import Life, Partner, Place
from .posts import MOST_POSTS, Arrivals
from .rows import Logged
from .session import Session
from .waits import AverageWait, ExchangeWait, PostWait, Standing, Wait

#: A program that was interrupted stays for at most this many seconds to deliver its data.
_BRIEF_STAY = 1.0


class Traffic(NamedTuple):
    """The packets that a link has sent, and their bytes. Headers and repeats are included."""

    messages: int = 0
    bytes: int = 0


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
        self.incarnation = self._session.incarnation
        self.history = self._session.history
        self._work: list[Outgoing | Notice | Logged] = []
        self._notices = Notices(partial(self._log, WARNING), now)
        self._neighbours = {
            name: Neighbour(self._place_of(name)) for name in neighbourhood.everyone
        }
        #: When each neighbour next needs `advance`. The heap finds the earliest time quickly.
        #: It may also hold times that have since been replaced, which are skipped.
        self._alarms = dict.fromkeys(self._neighbours, math.inf)
        self._alarm_heap: list[tuple[float, str]] = []
        #: The number of the exchange under way, or else of the last one.
        self.number = 0
        #: The call that is under way, if it may have to wait.
        self._wait: Wait | None = None
        #: Whether the last exchange ran out of time.
        self._has_timed_out = False
        self._arrivals = {kind: Arrivals() for kind in POSTED}
        #: When an emulated delay has let the last unreliable post go.
        self._posts_leave_by = -math.inf
        #: Whether the program has been given any data of this session.
        self._has_taken_part = False
        #: Whether it has made an exchange or a reliable post, which a neighbour may wait for.
        self._may_be_awaited = False
        self._updates = 0
        self.traffic = Traffic()
        #: After `finish`, the program leaves by this time, even if a neighbour lacks something.
        self._leave_by = math.inf
        #: The neighbour that has said that the session is over, if that has ended this link.
        self.ended_by: str | None = None
        self._advance_neighbours(now)

    @property
    def due(self) -> float:
        """When `advance` is next needed."""
        due = self._alarm_heap[0][0] if self._alarm_heap else math.inf
        return min(due, self._wait.due) if self._wait and self.is_waiting else due

    @property
    def is_waiting(self) -> bool:
        """Whether the call under way can't return yet."""
        return not (self._wait is None or self._wait.is_over or self._session.is_over)

    @property
    def is_waiting_for_ever(self) -> bool:
        """Whether it is waiting in a call that has no time-out."""
        return self._wait is not None and self.is_waiting and self._wait.timeout == math.inf

    @property
    def progress_at(self) -> float:
        """When data last came that the program could use. The simulator finds deadlocks by it."""
        return max(
            (neighbour.partner.progress_at for neighbour in self._neighbours.values()),
            default=-math.inf,
        )

    @property
    def may_leave_at(self) -> float:
        """When, after `finish`, no neighbour needs this program any more. Any call may move it."""
        timeout = self.neighbourhood.timeout
        times = [neighbour.partner.may_leave_at(timeout) for neighbour in self._neighbours.values()]
        leave_at = min(max(times, default=-math.inf), self._leave_by)
        return max(leave_at, self._posts_leave_by) if self._session.has_finished else leave_at

    def take_work(self) -> list[Outgoing | Notice | Logged]:
        """Return, in order, the packets to send, the lines to log and the program's rows."""
        work = self._work
        self._work = []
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
        self._may_be_awaited = True
        warn = partial(self._log, WARNING)
        self._wait = ExchangeWait(self.number, data, self._neighbours, timeout, now, warn)
        self._session.begin_waiting(now)
        for name, neighbour in self._neighbours.items():
            if neighbour.place.is_out and not neighbour.partner.has_left:
                outbox = neighbour.partner.outbox
                message = Message(Kind.EXCHANGE, self.number, now, data[name])
                outbox.add(message, is_held=now < outbox.exchanged_at + gap)
            self._advance_neighbour(name, now)

    def end(self, now: float) -> dict[str, bytes]:
        """End the exchange, even if it still waits. Return the data that has come, by name."""
        arrived: dict[str, bytes] = {}
        if not isinstance(self._wait, ExchangeWait):
            return arrived
        self._has_timed_out = self._wait.has_timed_out
        self._wait = None
        self._session.wants = self.number + 1
        self._session.end_waiting(now)
        for name, neighbour in self._neighbours.items():
            if (
                data := neighbour.partner.inbox.pop(self.number)
            ) is not None and neighbour.place.is_in:
                arrived[name] = data
            neighbour.partner.outbox.make_room()
        self._has_taken_part |= bool(arrived)
        return arrived

    def send(self, data: bytes, now: float) -> None:
        """Send all out-neighbours an update. It replaces an older one that hasn't arrived."""
        self._check_fleet(now)
        self._updates += 1
        update = Message(Kind.UPDATE, self._updates, now, data)
        for name in self.neighbourhood.out_neighbours:
            self._neighbours[name].partner.outbox.newest_update = update
            self._take_back(name, now)
            self._advance_neighbour(name, now)

    def latest(self, max_age: float, now: float) -> dict[str, bytes]:
        """Return each in-neighbour's newest update, unless it is older than `max_age`."""
        self._check_fleet(now)
        found = {}
        for name in self.neighbourhood.in_neighbours:
            if self._take_back(name, now):
                self._advance_neighbour(name, now)
            update = self._neighbours[name].partner.inbox.update
            if update is not None and now - update.made_at <= max_age:
                found[name] = update.data
        self._has_taken_part |= bool(found)
        return found

    def post(self, kind: Kind, messages: Mapping[str, bytes], now: float) -> None:
        """Post to some out-neighbours. If one can't take it, raise an error and post to none."""
        for name, partner in (partners := self._recipients(messages, now)).items():
            if not partner.outbox.posts[kind].has_room_for(messages[name]):
                raise RatioConsensusError(
                    f"nothing was posted, because {name!r} has yet to receive 32 MB or "
                    f"{MOST_POSTS:,} of this robot's posts. "
                    f"It {self._neighbours[name].explain(now)}"
                )
        self._may_be_awaited = True
        for name, partner in partners.items():
            partner.outbox.posts[kind].add(messages[name], now)
            self._advance_neighbour(name, now)

    def post_loose(self, data: bytes, targets: Collection[str], now: float) -> None:
        """Send one packet to each of some out-neighbours, and never repeat it."""
        for name, partner in self._recipients(targets, now).items():
            partner.post_loose(data, now)
            if faults := self.neighbourhood.faults.get(name):
                self._posts_leave_by = max(self._posts_leave_by, now + faults.longest_delay)

    def listen(self, timeout: float, now: float) -> None:
        """Begin to wait for a post."""
        self._wait = PostWait(self._arrivals[Kind.POST], timeout, now)
        self._advance_neighbours(now)

    def collect(self, now: float) -> list[tuple[str, bytes]]:
        """End a wait for a post. Return all posts that have come, with their senders' names."""
        self._wait = None
        return self.take_posts(now)

    def listen_for_average(
        self,
        awaited: Collection[str],
        known: Mapping[str, Standing],
        timeout: float,
        dead: float,
        now: float,
    ) -> None:
        """Begin an `AverageWait`."""
        self._wait = AverageWait(self._arrivals[Kind.AVERAGE], awaited, known, timeout, dead, now)
        self._advance_neighbours(now)

    def collect_average(self, now: float) -> tuple[list[tuple[str, bytes]], dict[str, Standing]]:
        """End that wait. Return the messages that have come, and each neighbour's standing."""
        wait = self._wait
        self._wait = None
        if not isinstance(wait, AverageWait):  # The link is being closed.
            return [], {}
        messages = self.take_posts(now, Kind.AVERAGE)
        return messages, {
            name: wait.standing(neighbour, now) for name, neighbour in self._neighbours.items()
        }

    def take_posts(self, now: float, kind: Kind = Kind.POST) -> list[tuple[str, bytes]]:
        """Return the posts that have come. Another call may be waiting meanwhile."""
        self._check_fleet(now)
        for name in self.neighbourhood.in_neighbours:
            if self._take_back(name, now):
                self._advance_neighbour(name, now)
            incoming = self._neighbours[name].partner.inbox.posts[kind]
            incoming.taken = incoming.passed_on
        posts = self._arrivals[kind].take()
        self._has_taken_part |= bool(posts)
        return posts

    def record(self, row: dict[str, Any], _now: float) -> None:
        """Give a row of the program's log to the driver."""
        self._work.append(Logged(row))

    def abandon(self, now: float) -> None:
        """End any wait. An exchange is used up, because its data may have gone out."""
        self.end(now)
        self._wait = None

    def finish(self, is_normal: bool, now: float) -> None:
        """End the program, and begin to deliver its last data.

        After a normal end, the neighbours are told, and they stop waiting for this agent. After any
        other end they aren't told, so that a restarted program can take this one's place.
        """
        self.abandon(now)
        if self._session.is_over or not is_normal:
            self._leave_by = now + _BRIEF_STAY
        elif not self._may_be_awaited:
            self._leave_by = now + self.neighbourhood.timeout
        if is_normal or self._session.is_over:
            self._session.finish()
            for name, neighbour in self._neighbours.items():
                if not neighbour.partner.has_left or neighbour.partner.incarnation:
                    neighbour.partner.announce(now)
                # If this program left now, the neighbour's next session would find this robot gone.
                if neighbour.partner.life == Life.BEHIND:
                    self._log(INFO, f"staying for {name!r}, which {neighbour.explain(now)}")
        self._advance_neighbours(now)

    def leave(self, now: float) -> None:
        """Log each neighbour that may lack some data of a program that has finished."""
        if self._session.is_over or not self._session.has_finished:
            return
        for name, neighbour in self._neighbours.items():
            partner = neighbour.partner
            if not (partner.has_left or partner.silence.is_given_up or partner.outbox.is_delivered):
                text = f"leaving, though data may not have reached {name!r}, which "
                self._log(WARNING, text + neighbour.explain(now))

    def receive(self, source: str, packet: bytes, now: float) -> None:
        """Take a packet from another robot."""
        try:
            header, part = unpack_packet(packet)
        except WireError as error:
            self._notices.refuse(source, error)
            return
        if (neighbour := self._neighbours.get(source)) is None:
            self._notices.hear_unlisted(source)
        elif header.state != State.LOOSE:
            self._hear(neighbour, header, part, now)
        elif part is not None and len(part.content) == part.size and neighbour.takes_loose(header):
            neighbour.partner.progress_at = now
            if not self._arrivals[Kind.POST].add_unreliable(source, part.content):
                self._notices.drop_unreliable(source)

    def advance(self, now: float) -> None:
        """Do what is due. A call before `due` does no harm."""
        while self._alarm_heap and self._alarm_heap[0][0] <= now:
            time, name = heapq.heappop(self._alarm_heap)
            if time == self._alarms[name]:
                self._alarms[name] = math.inf
                self._advance_neighbour(name, now)
        if (wait := self._wait) is not None:
            wait.advance(now)
            if self.is_waiting and wait.awaited and now >= wait.warn_at:
                wait.warn_at = now + (now - wait.began)
                self._log(WARNING, self.explain(now))

    def explain(self, now: float) -> str:
        """Say whom the call under way waits for, and why."""
        wait = self._wait
        assert wait is not None
        causes = [f"{name!r}, which {self._neighbours[name].explain(now)}" for name in wait.awaited]
        waited = f"{wait.title} has waited {now - wait.began:.0f} s"
        return f"{waited} for {', and for '.join(sorted(causes)) or 'a post'}"

    def _place_of(self, name: str) -> Place:
        return Place(
            name=name,
            is_in=name in self.neighbourhood.in_neighbours,
            is_out=name in self.neighbourhood.out_neighbours,
            session=self._session,
            transmit=partial(self._transmit, name),
        )

    def _hear(self, neighbour: Neighbour, header: Header, part: Part | None, now: float) -> None:
        """Give a packet to its neighbour, and act on what has changed there."""
        name = neighbour.place.name
        partner = neighbour.partner
        was_known = partner.is_known
        was_gone = partner.life == Life.GONE
        neighbour.receive(header, part, now)
        if not was_known and partner.is_known:
            self._notices.check_partner(neighbour)
            self._drop_posts_if_refused(name)
        if not was_gone and partner.life == Life.GONE:
            self._hear_session_is_over(name)
        if isinstance(self._wait, ExchangeWait) and header.sender == partner.incarnation:
            self._wait.hear(name, header)
        if part is not None and part.kind in POSTED:
            kind = Kind(part.kind)
            ready = partner.inbox.posts[kind].pass_on()
            if neighbour.place.is_in and not self._session.has_finished:
                self._arrivals[kind].posts += [(name, data) for data in ready]
        if self._session.wants < partner.told_to_resume_at and not self._session.resumed_at:
            self._resume(partner.told_to_resume_at, now)
        self._advance_neighbour(name, now)

    def _recipients(self, targets: Collection[str], now: float) -> dict[str, Partner]:
        """Return the partners of those names that still take part, and so are to get a post."""
        self._check_fleet(now)
        for name in targets:
            if self._take_back(name, now):
                self._advance_neighbour(name, now)
            if not self._neighbours[name].partner.can_take_posts:
                raise RatioConsensusError(f"nothing was posted, because {name!r} {TOO_OLD}")
        partners = {name: self._neighbours[name].partner for name in targets}
        return {name: partner for name, partner in partners.items() if not partner.has_left}

    def _drop_posts_if_refused(self, name: str) -> None:
        """Drop the posts that were made before a neighbour turned out to be unable to read them."""
        partner = self._neighbours[name].partner
        if partner.can_take_posts:
            return
        dropped = [posts.drop_up_to(NEVER) for posts in partner.outbox.posts.values()]
        if any(dropped):
            self._log(WARNING, f"posts are lost, because {name!r} {TOO_OLD}")

    def _advance_neighbour(self, name: str, now: float) -> None:
        """Show a neighbour to the call that waits, let it send, and set its alarm."""
        neighbour = self._neighbours[name]
        awaited_since = due = math.inf
        if (wait := self._wait) is not None:
            self._take_back(name, now)
            due = wait.watch(neighbour, now)
            awaited_since = wait.began if name in wait.awaited else math.inf
        neighbour.partner.advance(awaited_since, now)
        due = min(due, neighbour.partner.due)
        if due < self._alarms[name]:
            self._alarms[name] = due
            heapq.heappush(self._alarm_heap, (due, name))

    def _advance_neighbours(self, now: float) -> None:
        for name in self._neighbours:
            self._advance_neighbour(name, now)

    def _check_fleet(self, now: float) -> None:
        self._notices.check_unmet(self._neighbours.values(), now)
        self._notices.check_channel(self._session.pace, now)

    def _take_back(self, name: str, now: float) -> bool:
        """Accept a neighbour that has restarted, if there is one. Return whether there was."""
        if is_back := self._neighbours[name].take_back(now):
            self._log(INFO, f"{name!r} has restarted, and is taken back")
            self._drop_posts_if_refused(name)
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

    def _resume(self, number: int, now: float) -> None:
        """After this program has restarted, skip to the exchange that its neighbours are at."""
        self._session.wants = self._session.resumed_at = number
        self._log(INFO, f"rejoined a session, at exchange {number}")
        for neighbour in self._neighbours.values():
            neighbour.partner.inbox.drop_before(number)
            neighbour.partner.outbox.drop_before(number)
        if isinstance(wait := self._wait, ExchangeWait):
            self.begin(wait.data, max(0.0, wait.began + wait.timeout - now), now)

    def _transmit(self, target: str, packet: bytes) -> None:
        self.traffic = Traffic(self.traffic.messages + 1, self.traffic.bytes + len(packet))
        self._work.append(Outgoing(target, packet))

    def _log(self, level: str, text: str) -> None:
        self._work.append(Notice(level, text))
