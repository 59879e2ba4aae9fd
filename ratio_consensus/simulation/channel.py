"""One Wi-Fi channel that the whole fleet shares.

A frame crosses the air twice: from its sender to the access point, and from there to its receiver.
One frame is on the air at a time. The robots that have frames waiting take turns with the access
point, which gets no more turns than any of them. So when the channel is overloaded, the access
point's queue fills first. There is no frame aggregation, and no frame is lost to collisions.
"""

from __future__ import annotations

import math
from collections import defaultdict, deque
from dataclasses import dataclass
from typing import NamedTuple

from ..result import Load
from .media import Deliver
from .virtual_time import VirtualTime

#: The seconds that a crossing takes besides its bits: waiting, preamble and acknowledgement.
_CROSSING = 0.0003
#: The bytes that a transport, UDP, IP and the radio add to a datagram, and that a frame holds.
_HEADERS = 180
_FRAME = 1500
#: The frames that each queue holds. Further ones are lost.
_QUEUE = 1000
#: Seconds from a frame's last crossing until the receiver has read it.
_READING = 0.0002
#: The worst load is that of this many seconds in a row.
_WINDOW = 5
#: Among the senders' ids, this stands for the access point.
_ACCESS_POINT = ""


@dataclass(slots=True)
class _Datagram:
    """It arrives once none of its frames is `missing`."""

    source: str
    target: str
    data: bytes
    missing: int


class _Frame(NamedTuple):
    seconds: float
    datagram: _Datagram


class Channel:
    """A medium of so many `megabits` a second."""

    def __init__(self, time: VirtualTime, deliver: Deliver, megabits: float) -> None:
        self._time = time
        self._deliver = deliver
        self._seconds_per_byte = 8 / (megabits * 1e6)
        #: The part of the air that other traffic leaves to the fleet.
        self.share = 1.0
        #: The seconds of air that the fleet has asked for in each second.
        self._asked: defaultdict[int, float] = defaultdict(float)
        self._queues: defaultdict[str, deque[_Frame]] = defaultdict(deque)
        #: The senders that have frames waiting, in the order of their turns.
        self._turns: deque[str] = deque()
        self._is_busy = False

    def carry(self, source: str, target: str, datagram: bytes) -> None:
        """Take a datagram that is sent now. IP cuts a long one into several frames."""
        size = len(datagram) + _HEADERS
        whole = _Datagram(source, target, datagram, missing=math.ceil(size / _FRAME))
        for start in range(0, size, _FRAME):
            seconds = _CROSSING + self._seconds_per_byte * min(size - start, _FRAME)
            self._asked[int(self._time.now)] += 2 * seconds
            self._queue(source, _Frame(seconds, whole))

    def load(self, since: int, until: int) -> float:
        """Return the share of the channel that the fleet asked for between two whole seconds."""
        return sum(self._asked.get(second, 0.0) for second in range(since, until)) / (until - since)

    def load_so_far(self) -> Load:
        """Return the load since the start."""
        now = self._time.now
        window = min(_WINDOW, now)
        starts = range(max(1, math.floor(now) - _WINDOW + 2))
        most = _WINDOW * max(self.load(start, start + _WINDOW) for start in starts)
        total = sum(self._asked.values())
        return Load(total / now, most / window) if now else Load(0.0, 0.0)

    def _queue(self, sender: str, frame: _Frame) -> None:
        queue = self._queues[sender]
        if not queue:
            self._turns.append(sender)
        if len(queue) < _QUEUE:
            queue.append(frame)
        self._take_turn()

    def _take_turn(self) -> None:
        if self._is_busy or not self._turns:
            return
        sender = self._turns.popleft()
        frame = self._queues[sender].popleft()
        if self._queues[sender]:
            self._turns.append(sender)
        self._is_busy = True
        self._time.at(self._time.now + frame.seconds / self.share, self._end_turn, sender, frame)

    def _end_turn(self, sender: str, frame: _Frame) -> None:
        self._is_busy = False
        whole = frame.datagram
        if sender != _ACCESS_POINT:
            self._queue(_ACCESS_POINT, frame)
        else:
            whole.missing -= 1
            if not whole.missing:
                when = self._time.now + _READING
                self._time.at(when, self._deliver, whole.source, whole.target, whole.data)
        self._take_turn()
