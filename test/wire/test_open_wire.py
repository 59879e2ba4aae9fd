"""Wire layout 2: what an open fleet sends comes back as it was, and nothing else gets in."""

import random
import struct

import pytest
from support.open_fleet import Fleet

from ratio_consensus.agent.open.messages import (
    Ack,
    Beat,
    Call,
    Envelope,
    Mix,
    Part,
    Place,
    RoundDecision,
)
from ratio_consensus.agent.open.reports import Entry
from ratio_consensus.errors import WireError
from ratio_consensus.protocol.census import Census
from ratio_consensus.wire import cdr, links, open_documents


def spoken(mixing):
    fleet = Fleet("abc", mixing=mixing, value=[1, 2]).run(2)
    fleet.start("d", tolerance=5)
    fleet.stop("c")
    return fleet.run(2)


def test_every_kind_of_message_survives_the_wire():
    bodies = [letter.message for m in ("tree", "uniform") for _, letter in spoken(m).messages]
    assert {type(body) for body in bodies} == {Ack, Beat, Call, Mix, Part, RoundDecision}
    assert any(isinstance(body, Beat) and body.shared_settings for body in bodies)
    for body in bodies:
        if isinstance(body, Beat):
            body = body._replace(records=tuple(body.records), period=0.5)  # It has 32 bits.
        envelope = Envelope(7, 9, body)
        assert links.unpack_envelope(links.pack_envelope(envelope)) == envelope


def test_a_part_has_the_documented_bytes():
    part = Part(Place(3, 4, 5), ((2.0, 6.0), (0.0, 0.0)), Census.of(9, (3.0,), 2.0, 1))
    expected = struct.pack(
        "<BB5QHB?HH6d", 2, 3, 1, 2, 3, 4, 5, 1, 2, True, 512, 512, 3, 3, 2, 6, 0, 0
    )
    assert cdr.unpack_bytes(links.pack_envelope(Envelope(1, 2, part))) == expected


def test_damaged_messages_are_refused_or_do_no_harm():
    fleet, draw, refused = spoken("tree"), random.Random(0), 0
    a, b = (fleet.processes[name].machine for name in "ab")
    bodies = [letter.message for source, letter in fleet.messages if source == "agent_b"]
    for number in range(3000):
        data = bytearray(links.pack_envelope(Envelope(b.incarnation, number, draw.choice(bodies))))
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
