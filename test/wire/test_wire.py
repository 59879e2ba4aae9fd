"""The wire layout: fixed bytes, rclpy's own serialiser, and hostile input."""

import json
import math
import random
import re
from contextlib import suppress

import pytest
from support.scenarios import LINE, build

from ratio_consensus.agent.fixed.member import Member
from ratio_consensus.agent.reports import Outcome, Packet, State
from ratio_consensus.agent.spec import spec_from_scenario
from ratio_consensus.errors import WireError
from ratio_consensus.protocol.certificate import Interval
from ratio_consensus.protocol.messages import Decision, Share, Sums
from ratio_consensus.result import AgentResult
from ratio_consensus.wire import cdr, documents, names, numeric

BOUNDS = Interval((1.5,), (2.5,))
SUMS = Sums(11, 2, -1, ((3.0, 6.0), (1e-20, 0.0)), ((1.0, 2.0), (0.0, 0.0)), Interval.empty(1))
LAYOUTS = [
    ([], None, 1, []),
    ([Share(8, 2, (0.5, 1.0), BOUNDS)] * 2, None, 1, [8, 2, 0.5, 1, 1.5, 2.5] * 2),
    (SUMS, BOUNDS, 2, [11, 2, -1, 3, 6, 1e-20, 0, 1, 2, 0, 0, math.inf, -math.inf, 1.5, 2.5]),
    (Decision(BOUNDS), None, 3, [1.5, 2.5]),
]


@pytest.mark.parametrize(("body", "previous", "kind", "floats"), LAYOUTS)
def test_edge_messages_have_the_documented_layout(body, previous, kind, floats):
    envelope = numeric.NumberedPacket(77, 5, 1, Packet(88, 4, 9, 10, body, previous))
    data = numeric.pack_packet(envelope)
    assert list(cdr.unpack_floats(data)) == [1, kind, 1, 77, 88, 4, 5, 9, 10, *floats]
    assert numeric.unpack_packet(data) == envelope
    values = cdr.unpack_floats(data)
    for i in range(len(values)):
        with pytest.raises(WireError):
            numeric.unpack_packet(cdr.pack_floats([*values[:i], math.nan, *values[i + 1 :]]))
    for length in range(len(data)):
        with pytest.raises(WireError):
            numeric.unpack_packet(data[:length])


def test_a_state_has_the_documented_layout():
    state = State(88, 4, 9, 2, (0.5, 1.0), BOUNDS)
    data = numeric.pack_state(state)
    assert cdr.unpack_floats(data) == (1, 4, 1, 88, 4, 9, 2, 2, 0.5, 1, 1.5, 2.5)
    assert numeric.unpack_state(data) == state


def test_random_damage_raises_nothing_but_wire_errors():
    draw, refused = random.Random(0), 0
    whole = numeric.pack_packet(numeric.NumberedPacket(7, 5, 1, Packet(8, 4, 9, 10, SUMS)))
    for _ in range(3000):
        data = bytearray(whole)
        data[draw.randrange(len(data))] = draw.randrange(256)
        try:
            numeric.unpack_packet(bytes(data))
        except WireError:
            refused += 1
    assert refused > 1000


def test_documents_come_back_whole_or_are_refused():
    member = Member(spec_from_scenario(build(LINE), "b", 0), 3, 0.0)
    member.hold(None, 0.0)
    outcome = Outcome("b", 1, 2, 3, (0.1,), 1.0, AgentResult(4, 0.1, 0.0, 0.2, None, 0.0, 0.0, 1.0))
    for item, pack, unpack in (
        (member.status(1.0), documents.pack_status, documents.unpack_status),
        (outcome, documents.pack_outcome, documents.unpack_outcome),
    ):
        assert unpack(pack(item)) == item
        content = json.loads(cdr.unpack_text(pack(item)))
        for key in content:
            with pytest.raises(WireError):
                unpack(cdr.pack_text(json.dumps({**content, key: [[]]})))
            for junk in (None, "x", -1, 1e400, {"a": None}, "\ud800"):
                with suppress(WireError):
                    unpack(cdr.pack_text(json.dumps({**content, key: junk})))
        with pytest.raises(WireError):
            unpack(cdr.pack_text("[" * 100_000))


AWKWARD = ["pi-1", "pi_1", "pi 1", "007", "7", "Küche 2", "K che 2", "../x", "_", "机", "a" * 100]


def test_names_give_distinct_plain_tokens():
    tokens = set(map(names.agent_id, AWKWARD))
    assert len(tokens) == len(AWKWARD)
    assert all(re.fullmatch(r"[a-z]+(_[A-Za-z0-9]+)+", agent_id) for agent_id in tokens)


@pytest.mark.ros
def test_rclpy_accepts_the_names():
    from rclpy.validate_full_topic_name import validate_full_topic_name
    from rclpy.validate_node_name import validate_node_name

    longest = names.check_namespace("n" * 99)
    for name in [*AWKWARD, "b" * 48]:
        assert validate_node_name(names.agent_id(name))
        assert validate_full_topic_name(names.edge_topic(longest, name, name))


@pytest.mark.ros
def test_the_bytes_are_rclpys():
    from rclpy.serialization import deserialize_message, serialize_message
    from std_msgs.msg import Float64MultiArray, String

    floats = (0.1, -math.inf, 5e-324)
    assert cdr.unpack_floats(serialize_message(Float64MultiArray(data=floats))) == floats
    assert tuple(deserialize_message(cdr.pack_floats(floats), Float64MultiArray).data) == floats
    assert cdr.unpack_text(serialize_message(String(data="Küche"))) == "Küche"
    assert deserialize_message(cdr.pack_text("Küche"), String).data == "Küche"
