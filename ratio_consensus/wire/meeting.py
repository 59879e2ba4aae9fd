"""The messages by which open agents meet: announcements, and the sender's id in an inbox."""

from __future__ import annotations

import re
from typing import Any, NamedTuple

from ..errors import WireError
from . import json_fields
from .cdr import pack_bytes, unpack_bytes
from .names import AGENT_ID

_LAYOUT = 3
#: Every id starts with this prefix, so messages to an inbox leave it out to save bytes.
_COMMON = "agent"
_ID = re.compile(AGENT_ID, re.ASCII)
_LONGEST_ID = 64


class Announcement(NamedTuple):
    """An agent's message to the whole fleet that it is running, or that it has left."""

    id: str
    has_left: bool = False


def pack_announcement(announcement: Announcement) -> bytes:
    """Serialise an announcement."""
    return json_fields.pack(_LAYOUT, "announcement", announcement._asdict())


def unpack_announcement(data: bytes) -> Announcement:
    """Undo `pack_announcement`. Raises `WireError` for anything else."""

    def build(content: Any) -> Announcement:
        if not _is_id(content["id"]):
            raise ValueError
        return Announcement(content["id"], json_fields.typed(bool, content["has_left"]))

    return json_fields.unpack(_LAYOUT, "announcement", data, build)


def add_sender(data: bytes, sender: str) -> bytes:
    """Return a link's serialised message as it goes into an inbox."""
    short = sender.removeprefix(_COMMON).encode()
    return pack_bytes(b"%c%b%b" % (len(short), short, unpack_bytes(data)))


def split_sender(data: bytes) -> tuple[str, bytes]:
    """Undo `add_sender`. Raises `WireError` for anything else."""
    content = unpack_bytes(data)
    end = 1 + content[0] if content else 1
    sender = _COMMON + content[1:end].decode("latin-1")
    if len(content) <= end or not _is_id(sender):
        raise WireError("not a message with its sender's id")
    return sender, pack_bytes(content[end:])


def _is_id(text: str) -> bool:
    """Whether `text` is safe in a topic's name."""
    return len(text) <= _LONGEST_ID and "__" not in text and _ID.fullmatch(text) is not None
