"""The serialised form of the message types in use: Float64, two kinds of array, and String.

Nodes publish and take these bytes directly, which skips rclpy's conversions, and the report reads
them from a bag with no ROS. The tests compare them with rclpy's own.
"""

from __future__ import annotations

import struct
from collections.abc import Sequence

from ..errors import WireError

FLOATS = "std_msgs/msg/Float64MultiArray"
TEXT = "std_msgs/msg/String"
_LITTLE_ENDIAN = b"\0\1\0\0"
_ORDERS = {b"\0\1": "<", b"\0\0": ">"}


def pack_floats(values: Sequence[float]) -> bytes:
    """Serialise a non-empty Float64MultiArray with no dimensions in its layout."""
    count = len(values)
    return struct.pack(f"<4sIII4x{count}d", _LITTLE_ENDIAN, 0, 0, count, *values)


def pack_labelled(label: str, values: Sequence[float]) -> bytes:
    """Serialise a non-empty Float64MultiArray with one dimension in its layout."""
    text = label.encode() + b"\0"
    count = len(values)
    width = len(text) + -len(text) % 4
    layout = f"<4sII{width}sIIII{width % 8}x{count}d"
    return struct.pack(layout, _LITTLE_ENDIAN, 1, len(text), text, count, count, 0, count, *values)


def pack_float(value: float) -> bytes:
    """Serialise a Float64."""
    return struct.pack("<4sd", _LITTLE_ENDIAN, value)


def unpack_floats(data: bytes) -> tuple[float, ...]:
    """Undo `pack_floats`."""
    try:
        order = _ORDERS[data[:2]]
        dimensions, _, count = struct.unpack_from(f"{order}III", data, 4)
        if not dimensions:
            return struct.unpack_from(f"{order}{count}d", data, 20)
    except (KeyError, struct.error):
        pass
    raise WireError("not a plain array of floats")


def pack_bytes(content: bytes) -> bytes:
    """Serialise a UInt8MultiArray with no dimensions in its layout."""
    return struct.pack("<4sIII", _LITTLE_ENDIAN, 0, 0, len(content)) + content


def unpack_bytes(data: bytes) -> bytes:
    """Undo `pack_bytes`."""
    try:
        dimensions, _, count = struct.unpack_from(f"{_ORDERS[data[:2]]}III", data, 4)
        if not dimensions and 16 + count <= len(data):
            return data[16 : 16 + count]
    except (KeyError, struct.error):
        pass
    raise WireError("not a plain array of bytes")


def pack_text(text: str) -> bytes:
    """Serialise a String."""
    encoded = text.encode() + b"\0"
    return _LITTLE_ENDIAN + struct.pack("<I", len(encoded)) + encoded


def unpack_text(data: bytes) -> str:
    """Undo `pack_text`."""
    try:
        (length,) = struct.unpack_from(f"{_ORDERS[data[:2]]}I", data, 4)
        return data[8 : 7 + length].decode()
    except (KeyError, struct.error, UnicodeDecodeError):
        raise WireError("not a string") from None
