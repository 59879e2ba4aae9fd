"""The datagrams of `transport: udp`: their bytes, and what their readers do with anything else."""

import hashlib
import hmac
from contextlib import suppress
from random import Random

import pytest

from ratio_consensus.errors import WireError
from ratio_consensus.wire import udp
from ratio_consensus.wire.udp import Beacon, Header, Kind, Seal, Sighting

SEAL = Seal("agents 0 /ratio_consensus", b"secret")


def sighting(draw):
    return Sighting(
        id="agent_" + "x" * draw.randrange(1, 50),
        run=draw.getrandbits(64),
        stamp=draw.getrandbits(64),
        address=(".".join(str(draw.randrange(256)) for _ in range(4)), draw.getrandbits(16)),
        age=draw.randrange(8000) / 8,
        has_left=draw.random() < 0.5,
    )


def damaged(data, draw):
    changed = bytearray(data[: draw.choice([None, draw.randrange(len(data) + 1)])])
    for _ in range(draw.randrange(3) if changed else 0):
        changed[draw.randrange(len(changed))] = draw.randrange(256)
    return bytes(changed) + draw.randbytes(draw.choice([0, 0, 5]))


def test_the_bytes_are_those_of_the_page():
    start = b"rcu1" + hashlib.sha256(b"agents 0 /ratio_consensus").digest()[:8]
    numbers = b"".join(number.to_bytes(8, "little") for number in (5, 6, 7, 8))
    content = start + b"\2" + numbers + b"\7agent_a" + b"\x14\0\1"
    wanted = content + hmac.digest(b"secret", content, "sha256")[:16]
    header, body = Header(Kind.BEACON, 5, 6, 7, 8, "agent_a"), udp.pack_beacon(Beacon(20, True))
    assert SEAL.pack(header, body) == wanted
    assert SEAL.unpack(wanted) == (header, body)
    assert udp.unpack_beacon(body) == (20, True)
    (answer,) = udp.pack_sightings([Sighting("agent_b", 5, 6, ("10.0.0.9", 7301), 0.25, False)])
    assert answer == numbers[:16] + b"\x0a\0\0\x09\x85\x1c\xfa\0\0\0\0\7agent_b"


@pytest.mark.parametrize("seed", range(20))
def test_a_list_of_any_length_comes_back_from_bodies_that_fit_a_frame(seed):
    draw = Random(seed)
    sightings = [sighting(draw) for _ in range(draw.choice([0, 1, 30, 512]))]
    bodies = list(udp.pack_sightings(sightings))
    assert [each for body in bodies for each in udp.unpack_sightings(body)] == sightings
    longest = SEAL.pack(Header(Kind.ANSWER, 1, 1, 1, 1, "x" * 64), max(bodies, key=len))
    assert len(longest) + 28 <= 1280


@pytest.mark.parametrize("seed", range(5))
def test_damaged_bytes_raise_only_the_one_error_even_with_a_right_code(seed):
    draw = Random(seed)
    for _ in range(1000):
        (body,) = udp.pack_sightings([sighting(draw) for _ in range(3)])
        content = damaged(SEAL.pack(Header(Kind.ANSWER, 1, 2, 3, 4, "agent_a"))[:-16], draw)
        with suppress(WireError):
            header, _ = SEAL.unpack(content + hmac.digest(b"secret", content, "sha256")[:16])
            assert header.id.isascii() and header.id.replace("_", "a").isalnum()
        with suppress(WireError):
            assert all(x.id.isprintable() for x in udp.unpack_sightings(damaged(body, draw)))
        with suppress(WireError):
            assert udp.unpack_beacon(damaged(b"\1\0\0", draw)).listed >= 0
