"""The data that a program has given for one neighbour, and the data that has come from it."""

from __future__ import annotations

import math
from collections import deque

from ..wire.data import MAX_BYTES
from ..wire.packets import DATA_PER_PIECE, POSTED, Kind, Part
from .delivery import Message, Receiver, Sender
from .posts import IncomingPosts, OutgoingPosts
from .round_trip import RoundTrip

#: A neighbour may fall behind by this many bytes, or by this many small exchanges.
_MOST_BYTES = 2 * MAX_BYTES
MOST_EXCHANGES = 1024


def _room_for(message: Message) -> int:
    """Return the bytes that a message counts for. A minimum makes one limit serve for both."""
    return max(len(message.data), _MOST_BYTES // MOST_EXCHANGES)


class Outbox:
    """The data for one neighbour: that of the exchanges, the posts, and the newest update.

    An exchange's data is kept until the neighbour's program has used it, and not only until it has
    arrived. So the limit on this outbox also limits the memory of the neighbour's inbox.
    """

    def __init__(self) -> None:
        self.sender = Sender()
        self.posts = {kind: OutgoingPosts(kind, self.sender) for kind in POSTED}
        self._exchanges: deque[Message] = deque()
        self._bytes = 0
        #: Those of them that a busy channel had no room for. They haven't gone to the sender.
        self._held: deque[Message] = deque()
        #: When an exchange's data last went to the sender without being held.
        self.exchanged_at = -math.inf
        #: The data of the exchanges before this one has been dropped.
        self.offers = 0
        #: The program's newest update.
        self.newest_update: Message | None = None
        #: The last update that was handed to the sender, and when that was.
        self._update: Message | None = None
        self._updated_at = -math.inf

    @property
    def is_full(self) -> bool:
        """Whether the neighbour is too far behind."""
        return self._bytes > _MOST_BYTES

    @property
    def is_delivered(self) -> bool:
        """Whether the neighbour has everything."""
        return self.sender.is_idle and not self._held and self.newest_update is self._update

    def add(self, message: Message, is_held: bool = False) -> None:
        """Deliver an exchange's data, unless the neighbour is past that exchange.

        If it `is_held`, it is delivered only after `release`.
        """
        if message.number < self.offers:
            return
        self._exchanges.append(message)
        self._bytes += _room_for(message)
        if is_held:
            self._held.append(message)
        else:
            self.sender.add(message)
            self.exchanged_at = message.made_at

    def release(self, made_before: float) -> None:
        """Deliver the data that has been held since before this time."""
        while self._held and self._held[0].made_at < made_before:
            self.sender.add(self._held.popleft())

    def drop_before(self, number: int) -> None:
        """Drop the data of the exchanges before this one, whether or not it has arrived."""
        self.offers = max(self.offers, number)
        while self._exchanges and self._exchanges[0].number < number:
            message = self._exchanges.popleft()
            self._bytes -= _room_for(message)
            self.sender.cancel(message)
        while self._held and self._held[0].number < number:
            self._held.popleft()

    def make_room(self) -> None:
        """Drop the oldest exchanges until the outbox isn't full."""
        while self.is_full:
            self.drop_before(self._exchanges[0].number + 1)

    def update_due(self, gap: float) -> float:
        """Return when to start sending the newest update.

        An update that fits one piece can be replaced at any time. A longer one is delivered first,
        because otherwise none might ever arrive whole. Updates are at least `gap` seconds apart,
        and those in between are skipped.
        """
        last = self._update
        if last is self.newest_update:
            return math.inf
        if last is not None and len(last.data) > DATA_PER_PIECE and self.sender.has(last):
            return math.inf
        return self._updated_at + gap

    def start_update(self, now: float) -> None:
        """Deliver the newest update in place of the one before."""
        assert self.newest_update is not None
        if self._update is not None:
            self.sender.cancel(self._update)
        self._update = self.newest_update
        self._updated_at = now
        self.sender.add(self._update)

    def for_successor(self) -> Outbox:
        """Return the outbox for the neighbour's next incarnation, which gets all that is kept."""
        outbox = Outbox()
        outbox.offers = self.offers
        outbox.newest_update = self.newest_update
        for message in self._exchanges:
            outbox.add(message)
        for kind, posts in self.posts.items():
            posts.hand_on(outbox.posts[kind])
        return outbox


class Inbox:
    """The data from one neighbour: that of exchanges yet to end, posts, and the newest update."""

    def __init__(self) -> None:
        self.receiver = Receiver()
        self.posts = {kind: IncomingPosts() for kind in POSTED}
        #: The data that has come, by the number of its exchange.
        self._exchanges: dict[int, bytes] = {}
        #: The same for data that the neighbour sent before it restarted.
        self._inherited: dict[int, bytes] = {}
        #: The first exchange that is still wanted and can still come.
        self.first = 0
        #: The newest whole update, with its time on this agent's clock.
        self.update: Message | None = None
        #: Pieces of the updates before this one are ignored.
        self._first_update = 0

    def awaits(self, number: int) -> bool:
        """Return whether this exchange's data hasn't come, but still can."""
        return number >= self.first and number not in self._exchanges

    def pop(self, number: int) -> bytes | None:
        """End an exchange, and return its data if that has come. Late data will be ignored."""
        data = self._inherited.pop(number, self._exchanges.get(number))
        self.drop_before(number + 1)
        return data

    def take(self, part: Part, round_trip: RoundTrip, now: float) -> bool:
        """Take what a packet has brought. Return whether it was still wanted."""
        if part.kind == Kind.UPDATE and not round_trip.knows_offset:
            return False  # Its age is unknown. It isn't acknowledged, so it will come again.
        self.receiver.note(part.packet_number)
        if part.kind == Kind.UPDATE:
            return self._take_update(part, made_at=round_trip.own_time(part.made_at, now))
        if part.kind == Kind.EXCHANGE:
            return self._take_exchange(part)
        return self.posts[Kind(part.kind)].assemble(part, self.receiver)

    def drop_before(self, number: int) -> None:
        """Forget the exchanges before this one."""
        if number > self.first:
            is_next = number == self.first + 1  # The usual case needs no search.
            for old in [self.first] if is_next else [n for n in self._exchanges if n < number]:
                self._exchanges.pop(old, None)
            self.first = number
            self.receiver.forget(Kind.EXCHANGE, before=number)

    def for_successor(self, wanted: int) -> Inbox:
        """Return the inbox for the neighbour's next incarnation, with the data that is whole."""
        inbox = Inbox()
        inbox.update = self.update
        inbox._inherited = self._inherited | self._exchanges
        inbox.first = max(wanted, 1 + max(inbox._inherited, default=0))
        return inbox

    def _take_exchange(self, part: Part) -> bool:
        number = part.message_number
        # A neighbour's outbox never lets it get further ahead than this.
        if not self.awaits(number) or number > self.first + MOST_EXCHANGES + 1:
            return False
        if (data := self.receiver.assemble(part)) is not None:
            self._exchanges[number] = data
        return True

    def _take_update(self, part: Part, made_at: float) -> bool:
        number = part.message_number
        if number < self._first_update:
            return False
        self._first_update = number
        self.receiver.forget(Kind.UPDATE, before=number)
        if (data := self.receiver.assemble(part)) is not None:
            self.update = Message(Kind.UPDATE, number, made_at, data)
            self._first_update = number + 1
        return True
