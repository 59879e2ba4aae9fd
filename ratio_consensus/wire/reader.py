"""Reading packed bytes from front to back. Bad data raises built-in errors, not `WireError`."""

from __future__ import annotations

import math
from struct import Struct, unpack_from
from typing import Any

#: The largest whole number that the JSON topics can carry.
LARGEST_COUNT = 2**53
_LENGTH = Struct("<H")


def pack_string(text: str) -> bytes:
    """Serialise a string as its length in bytes, followed by its UTF-8."""
    encoded = text.encode()
    return _LENGTH.pack(len(encoded)) + encoded


def seconds(span: float) -> float:
    """Check a span of time."""
    if not 0 <= span < math.inf:
        raise ValueError
    return span


class ByteReader:
    """Bytes, and how far they have been read."""

    __slots__ = ("at", "data")

    def __init__(self, data: bytes) -> None:
        self.data = data
        self.at = 0

    def take(self, layout: Struct) -> tuple[Any, ...]:
        """Read one structure."""
        self.at += layout.size
        return layout.unpack_from(self.data, self.at - layout.size)

    def array(self, count: int, code: str, width: int) -> tuple[Any, ...]:
        """Read `count` items of one type."""
        self.at += count * width
        return unpack_from(f"<{count}{code}", self.data, self.at - count * width) if count else ()

    def text(self) -> str:
        """Undo `pack_string`."""
        start = self.at + _LENGTH.size
        self.at = start + _LENGTH.unpack_from(self.data, self.at)[0]
        return self.data[start : self.at].decode()
