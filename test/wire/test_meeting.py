"""Announcements, and the sender's id in an inbox."""

import json

import pytest

from ratio_consensus.errors import WireError
from ratio_consensus.wire.cdr import pack_bytes, pack_text, unpack_bytes
from ratio_consensus.wire.meeting import (
    Announcement,
    add_sender,
    pack_announcement,
    split_sender,
    unpack_announcement,
)
from ratio_consensus.wire.names import agent_id


@pytest.mark.parametrize("name", ["7", "a" * 48, "site/r-1", "é", "x-" * 100])
def test_any_name_survives(name):
    sender, message = agent_id(name), pack_bytes(b"\3\0rest")
    assert split_sender(add_sender(message, sender)) == (sender, message)
    for announcement in (Announcement(sender), Announcement(sender, True)):
        assert unpack_announcement(pack_announcement(announcement)) == announcement


def test_the_layout():
    assert unpack_bytes(add_sender(pack_bytes(b"xyz"), "agent_r1")) == b"\3_r1xyz"


@pytest.mark.parametrize("other", ["", "r1", "agent_", "agent_a/b", "agent_é", "agent_" + "a" * 99])
def test_an_id_that_is_unfit_for_a_topic_is_refused(other):
    document = {"ratio_consensus": 3, "kind": "announcement", "id": other, "has_left": False}
    with pytest.raises(WireError):
        unpack_announcement(pack_text(json.dumps(document)))
    with pytest.raises(WireError):
        split_sender(add_sender(pack_bytes(b"x"), other))


@pytest.mark.parametrize("content", [b"", b"\2_a", b"\x09_a"])
def test_an_inbox_message_that_is_cut_short_is_refused(content):
    with pytest.raises(WireError):
        split_sender(pack_bytes(content))
