"""What a program has given for one neighbour, and what has come from it."""

from __future__ import annotations

import math
from collections import deque

from ...wire.data import MAX_BYTES
from ...wire.packets import DATA_PER_PIECE, Part
from .timing import Timing
from .transport import Message, Receiver, Sender

#: How far a neighbour may fall behind: by this many bytes, or by this many small exchanges.
_MOST_BYTES, MOST_EXCHANGES = 2 * MAX_BYTES, 1024


def _room_for(message: Message) -> int:
    return max(len(message.data), _MOST_BYTES // MOST_EXCHANGES)


class Outbox:
    """Keeps each exchange's data until the neighbour's program has used it, and the newest update.

    Its limit therefore bounds the neighbour's inbox too.
    """

    def __init__(self) -> None:
        self.sender = Sender()
        self._exchanges: deque[Message] = deque()
        self._bytes = 0
        #: The first exchange that can still be given.
        self.offers = 0
        #: The program's newest update, and the last one that the sender was given, with the time.
        self.newest_update: Message | None = None
        self._update: Message | None = None
        self._updated_at = -math.inf

    @property
    def is_full(self) -> bool:
        """Whether the neighbour is too far behind."""
        return self._bytes > _MOST_BYTES

    @property
    def is_delivered(self) -> bool:
        """Whether the neighbour has everything."""
        return self.sender.is_idle and self.newest_update is self._update

    def add(self, message: Message) -> None:
        """Deliver an exchange's data, unless the neighbour is past that exchange."""
        if message.number >= self.offers:
            self._exchanges.append(message)
            self._bytes += _room_for(message)
            self.sender.add(message)

    def drop_before(self, number: int) -> None:
        """Give up the exchanges before this one."""
        self.offers = max(self.offers, number)
        while self._exchanges and self._exchanges[0].number < number:
            message = self._exchanges.popleft()
            self._bytes -= _room_for(message)
            self.sender.cancel(message)

    def make_room(self) -> None:
        """Give up the oldest exchanges until it isn't full."""
        while self.is_full:
            self.drop_before(self._exchanges[0].number + 1)

    def update_due(self, timing: Timing) -> float:
        """Return when the newest update may start.

        A short update replaces the one before. A long one is finished first, or none might ever
        arrive. On a busy channel at most two wait in its queues, and the rest are skipped.
        """
        last = self._update
        if last is self.newest_update:
            return math.inf
        if last is not None and len(last.data) > DATA_PER_PIECE and self.sender.has(last):
            return math.inf
        return self._updated_at + timing.queueing / 2

    def start_update(self, now: float) -> None:
        """Deliver the newest update in place of the one before."""
        assert self.newest_update is not None
        if self._update is not None:
            self.sender.cancel(self._update)
        self._update, self._updated_at = self.newest_update, now
        self.sender.add(self._update)

    def start_again(self) -> None:
        """Deliver all that is kept once more, to a neighbour that has restarted."""
        self.sender, self._update = Sender(), None
        for message in self._exchanges:
            self.sender.add(message)


class Inbox:
    """The data of exchanges that the program has yet to finish, and the newest update."""

    def __init__(self) -> None:
        self.receiver = Receiver()
        #: By exchange: what the neighbour has given, and what it gave before it restarted.
        self._exchanges: dict[int, bytes] = {}
        self._inherited: dict[int, bytes] = {}
        #: The first exchange that is still wanted and can still come.
        self._first = 0
        #: The newest whole update, with its time on our own clock.
        self.update: Message | None = None
        self._first_update = 0

    def awaits(self, number: int) -> bool:
        """Return whether this exchange's data hasn't come, but still can."""
        return number >= self._first and number not in self._exchanges

    def pop(self, number: int) -> bytes | None:
        """Return an exchange's data if it has come, and want no more of that exchange."""
        data = self._inherited.pop(number, self._exchanges.get(number))
        self.drop_before(number + 1)
        return data

    def take(self, part: Part, timing: Timing, now: float) -> bool:
        """Take what a packet has brought. Return whether it was still wanted."""
        self.receiver.note(part.packet_number)
        number = part.message_number
        if not part.is_update:
            if not self.awaits(number) or number > self._first + MOST_EXCHANGES + 1:
                return False
            if (data := self.receiver.assemble(part)) is not None:
                self._exchanges[number] = data
            return True
        if number < self._first_update:
            return False
        self._first_update = number
        self.receiver.forget(is_update=True, before=number)
        if (data := self.receiver.assemble(part)) is not None:
            self.update = Message(True, number, timing.own_time(part.made_at, now), data)
            self._first_update = number + 1
        return True

    def drop_before(self, number: int) -> None:
        """Forget the exchanges before this one."""
        if number > self._first:
            is_step = number == self._first + 1  # The usual case needs no search.
            for old in [self._first] if is_step else [n for n in self._exchanges if n < number]:
                self._exchanges.pop(old, None)
            self._first = number
            self.receiver.forget(is_update=False, before=number)

    def start_again(self, wanted: int) -> int:
        """Prepare for a neighbour that has restarted. Return the first exchange to ask of it."""
        self._inherited |= self._exchanges
        self.receiver, self._exchanges, self._first_update = Receiver(), {}, 0
        self._first = max(wanted, 1 + max(self._inherited, default=0))
        return self._first
