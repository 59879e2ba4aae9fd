"""Wire layouts 2 to 4: what an open fleet sends comes back as it was, and nothing else gets in."""

import json
import random
import struct
import zlib

import pytest
from support.open_fleet import Fleet
from support.scenarios import CASES

from ratio_consensus.agent.open.messages import (
    Ack,
    Beat,
    Call,
    Envelope,
    Mix,
    Place,
    Proposal,
    Receipt,
    RoundDecision,
    Route,
    Rows,
    Subtotal,
    TableDecision,
)
from ratio_consensus.agent.open.reports import Entry
from ratio_consensus.errors import WireError
from ratio_consensus.protocol.agreement import Ballot, Vote
from ratio_consensus.protocol.census import Census
from ratio_consensus.protocol.certificate import Interval
from ratio_consensus.protocol.table import Row, Seat
from ratio_consensus.wire import cdr, links, open_documents


def spoken(mixing, has_released=False):
    fleet = Fleet("abc", mixing=mixing, value=[1, 2]).run(2)
    fleet.start("d", tolerance=5)
    if has_released:
        fleet.start("e", is_released=True)
    fleet.stop("c")
    return fleet.run(2)


#: The fields that layout 4 added, which a message of layout 3 leaves at their defaults.
_OF_LAYOUT_4 = {"sits_out", "wants_receipt", "reads_waves"}


def flat(item, without=()):
    if hasattr(item, "_asdict"):
        item = [part for name, part in item._asdict().items() if name not in without]
    if isinstance(item, tuple | list):
        return [x for part in item for x in flat(part, without)]
    if item is None:
        return []
    return list(item.encode()) if isinstance(item, str) else [item + 0]


def test_every_kind_of_message_survives_the_wire():
    fleets = spoken("tree", has_released=True), spoken("uniform")
    envelopes = [envelope for fleet in fleets for _, envelope in fleet.envelopes]
    kinds = {type(envelope.body) for envelope in envelopes}
    assert kinds >= {Ack, Beat, Call, Mix, Subtotal, RoundDecision, Rows, TableDecision}
    assert any(isinstance(e.body, Beat) and e.body.shared_settings for e in envelopes)
    for envelope in envelopes:
        body = envelope.body
        if isinstance(body, Beat):
            body = body._replace(records=tuple(body.records), period=0.5)  # It has 32 bits.
        elif envelope.stamp is None and hasattr(body, "census"):
            ageless = body.census._replace(**Census._field_defaults)  # Layout 2 has no ages.
            body = body._replace(census=ageless)
        envelope = envelope._replace(body=body)
        back = links.unpack_envelope(links.pack_envelope(envelope))
        if isinstance(body, Rows | TableDecision):  # Their times have 32 bits.
            assert flat(back) == pytest.approx(flat(envelope), rel=0, abs=1e-6)
        else:
            assert back == envelope


def test_a_convention_takes_four_bytes_where_there_is_one():
    row = Row("r1", 7, 1, (3.0,), 2.0, 6, True, False, 0.25, 99.0, 104.0, 100.5, 2**32 - 1)
    decision = TableDecision(4, 3, (), (), Interval((), ()), (), "why", 0.5, True, 99, 104, 101, 2)
    rows = Rows(4, 3, True, True, False, (row,), ())
    for body, plain in (
        (rows, rows._replace(rows=(row._replace(convention=0),))),
        (decision, decision._replace(convention=0)),
    ):
        data, shorter = (links.pack_envelope(Envelope(1, 2, each, 100.0)) for each in (body, plain))
        assert links.unpack_envelope(data).body == body
        assert len(cdr.unpack_bytes(data)) == len(cdr.unpack_bytes(shorter)) + 4


def test_rows_and_a_decision_have_the_documented_bytes():
    row = Row("r1", 7, 1, (3.0,), 2.0, 6, True, False, 0.25, 99.0, 104.0, 100.5)
    seats, extremes = (Seat("r1", 7, True),), Interval((1.0,), (5.0,))
    decision = TableDecision(4, 3, seats, (2.0,), extremes, ((3.0,),), "", 0.5, True, 99, 104, 101)
    for body, layout, fields in (
        (
            Rows(4, 3, True, True, False, (row,), (8,)),
            "QQ???HHI QIHB4fH H2s d d",
            (4, 3, True, True, False, 1, 1, 8, 7, 1, 6, 9, 0.25, -1, 4, 0.5, 1, 2, b"r1", 3, 2),
        ),
        (
            decision,
            "QQf?3f3H 2d H Q?H2s",
            (4, 3, 0.5, True, -1, 4, 1, 1, 1, 1, 2, 3, 0, 7, True, 2, b"r1"),
        ),
    ):
        kind = 7 if isinstance(body, Rows) else 8
        expected = struct.pack(f"<BBQQd {layout}", 3, kind, 1, 2, 100, *fields)
        expected += struct.pack("<I", zlib.crc32(expected))
        assert cdr.unpack_bytes(links.pack_envelope(Envelope(1, 2, body, 100.0))) == expected


def test_routes_votes_proposals_and_receipts_have_the_documented_bytes():
    vote = Vote(Ballot(3, 30), Ballot(2, 20), was_patient=True)
    times = {"taken_at": 99.0, "expires_at": 104.0, "closes_at": 100.5}
    row = Row("r1", 7, 1, (), 1.0, delay=0.25, sits_out=True, vote=vote, **times)
    decision = TableDecision(4, 3, (), (), Interval((), ()), (), "no", 0.5, True, 99, 104, 101)
    route = Route(Ballot(3, 30), 0.125, is_to_parent=True, missing=(0, 2))
    rows = Rows(4, 3, True, True, False, (row,), (), route, Proposal(Ballot(2, 20), decision))
    for body, kind, sections in (
        (
            rows,
            7,
            [
                ("QQ???HH", 4, 3, True, True, False, 1, 0),
                ("QIHB4fH H2s", 7, 1, 0, 16 + 32, 0.25, -1, 4, 0.5, 0, 2, b"r1"),
                ("IQ IQ ?", 3, 30, 2, 20, True),
                ("IQ fB H2B", 3, 30, 0.125, 1 + 2 + 4, 2, 0, 2),
                ("IQ", 2, 20),
                ("QQfB3f3H H2s", 4, 3, 0.5, 1, -1, 4, 1, 0, 0, 0, 2, b"no"),
            ],
        ),
        (
            decision._replace(route=Route(Ballot(3, 30), 0.125), wants_receipt=True),
            8,
            [
                ("QQfB3f3H H2s", 4, 3, 0.5, 1 + 2, -1, 4, 1, 0, 0, 0, 2, b"no"),
                ("IQ fB", 3, 30, 0.125, 0),
            ],
        ),
        (Receipt(4), 11, [("Q", 4)]),
    ):
        expected = struct.pack("<BBQQd", 4, kind, 1, 2, 100)
        expected += b"".join(struct.pack(f"<{layout}", *fields) for layout, *fields in sections)
        expected += struct.pack("<I", zlib.crc32(expected))
        data = links.pack_envelope(Envelope(1, 2, body, 100.0))
        assert cdr.unpack_bytes(data) == expected
        assert links.unpack_envelope(data).body == body


@pytest.mark.parametrize(("folder", "newer"), [("layout_3", _OF_LAYOUT_4), ("layout_4", ())])
def test_stored_messages_are_read_and_written_as_they_were(folder, newer):
    """Each line has a message's kind, its bytes, and all that it says."""
    lines = (CASES / folder / "links.jsonl").read_text().splitlines()
    assert len(lines) >= 7
    for kind, written, content in map(json.loads, lines):
        envelope = links.unpack_envelope(bytes.fromhex(written))
        assert [type(envelope.body).__name__, flat(envelope, newer)] == [kind, content]
        assert links.pack_envelope(envelope).hex() == written


def test_a_part_has_the_documented_bytes():
    part = Subtotal(Place(3, 4, 5), ((2.0, 6.0), (0.0, 0.0)), Census.of(9, (3.0,), 2.0, 1))
    expected = struct.pack(
        "<BB5QHB?HH6d", 2, 3, 1, 2, 3, 4, 5, 1, 2, True, 512, 512, 3, 3, 2, 6, 0, 0
    )
    assert cdr.unpack_bytes(links.pack_envelope(Envelope(1, 2, part))) == expected


def test_damaged_messages_are_refused_or_do_no_harm():
    fleet, draw, refused = spoken("tree"), random.Random(0), 0
    a = fleet.processes["a"].machine
    sent = [envelope for source, envelope in fleet.envelopes if source == "agent_b"]
    for number in range(3000):
        data = bytearray(links.pack_envelope(draw.choice(sent)._replace(number=number)))
        data[draw.randrange(len(data))] = draw.randrange(256)
        try:
            envelope = links.unpack_envelope(bytes(data[: draw.choice([None, None, -3])]))
        except WireError:
            refused += 1
        else:
            fleet.call(fleet.processes["a"], a.receive, "agent_b", envelope)
            fleet.run(0.001)
    assert 1000 < refused < 3000


def test_documents_survive_and_foreign_ones_are_refused():
    fleet, entry = spoken("tree"), Entry("a", 1, 2, (0.1, 0.2), 3.0)
    outcome, presence = fleet.outcomes["a"], fleet.presences["a"]
    assert open_documents.unpack_entry(open_documents.pack_entry(entry)) == entry
    assert open_documents.unpack_outcome(open_documents.pack_outcome(outcome)) == outcome
    presence = presence._replace(hears=tuple(presence.hears))
    assert open_documents.unpack_presence(open_documents.pack_presence(presence)) == presence
    for data in (cdr.pack_text(""), cdr.pack_text("[]"), open_documents.pack_presence(presence)):
        with pytest.raises(WireError, match="layout 2"):
            open_documents.unpack_outcome(data)


def test_a_result_carries_its_age_and_the_values_of_exactly_its_members():
    values = dict.fromkeys("abd", (1.0, 2.0))
    outcome = spoken("tree").outcomes["a"]._replace(members=(*values,), age=0.25, values=values)
    assert open_documents.unpack_outcome(open_documents.pack_outcome(outcome)) == outcome
    for wrong in ({"a": (1.0, 2.0)}, {**values, "d": (1.0,)}):
        with pytest.raises(WireError):
            open_documents.unpack_outcome(
                open_documents.pack_outcome(outcome._replace(values=wrong))
            )
