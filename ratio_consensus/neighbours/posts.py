"""Posts: messages that arrive once and in order, and wait until the program takes them."""

from __future__ import annotations

from collections import Counter, deque

from ..wire.data import MAX_BYTES
from ..wire.packets import Kind, Part
from .delivery import Message, Receiver, Sender

#: A neighbour may leave this many bytes untaken, or this many small posts.
_MOST_BYTES = 2 * MAX_BYTES
MOST_POSTS = 2**16


def _room_for(data: bytes) -> int:
    """Return the bytes that a post counts for. A minimum makes one limit serve for both."""
    return max(len(data), _MOST_BYTES // MOST_POSTS)


class OutgoingPosts:
    """The posts of one kind to one incarnation, numbered from 1.

    A post counts until the neighbour's program has taken it. So the limit here also limits the
    neighbour's memory.
    """

    def __init__(self, kind: Kind, sender: Sender) -> None:
        self._kind = kind
        self._sender = sender
        self._untaken: deque[Message] = deque()
        self._bytes = 0
        self._count = 0

    @property
    def is_filling(self) -> bool:
        """Whether half of the room is used, so that the neighbour should be asked what it took."""
        return self._bytes > _MOST_BYTES // 2

    def has_room_for(self, data: bytes) -> bool:
        """Return whether a further post stays within the limit."""
        return self._bytes + _room_for(data) <= _MOST_BYTES

    def add(self, data: bytes, now: float) -> None:
        """Deliver a post."""
        self._count += 1
        message = Message(self._kind, self._count, now, data)
        self._untaken.append(message)
        self._bytes += _room_for(data)
        self._sender.add(message)

    def drop_up_to(self, number: int) -> int:
        """Forget the posts up to this one. Return how many those were."""
        kept = len(self._untaken)
        while self._untaken and self._untaken[0].number <= number:
            message = self._untaken.popleft()
            self._bytes -= _room_for(message.data)
            self._sender.cancel(message)
        return kept - len(self._untaken)

    def hand_on(self, successor: OutgoingPosts) -> None:
        """Give the neighbour's next incarnation all posts from the first that hasn't arrived."""
        is_lacking = False
        for message in self._untaken:
            is_lacking = is_lacking or self._sender.has(message)
            if is_lacking:
                successor.add(message.data, message.made_at)


class IncomingPosts:
    """Puts the posts of one kind from one incarnation in order."""

    def __init__(self) -> None:
        #: The posts that have come before an earlier one, by number.
        self._early: dict[int, bytes] = {}
        #: How many posts have been passed on in order, and how many of them the program has taken.
        self.passed_on = 0
        self.taken = 0

    def assemble(self, part: Part, receiver: Receiver) -> bool:
        """Take what a packet has brought. Return whether it was new."""
        number = part.message_number
        if not self.passed_on < number <= self.taken + MOST_POSTS or number in self._early:
            return False
        if (data := receiver.assemble(part)) is not None:
            self._early[number] = data
        return True

    def pass_on(self) -> list[bytes]:
        """Return the posts whose turn has come."""
        ready = []
        while (data := self._early.pop(self.passed_on + 1, None)) is not None:
            self.passed_on += 1
            ready.append(data)
        return ready


class Arrivals:
    """The posts of one kind from all neighbours that the program has yet to take, oldest first."""

    def __init__(self) -> None:
        self.posts: list[tuple[str, bytes]] = []
        #: The room that each neighbour's unreliable posts use. Nothing slows their sender down.
        self._unreliable: Counter[str] = Counter()

    def add_unreliable(self, name: str, data: bytes) -> bool:
        """Keep an unreliable post if there is room. Return whether there was."""
        if self._unreliable[name] + _room_for(data) > _MOST_BYTES:
            return False
        self._unreliable[name] += _room_for(data)
        self.posts.append((name, data))
        return True

    def take(self) -> list[tuple[str, bytes]]:
        """Return all posts with their senders' names, and forget them."""
        posts = self.posts
        self.posts = []
        self._unreliable.clear()
        return posts
