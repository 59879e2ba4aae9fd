"""Wire layout 5: a packet of `Neighbours` has the bytes that docs/wire.md gives."""

import re
import struct
import zlib

from support.processes import ROOT

from ratio_consensus.wire import cdr, packets

HEADER = packets.Header(2, True, False, True, 5, 6, 7, 0.5, 1.5, 2.5, 3.5, 8, 9, 10, 11, 12, 13)
PART = packets.Part(14, True, 15, 4.5, size=3, first_piece=0, content=b"abc")


def test_each_field_is_at_its_documented_offset():
    page = (ROOT / "docs" / "wire.md").read_text("utf-8")
    documented = re.findall(r"(?m)^\| (\d+) \| `(.)` \| `(\w+)` \|", page)
    data = cdr.unpack_bytes(packets.pack_packet(HEADER, PART))
    found = {
        name: struct.unpack_from(f"<{kind}", data, int(at))[0] for at, kind, name in documented
    }
    assert {**found, "content": data[142:-4]} == {**HEADER._asdict(), **PART._asdict()}
    assert data[0] == 5
    assert data[-4:] == struct.pack("<I", zlib.crc32(data[:-4]))
    assert packets.unpack_packet(cdr.pack_bytes(data)) == (HEADER, PART)
