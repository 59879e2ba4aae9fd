"""Reading a bag's data file that lacks its end, as after a killed recorder or a full disk.

The MCAP libraries need the index at the end, or at least a whole chunk. A short run fits in one
chunk, so they would recover nothing of it. This module reads record by record instead
(mcap.dev/spec).
"""

from __future__ import annotations

import io
import sqlite3
import struct
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from rosbags.rosbag2.storage_mcap import decompress

from .collector import RawMessage
from .limit import LARGEST_MESSAGE

_MAGIC = b"\x89MCAP0\r\n"
_CHANNEL = 4
_MESSAGE = 5
_CHUNK = 6


def salvage_mcap(path: Path) -> Iterator[RawMessage]:
    """Yield messages up to the first record that is cut or makes no sense."""
    with suppress(OSError, struct.error, UnicodeDecodeError), path.open("rb") as file:
        if file.read(len(_MAGIC)) == _MAGIC:
            yield from _records(file, {}, in_chunk=False)


def _records(file: BinaryIO, topics: dict[int, str], in_chunk: bool) -> Iterator[RawMessage]:
    while len(head := file.read(9)) == 9:
        opcode, length = struct.unpack("<BQ", head)
        if length > LARGEST_MESSAGE:
            return
        body = file.read(length)
        if opcode == _CHUNK and not in_chunk:
            yield from _records(io.BytesIO(_chunk_content(body)), topics, in_chunk=True)
        elif len(body) < length:
            return
        elif opcode == _CHANNEL:
            channel, _, name_length = struct.unpack_from("<HHI", body)
            topics[channel] = body[8 : 8 + name_length].decode()
        elif opcode == _MESSAGE:
            channel, _, time = struct.unpack_from("<HIQ", body)
            yield topics.get(channel, ""), time, body[22:]


def _chunk_content(body: bytes) -> bytes:
    size, checksum, name_length = struct.unpack_from("<QII", body, 16)
    compression = body[32 : 32 + name_length].decode()
    content = body[40 + name_length :]
    if not compression and len(content) < size:
        return content
    with suppress(Exception):  # Each decompressor has errors of its own.
        if size <= LARGEST_MESSAGE:
            return bytes(decompress(content, compression, size, checksum))
    return b""


def salvage_sqlite(path: Path) -> Iterator[RawMessage]:
    """Yield messages up to the first page that is missing."""
    with suppress(sqlite3.Error), _database(path) as database:
        topics = dict(database.execute("SELECT id, name FROM topics"))
        for topic, time, data in database.execute("SELECT topic_id, timestamp, data FROM messages"):
            if isinstance(data, bytes) and isinstance(time, int):
                yield str(topics.get(topic, "")), time, data


@contextmanager
def _database(path: Path) -> Iterator[sqlite3.Connection]:
    # Without a write-ahead log to replay, `immutable` keeps SQLite from adding files to the bag.
    mode = "mode=ro" if Path(f"{path}-wal").exists() else "immutable=1"
    with closing(sqlite3.connect(f"{path.resolve().as_uri()}?{mode}", uri=True)) as database:
        database.execute("PRAGMA writable_schema = ON")  # Accept a file shorter than it claims.
        yield database


def largest_piece(path: Path) -> int:
    """Return the bytes of a data file's largest message or unpacked chunk, without reading it."""
    if path.suffix == ".mcap":
        return max(_record_sizes(path), default=0)
    largest = 0
    with suppress(sqlite3.Error), _database(path) as database:
        for (size,) in database.execute("SELECT ifnull(length(data), 0) FROM messages"):
            largest = max(largest, size)
    return largest


def _record_sizes(path: Path) -> Iterator[int]:
    with suppress(OSError, struct.error), path.open("rb") as file:
        start = len(_MAGIC)
        end = path.stat().st_size
        while start < end:
            file.seek(start)
            # A chunk begins with two times, and then the size of its content.
            opcode, length, _, _, unpacked = struct.unpack("<BQQQQ", file.read(33))
            start += 9 + length
            if start <= end and opcode in (_MESSAGE, _CHUNK):
                yield unpacked if opcode == _CHUNK else length
