"""An agent's presences, entries and results on their way to a watcher. There is no I/O here.

They go only while a watcher keeps asking. A round's reports repeat most of the last round's, so
they are compressed as one *stream*, which goes in numbered *chunks*. One round usually takes one
chunk. The watcher asks again for the chunks that it lacks, so it gets all, and in order.
"""

from __future__ import annotations

import math
import zlib
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from struct import Struct, pack, unpack

from ..errors import WireError
from ..wire.names import OPEN_LEAVES
from ..wire.udp import LONGEST_BODY
from .allowance import PER_SECOND, Allowance
from .directory import Contact

#: A chunk starts with its stream's number and its own. A report starts with its leaf and length.
_CHUNK = Struct("<II")
_REPORT = Struct("<BI")
_CHUNK_BYTES = LONGEST_BODY - _CHUNK.size
MOST_WATCHERS = 4
#: The chunks that both ends keep for repairs, and the most that one request asks for.
_KEPT = 512
_MOST_WANTED = 32
#: The bytes of a report that a watcher holds before the report is whole.
_LONGEST_REPORT = 2**21
#: The entries and results that a new watcher is sent from before its time.
_HISTORY = 8
#: The seconds between two chunks: at least, after a result, and at most, if there is any report.
_LEAST_GAP = 0.2
_MOST_GAP = 1.1
#: A watcher asks at least this often, in seconds. An agent stops sending after three times that.
_RENEWAL = 5.0
#: The seconds after which a watcher first asks for a chunk that is missing, or that is overdue.
_MISSING = 0.05
_OVERDUE = 1.5

#: Sends the body of a datagram to one run, at a time.
Send = Callable[[Contact, bytes, float], None]


class _Outflow:
    """An agent's stream to one watcher."""

    def __init__(self, watcher: Contact, number: int, now: float) -> None:
        self.watcher = watcher
        self.number = number
        self.asked_at = now
        #: The last chunks by their numbers, and how many there have been.
        self.chunks: dict[int, bytes] = {}
        self.count = 0
        #: When the reports that wait are to be sent.
        self.due = math.inf
        self._flushed_at = -math.inf
        self._compressor = zlib.compressobj()
        self._waiting = b""

    def add(self, leaf: str, data: bytes) -> None:
        head = _REPORT.pack(OPEN_LEAVES.index(leaf), len(data))
        self._waiting += self._compressor.compress(head + data)
        gap = _LEAST_GAP if leaf == "result" else _MOST_GAP
        self.due = min(self.due, self._flushed_at + gap)

    def flush(self, now: float) -> Iterator[bytes]:
        """Yield the chunks of the reports that wait."""
        data = self._waiting + self._compressor.flush(zlib.Z_SYNC_FLUSH)
        self._waiting = b""
        self._flushed_at = now
        self.due = math.inf
        for start in range(0, len(data), _CHUNK_BYTES):
            chunk = _CHUNK.pack(self.number, self.count) + data[start : start + _CHUNK_BYTES]
            self.chunks[self.count] = chunk
            self.chunks.pop(self.count - _KEPT, None)
            self.count += 1
            yield chunk

    def can_give(self, wanted: int) -> bool:
        return wanted in self.chunks or wanted == self.count


class ReportSender:
    """The agent's end. Call `advance` at `due`."""

    def __init__(self, send: Send, now: float) -> None:
        self._send = send
        self._allowance = Allowance(now)
        #: By the watcher's run.
        self._streams: dict[int, _Outflow] = {}
        self._number = 0
        #: The last reports. They are packed only if a watcher comes.
        self._presence: Callable[[], bytes] | None = None
        self._history: deque[tuple[str, Callable[[], bytes]]] = deque(maxlen=_HISTORY)
        self.due = math.inf

    def add(self, leaf: str, pack: Callable[[], bytes], now: float) -> None:
        """Take a report. `pack` returns its bytes."""
        if leaf == "presence":
            self._presence = pack
        else:
            self._history.append((leaf, pack))
        if self._streams:
            data = pack()
            for stream in self._streams.values():
                stream.add(leaf, data)
            self.advance(now)

    def advance(self, now: float, is_last: bool = False) -> None:
        """Send the reports that are due, or all of them if this `is_last`."""
        for run, stream in list(self._streams.items()):
            if stream.watcher.has_left or now - stream.asked_at > 3 * _RENEWAL:
                del self._streams[run]
            elif now >= stream.due or (is_last and stream.due < math.inf):
                for chunk in stream.flush(now):
                    self._send(stream.watcher, chunk, now)
        self.due = min([each.due for each in self._streams.values()], default=math.inf)

    def take_request(self, watcher: Contact, body: bytes, now: float) -> None:
        """Send a watcher the chunks that it lacks, or begin a new stream if that can't be done."""
        count, odd = divmod(len(body), 4)
        if odd or not 1 <= count <= 1 + _MOST_WANTED:
            raise WireError("it is no request for reports")
        number, *wanted = unpack(f"<{count}I", body)
        stream = self._streams.get(watcher.run)
        if stream is not None and number != stream.number:  # It has had none of this stream yet.
            wanted = [0]
        if stream is None or not wanted or not stream.can_give(wanted[0]):
            self._begin(watcher, has_history=not number, now=now)
            return
        stream.watcher = watcher
        stream.asked_at = now
        for index in wanted:
            if index in stream.chunks and self._allowance.spend(now):
                self._send(watcher, stream.chunks[index], now)

    def _begin(self, watcher: Contact, has_history: bool, now: float) -> None:
        has_room = watcher.run in self._streams or len(self._streams) < MOST_WATCHERS
        if not has_room or not self._allowance.spend(now, PER_SECOND):
            return
        self._number += 1
        stream = self._streams[watcher.run] = _Outflow(watcher, self._number, now)
        if self._presence is not None:
            stream.add("presence", self._presence())
        for leaf, pack_report in self._history if has_history else ():
            stream.add(leaf, pack_report())
        self.advance(now)


class _Inflow:
    """One stream at a watcher. Number 0 stands for an agent that has sent nothing yet."""

    def __init__(self, number: int, now: float) -> None:
        self.number = number
        #: The number of the next chunk in order, and the later ones that have come.
        self.next = 0
        self.early: dict[int, bytes] = {}
        self.is_broken = False
        #: When it last asked, when it will ask next, and the wait after that.
        self.asked_at = self.ask_at = now
        self.wait = _MISSING
        self._decompressor = zlib.decompressobj()
        self._partial = b""

    def wanted(self) -> list[int]:
        """Return the chunks to ask for. Asking for none asks for a new stream."""
        indexes = range(self.next, max(self.early, default=self.next) + 1)
        return [] if self.is_broken else [x for x in indexes if x not in self.early][:_MOST_WANTED]

    def read(self) -> Iterator[tuple[str, bytes]]:
        """Yield the reports that are now whole. Raises `zlib.error` or `IndexError` for junk."""
        while (chunk := self.early.pop(self.next, None)) is not None:
            self.next += 1
            self._partial += self._decompressor.decompress(chunk)
            at = 0
            while at + _REPORT.size <= len(self._partial):
                leaf, size = _REPORT.unpack_from(self._partial, at)
                if size > _LONGEST_REPORT or self._decompressor.eof:
                    raise zlib.error
                if (end := at + _REPORT.size + size) > len(self._partial):
                    break
                yield OPEN_LEAVES[leaf], self._partial[end - size : end]
                at = end
            self._partial = self._partial[at:]


class ReportReceiver:
    """The watcher's end. `on_report` gets an agent's id, a leaf and the report's bytes."""

    def __init__(self, send: Send, on_report: Callable[[str, str, bytes], None]) -> None:
        self._send = send
        self._on_report = on_report
        #: By the agent's run.
        self._streams: dict[int, _Inflow] = {}

    def advance(self, agents: Iterable[Contact], now: float) -> None:
        """Ask these agents for what is due, and forget all others. Call it often."""
        before = self._streams
        self._streams = {}
        for agent in agents:
            stream = self._streams[agent.run] = before.get(agent.run) or _Inflow(0, now)
            if now >= stream.ask_at:
                numbers = [stream.number, *stream.wanted()]
                self._send(agent, pack(f"<{len(numbers)}I", *numbers), now)
                stream.wait = min(2 * stream.wait, _RENEWAL)
                stream.asked_at = now
                stream.ask_at = now + stream.wait

    def take_chunk(self, agent: Contact, body: bytes, now: float) -> None:
        """Take a chunk, and pass on the reports that it completes."""
        if not _CHUNK.size < len(body) <= LONGEST_BODY:
            raise WireError("it is no chunk of reports")
        number, index = _CHUNK.unpack_from(body)
        if (stream := self._streams.get(agent.run)) is None or number < stream.number:
            return
        if number > stream.number:
            stream = self._streams[agent.run] = _Inflow(number, now)
        if stream.is_broken or not stream.next <= index < stream.next + _KEPT:
            return
        stream.early[index] = body[_CHUNK.size :]
        try:
            reports = list(stream.read())
        except (zlib.error, IndexError):
            stream.is_broken = True
            stream.ask_at = now
            raise WireError("its reports can't be read") from None
        stream.wait = _MISSING if stream.early else _OVERDUE
        latest = stream.ask_at if stream.early else stream.asked_at + _RENEWAL
        stream.ask_at = min(now + stream.wait, max(latest, stream.asked_at + _MISSING))
        for leaf, data in reports:
            self._on_report(agent.id, leaf, data)
