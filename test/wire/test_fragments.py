"""Long messages in pieces, over links that lose, delay, reorder and queue, in virtual time."""

import heapq
import importlib.util
import math
import sys
import tracemalloc
from itertools import accumulate, chain, count, repeat, takewhile
from random import Random
from struct import pack

import pytest
from support.released import checkout

from ratio_consensus.agent.ids import agent_id
from ratio_consensus.errors import WireError
from ratio_consensus.wire.cdr import pack_bytes, unpack_bytes
from ratio_consensus.wire.fragments import (
    BURST,
    FIRST_BURST,
    LONGEST,
    MOST_KEPT,
    PIECE_BYTES,
    Fragments,
)
from ratio_consensus.wire.meeting import add_sender

#: The content of a full piece, as docs/design/wire.md gives it, and that of a released agent's.
ROOM, RELEASED_ROOM = 986, 1162


def message(size, number=1, incarnation=7, layout=3):
    head = pack("<BBQQ", layout, 7, incarnation, number)
    return pack_bytes(head + Random(number + incarnation).randbytes(size - len(head)))


def piece(index, total, number=1, content=b"x"):
    return pack_bytes(pack("<BBQQHH", 3, 9, 7, number, index, total) + content)


def request(*indexes):
    return pack_bytes(pack(f"<BBQQ{len(indexes)}H", 3, 10, 7, 1, *indexes))


def lone_end(**options):
    """Return an end that knows of no way back, and the list of what it transmits."""
    frames = []
    return Fragments(lambda _, data: frames.append(data), lambda _: 0.0, 2, **options), frames


class Link:
    """Two ends, "a" and "b". Each frame holds the link for `airtime`. `kinds` names classes."""

    def __init__(self, loss=0.0, delay=0.001, jitter=0.0, airtime=0.0, copies=1, **kinds):
        self.now, self.frames, self.arrived = 0.0, [], []
        random, order, free_at, self._queue = Random(1), count(), {"a": 0, "b": 0}, []

        def transmit(target, data):
            self.frames.append(data)
            free_at[target] = max(free_at[target], self.now) + airtime * len(data) / LONGEST
            for _ in range(copies):
                if random.random() >= loss:
                    when = free_at[target] + delay + jitter * random.random()
                    heapq.heappush(self._queue, (when, next(order), target, data))

        round_trip = 2 * delay + 1.5 * jitter
        self.ends = {
            end: kinds.get(end, Fragments)(transmit, lambda _: round_trip, 5) for end in "ab"
        }

    def carry(self, *messages):
        """Send from a to b, and run until nothing is left to do."""
        for data in messages:
            self.ends["a"].send("b", data, self.now)
        queue, due = self._queue, lambda: min(end.due for end in self.ends.values())
        while queue or due() < math.inf:
            if queue and queue[0][0] <= due():
                self.now, _, target, data = heapq.heappop(queue)
                source = "a" if target == "b" else "b"
                if whole := self.ends[target].receive(source, data, self.now):
                    self.arrived.append(whole)
            else:
                self.now = due()
                for end in self.ends.values():
                    end.advance(self.now)
        return self


@pytest.mark.parametrize("data", [message(LONGEST - 16), message(50_000, layout=2)], ids=len)
def test_a_short_message_and_one_for_a_released_agent_go_as_they_are(data):
    link = Link().carry(data)
    assert link.frames == link.arrived == [data]


@pytest.mark.parametrize("size", [LONGEST - 15, 2 * ROOM, 2 * ROOM + 1, BURST * ROOM, 2_100_000])
def test_with_no_loss_each_piece_goes_once_and_each_further_burst_takes_one_request(size):
    link, pieces = Link().carry(data := message(size)), math.ceil(size / ROOM)
    assert link.arrived == [data]
    assert max(map(len, link.frames)) <= LONGEST
    ends = accumulate(chain([8, 16, 32], repeat(BURST)))
    assert len(link.frames) == pieces + len([*takewhile(lambda end: end < pieces, ends)])


def test_a_message_of_layout_4_is_cut_into_pieces():
    link = Link().carry(data := message(2 * ROOM + 5, layout=4))
    content = unpack_bytes(data)
    assert link.frames == [piece(i, 3, content=content[i * ROOM :][:ROOM]) for i in range(3)]
    assert link.arrived == [data]


def test_the_bytes_are_those_of_the_manual():
    content = unpack_bytes(data := message(2 * ROOM + 5))
    sender, sent = lone_end()
    sender.send("b", data, 0)
    assert sent == [piece(i, 3, content=content[i * ROOM : (i + 1) * ROOM]) for i in range(3)]
    receiver, requests = lone_end()
    receiver.receive("a", sent[2], 0)
    receiver.advance(0)
    assert requests == [request(0, 1)]


@pytest.mark.parametrize(
    ("faults", "overhead"),
    [
        ({"loss": 0.1}, 1.25),
        ({"loss": 0.3}, 1.9),
        ({"loss": 0.1, "copies": 2}, 1.1),
        ({"loss": 0.1, "delay": 0.01, "jitter": 0.09}, 1.8),
        ({"loss": 0.1, "airtime": 0.015}, 1.7),  # Slower than the receiver's patience.
    ],
    ids=str,
)
def test_every_message_arrives_once_for_little_more_than_its_size(faults, overhead):
    link, sent = Link(**faults), [message(20 * ROOM + ROOM * 3 // 7 * n, n) for n in range(60)]
    for pair in zip(sent[::2], sent[1::2]):
        link.carry(*pair)
    assert sorted(link.arrived) == sorted(sent)
    assert sum(map(len, link.frames)) < overhead * sum(map(len, sent))


@pytest.mark.parametrize("released_end", "ab")
def test_a_released_agent_reads_our_pieces_and_we_read_its_longer_ones(released_end, monkeypatch):
    path = checkout("d36882a") / "ratio_consensus" / "wire" / "fragments.py"
    spec = importlib.util.spec_from_file_location("ratio_consensus.wire.released_fragments", path)
    released = importlib.util.module_from_spec(spec)
    monkeypatch.setitem(sys.modules, spec.name, released)
    spec.loader.exec_module(released)
    sent = [message(size, size) for size in (ROOM + 100, RELEASED_ROOM + 100, 200_000)]
    link = Link(loss=0.1, **{released_end: released.Fragments})
    for data in sent:
        link.carry(data, data)  # A short message has no second chance of its own.
    assert set(link.arrived) == set(sent)
    assert max(map(len, link.frames)) == (1200 if released_end == "a" else LONGEST)


def test_a_piece_fits_a_vpn_and_a_secured_frame():
    """The sizes are those of Fast DDS's RTPSMessageGroup.cpp and AESGCMGMAC_Transform.cpp."""
    assert PIECE_BYTES == ROOM
    sample = len(add_sender(piece(0, 2, content=bytes(ROOM)), agent_id("x" * 48)))
    ipv6_and_udp, statistics = 40 + 8, 60
    rtps = 20 + 16 + 12 + 24  # The header, INFO_DST, INFO_TS and DATA.
    packet = ipv6_and_udp + rtps + statistics + 4 * math.ceil(sample / 4)
    assert packet <= 1280
    wrapping = 24 + 8 + 24  # A prefix, a body's header, and a postfix with its tag.
    info_source, payload, padding = 24, 20 + 4 + 20, 4
    # The whole message is wrapped, and so are INFO_TS and DATA.
    assert packet + 3 * wrapping + info_source + payload + padding <= 1500


def test_a_one_way_link_is_sent_all_the_pieces_unasked():
    (sender, frames), (receiver, _) = lone_end(), lone_end()
    sender.send("b", data := message(3 * BURST * ROOM), 0)
    assert [receiver.receive("a", frame, 0) for frame in frames][-1] == data


def test_the_pieces_of_twins_and_of_two_neighbours_are_kept_apart():
    wholes, lots = [message(2500), message(2500, incarnation=8), message(2501)], []
    for data in wholes:
        sender, frames = lone_end()
        sender.send("b", data, 0)
        lots.append(frames)
    receiver, _ = lone_end()
    got = [receiver.receive(*pair, 0) for frames in zip(*lots) for pair in zip("aac", frames)]
    assert got == [None] * 6 + wholes


def test_a_sender_that_has_gone_is_asked_a_few_times_for_one_piece():
    receiver, requests = lone_end()
    receiver.receive("a", piece(0, 20), 0)
    while receiver.due < math.inf:
        receiver.advance(receiver.due)
    assert set(requests) == {request(FIRST_BURST - 1)}
    assert 5 < len(requests) < 20


def test_a_request_gets_one_burst_at_most_and_only_of_what_its_sender_was_sent():
    sender, frames = lone_end()
    sender.send("b", message(100 * ROOM), 0)
    for source, indexes, now, answers in [
        ("b", range(100), 0, BURST),
        ("b", [99, 100], 0, 1),
        ("c", [0], 0, 0),
        ("b", [0], 2, 0),
    ]:
        frames.clear()
        sender.advance(now)
        assert sender.receive(source, request(*indexes), now) is None
        assert len(frames) == answers


def test_a_lost_piece_is_sent_again_only_if_the_budget_has_room():
    answers = [False, True, False]
    sender, frames = lone_end(may_repeat=lambda: answers.pop(0))
    sender.send("b", message(3 * ROOM), 0)
    first, second, third = frames
    sender.receive("b", request(0, 1, 2), 0)
    assert frames == [first, second, third, second]
    assert not answers


def test_a_piece_that_has_never_gone_is_no_repeat():
    frames = []
    sender = Fragments(lambda _, data: frames.append(data), lambda _: 0.01, 2, lambda: False)
    sender.send("b", message((FIRST_BURST + 2) * ROOM), 0)
    assert len(frames) == FIRST_BURST
    for _ in range(2):
        sender.receive("b", request(0, FIRST_BURST, FIRST_BURST + 1), 0)
        assert len(frames) == len(set(frames)) == FIRST_BURST + 2


def test_a_repeated_request_waits_until_the_budget_has_room():
    has_room = False
    receiver, requests = lone_end(may_repeat=lambda: has_room)
    receiver.receive("a", piece(0, 3), 0)
    receiver.receive("a", piece(2, 3), 0)
    for _ in range(3):
        receiver.advance(now := receiver.due)
        assert now < receiver.due < math.inf
    assert requests == [request(1)]
    has_room = True
    receiver.advance(receiver.due)
    assert requests == [request(1)] * 2
    assert receiver.receive("a", piece(1, 3), receiver.due) == pack_bytes(b"xxx")


def test_memory_is_bounded_however_much_is_sent_or_left_incomplete():
    end, data = Fragments(lambda *_: None, lambda _: 0.0, 2), message(1000 * ROOM)
    tracemalloc.start()
    for number in range(30):
        end.send(f"agent_{number}", data, 0)
        for index in range(999):
            end.receive("a", piece(index, 1000, number, bytes(ROOM)), 0)
    held = tracemalloc.get_traced_memory()[0]
    end.advance(2)
    left = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert held < 22e6
    assert left < 1e5


@pytest.mark.parametrize(
    "data",
    [
        piece(2, 2),
        piece(0, 0),
        piece(0, MOST_KEPT + 1),
        piece(0, 2, content=b""),
        piece(0, 2, content=bytes(RELEASED_ROOM + 1)),
        piece(0, 2)[:-3],
        request(),
        pack_bytes(unpack_bytes(request(1, 2))[:-1]),
    ],
    ids=len,
)
def test_a_malformed_piece_or_request_is_refused(data):
    end, _ = lone_end()
    with pytest.raises(WireError):
        end.receive("a", data, 0)
    assert end.due == math.inf


def decision(size, number, round_number=5):
    head = pack("<BBQQdQ", 4, 8, 7, number, 0.0, round_number)
    return pack_bytes(head + bytes(size - len(head)))


def test_a_message_that_keeps_moving_outlives_its_lifetime_in_short_bursts():
    link = Link(airtime=0.05).carry(data := message(200 * ROOM))
    assert link.arrived == [data]
    assert link.now > 10
    requests = [frame for frame in link.frames if frame[16:18] == b"\3\x0a"]
    assert max(map(len, requests)) == len(request(*range(FIRST_BURST)))


def test_only_one_copy_of_a_decision_is_fetched():
    link = Link().carry(decision(100 * ROOM, 1), decision(100 * ROOM, 2))
    assert len(link.arrived) == 2  # Nobody has told this receiver that it has the decision.
    link = Link(b=lambda *given: Fragments(*given, last_decided=lambda: 5 * bool(link.arrived)))
    link.carry(decision(100 * ROOM, 1), decision(100 * ROOM, 2))
    assert len(link.arrived) == 1
    assert len(link.frames) < 100 + 2 * FIRST_BURST


def test_another_copy_of_a_decision_is_fetched_when_the_first_has_stalled():
    asked = []
    receiver = Fragments(lambda target, _: asked.append(target), lambda _: 0.01, 5)
    for source, pieces in (("dead", 20), ("alive", 10)):
        sender, frames = lone_end()
        sender.send("b", decision(100 * ROOM, 1), 0)
        for frame in frames[:pieces]:
            receiver.receive(source, frame, 0)
    while receiver.due < 1:
        receiver.advance(receiver.due)
    assert asked[0] == "dead"
    assert "alive" in asked
