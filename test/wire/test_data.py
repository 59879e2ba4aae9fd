"""Users' data and the packets that carry it: what arrives as it was sent, and what is refused."""

import array
import math
import pickle
from collections import OrderedDict, namedtuple
from contextlib import suppress
from random import Random
from struct import pack
from zlib import crc32

import msgpack
import numpy as np
import pytest

from ratio_consensus.errors import WireError
from ratio_consensus.wire.cdr import pack_bytes
from ratio_consensus.wire.data import MAX_BYTES, pack_data, unpack_data
from ratio_consensus.wire.fragments import LONGEST
from ratio_consensus.wire.packets import DATA_PER_PIECE, Header, Part, pack_packet, unpack_packet

GRID = np.arange(24).reshape(2, 3, 4)
DATA = [
    *(None, True, 0, -(2**63), 2**64 - 1, -0.0, math.nan, math.inf, 0.1, "", "é\udc80", b"\xff"),
    *([], (), {}, [(), [()], (1, (2.0, [3]))], {2: "a", (1, "b"): None, None: b"", 1.5: {}}),
    *(GRID.astype(kind) for kind in ("?", "i1", ">u2", "i8", "f2", ">f4", "c16", "U3", "S2")),
    *(GRID.astype("M8[ns]"), GRID.T, GRID[:, ::2], np.zeros((0, 3)), np.array(2.5)),
    np.array([(1, [2, 3])], [("id", "u1"), ("at", "f4", (2,))]),
    np.zeros(2, np.dtype([("a", "u1"), ("b", [("c", "f8")])], align=True)),
    *(np.float64(1), np.float32(0.1), np.int64(3), np.bool_(True), np.str_("a"), np.str_("")),
    {"mass": (GRID, 1.0), np.int32(4): [np.ones(1)]},
    *(array.array(code, [0, 1, 127]) for code in "bBhHiIlLqQfd"),
    *(array.array("f"), array.array("Q", [2**64 - 1]), array.array("f", [math.inf, 0.1])),
    *(np.bytes_(b"\0a"), np.bytes_(b""), np.void(b"a\0"), np.zeros((1,) * 32)),
]


def described(data):
    """Return all that a program could tell of `data`."""
    if isinstance(data, np.ndarray):
        return np.ndarray, data.dtype, data.shape, repr(data.tolist()), data.flags.writeable
    if isinstance(data, dict | list | tuple):
        return type(data), list(map(described, data.items() if isinstance(data, dict) else data))
    return type(data), repr(data)


@pytest.mark.parametrize("data", DATA, ids=range(len(DATA)))
def test_data_arrives_as_it_was_sent(data):
    assert described(unpack_data(pack_data(data))) == described(data)


def test_an_array_of_16_mib_fits():
    assert unpack_data(pack_data(np.ones((2048, 1024)))).sum() == 2**21


def containing_itself():
    items = []
    items.append(items)
    return items


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        ({1}, "type set can't"),
        ([{"a": 1j}], "type complex can't"),
        (bytearray(1), "type bytearray"),
        (OrderedDict(), "type OrderedDict"),
        (namedtuple("Pose", "x")(1), "type Pose"),
        (np.ma.masked_array([1], [True]), "type MaskedArray"),
        (msgpack.ExtType(1, b""), "type ExtType"),
        (np.array([None]), "dtype object"),
        (np.zeros(1, [("a", "O")]), "can't be sent; convert it"),
        (np.ones(1, np.longdouble), "can't be sent; convert it"),
        (np.zeros(1, [("a", [("b", np.clongdouble, (2,))])]), "can't be sent; convert it"),
        (np.zeros(2, "V0"), "can't be sent; convert it"),
        (np.zeros(2, []), "can't be sent; convert it"),
        (np.zeros(1, [("a", "f4"), ("b", "f4")])[["b", "a"]], "can't be sent; convert it"),
        (np.bytes_(b"a\0"), "ends in zeros"),
        (np.str_("\0"), "ends in zeros"),
        (type("Metres", (np.float64,), {})(1), "type Metres"),
        (np.rec.array([(1, 2)])[0], "type record"),
        ({(1, np.frombuffer(b"a", [("a", "u1")])[0]): 1}, "a key of type void"),
        (array.array(array.typecodes.strip("bB")[0], "a"), "array.array of characters"),
        (2**64, "more than 64 bits"),
        (-(2**63) - 1, "more than 64 bits"),
        (containing_itself(), "contains itself"),
        (np.broadcast_to(0.0, (10**5, 10**5)), "80,000,000,000 bytes, and the limit is 16 MB"),
        ([bytes(10**6)] * 17, "the limit is 16 MB"),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_other_data_is_refused(data, cause):
    with pytest.raises(ValueError, match=cause):
        pack_data(data)


def test_an_array_with_more_dimensions_than_numpy_1_has_is_refused():
    with pytest.raises(ValueError, match=r"over 32 dimensions|maximum supported dimension"):
        pack_data(np.zeros((1,) * 33))


def test_the_dtypes_of_other_libraries_are_refused():
    tests = pytest.importorskip("numpy._core._rational_tests")  # A dtype that numpy's tests add.
    for data in (
        np.ones(2, tests.rational),
        tests.rational(1),
        np.ones(1, [("a", tests.rational)]),
    ):
        with pytest.raises(ValueError, match="can't be sent; convert it"):
            pack_data(data)


@pytest.mark.parametrize(
    "packed",
    [
        b"",
        pickle.dumps(np.ones(1)),
        pack_data([1, 2])[:-1],
        b"\x91" * 5000,
        b"\xdd\xff\xff\xff\xff",
        msgpack.packb([msgpack.ExtType(2, b""), "O", [1], bytes(8)]),
        msgpack.packb([msgpack.ExtType(2, b""), "<f8", [10**12], bytes(8)]),
        msgpack.packb([msgpack.ExtType(9, b""), "<f8", [1], bytes(8)]),
    ],
    ids=len,
)
def test_damaged_data_is_refused(packed):
    with pytest.raises(WireError, match="damaged"):
        unpack_data(packed)


HEADER = Header(2, True, True, False, 7, 8, 9, 1.5, 2.5, 0.25, 0.5, 3, 2, 4, 5, 6, 0b101)
PART = Part(11, False, 3, 1.25, DATA_PER_PIECE + 2, 1, b"xy")


def test_the_bytes_are_those_of_the_manual():
    content = pack("<BB???3Q4d6Q", 5, *HEADER[:17]) + pack("<Q?QdII2s", *PART)
    assert pack_packet(HEADER, PART) == pack_bytes(content + pack("<I", crc32(content)))
    assert unpack_packet(pack_packet(HEADER, PART)) == (HEADER, PART)
    assert unpack_packet(pack_packet(HEADER)) == (HEADER, None)
    assert DATA_PER_PIECE == 862
    assert len(pack_packet(HEADER, PART._replace(content=bytes(DATA_PER_PIECE)))) == LONGEST
    assert pack_data((np.ones(1, "u1"),)) == b"\x92\xc7\0\1\x94\xc7\0\2\xa3|u1\x91\1\xc4\1\1"


@pytest.mark.parametrize(
    ("packet", "cause"),
    [
        (pack_bytes(b""), "not a packet"),
        (pack_bytes(b"\3" * 200), "not a packet"),
        (pack_packet(HEADER._replace(stamp=math.nan)), "damaged"),
        (pack_packet(HEADER, PART._replace(size=MAX_BYTES + 1)), "the limit is 16 MB"),
        (pack_packet(HEADER, PART._replace(first_piece=2)), "don't fit"),
        (pack_packet(HEADER, PART._replace(first_piece=0)), "don't fit"),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_a_bad_packet_is_refused(packet, cause):
    with pytest.raises(WireError, match=cause):
        unpack_packet(packet)


def test_no_change_to_a_packet_is_taken_for_another_packet():
    random, packet = Random(0), pack_packet(HEADER, PART)
    for at in range(len(packet)):
        for changed in (packet[:at], packet[:at] + random.randbytes(1) + packet[at + 1 :]):
            with suppress(WireError):
                assert unpack_packet(changed) == (HEADER, PART)
