"""Wire layouts 5 and 6: a packet of `Neighbours` has the bytes that docs/design/wire.md gives."""

import re
import struct
import zlib

import pytest
from support.processes import ROOT

from ratio_consensus.wire import cdr, packets

HEADER = packets.Header(2, True, False, True, 5, 6, 7, 0.5, 1.5, 2.5, 3.5, 8, 9, 10, 11, 12, 13)
LONGER = HEADER._replace(
    label=16, left_ago=17, missed=18, waited=5.5, posts_taken=19, averages_taken=20
)
PART = packets.Part(14, packets.Kind.UPDATE, 15, 4.5, size=3, first_piece=0, content=b"abc")


def documented(section):
    """Return the offset, the type and the name of each field in a section of the page."""
    page = (ROOT / "docs" / "design" / "wire.md").read_text("utf-8")
    text = page.split(f"\n### {section}\n")[1].split("\n#")[0]
    return re.findall(r"(?m)^\| (\d+) \| `(.)` \| `(\w+)` \|", text)


def read(data, fields):
    return {name: struct.unpack_from(f"<{kind}", data, int(at))[0] for at, kind, name in fields}


@pytest.mark.parametrize(("layout", "header", "header_end"), [(5, HEADER, 109), (6, LONGER, 141)])
def test_each_field_is_at_its_documented_offset(layout, header, header_end):
    data = cdr.unpack_bytes(packets.pack_packet(header, PART))
    fields = documented("The header") + documented("The longer header of layout 6") * (layout == 6)
    assert packets.Header(**read(data, fields)) == header
    rest = data[header_end:-4]
    assert packets.Part(**read(rest, documented("The data")), content=rest[33:]) == PART
    assert data[0] == layout
    assert data[-4:] == struct.pack("<I", zlib.crc32(data[:-4]))
    assert packets.unpack_packet(cdr.pack_bytes(data)) == (header, PART)


def test_with_no_label_only_a_receiver_that_is_known_to_read_layout_6_gets_it():
    receivers = [0, 1, 2**63, packets.new_incarnation(0), packets.new_incarnation(2**63 - 1)]
    sent = [packets.pack_packet(HEADER._replace(receiver=each)) for each in receivers]
    assert [cdr.unpack_bytes(each)[0] for each in sent] == [5, 5, 5, 6, 6]


def test_a_packet_with_one_piece_fits_a_frame():
    part = PART._replace(content=bytes(packets.DATA_PER_PIECE))
    assert len(packets.pack_packet(LONGER, part)) <= packets.LONGEST_PACKET
