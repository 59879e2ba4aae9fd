"""What a recording, a forgery or junk can do to a fleet with a key."""

from random import Random

import pytest
from support.lan import SECRET, Lan

from ratio_consensus.udp.allowance import MOST_SAVED, PER_SECOND
from ratio_consensus.wire.udp import Header, Kind, Seal

STRANGER = ("10.0.0.200", 4000)


def talking(lan, word, seconds=3):
    """Start two robots, and have each send the other numbered words."""
    a, b = lan.start(1), lan.start(2)
    for number in range(10 * seconds):
        lan.run(0.1)
        a.tell(b, b"%b %d" % (word, number))
        b.tell(a, b"%b %d" % (word, number))
    lan.run(0.1)
    return a, b


def play_again(lan, recorded):
    """Send all of a recording to everyone, from another host, at a thousand a second."""
    for index, (*_, datagram) in enumerate(recorded):
        for address in (None, *(address for _, _, address, _ in recorded[:20] if address)):
            lan.at(lan.now + index / 1000, lan.put, STRANGER, address, datagram)


@pytest.mark.parametrize("after", [0, 5, 19, 25, 100])
def test_a_recording_gives_the_same_run_nothing_twice(after):
    lan = Lan()
    a, b = talking(lan, b"first")
    recorded, got = list(lan.recorded), list(b.got)
    lan.kill(a)
    play_again(lan.run(after), recorded)
    assert len(got) == 30
    assert lan.run(2) and b.got == got
    assert b.dropped


def test_a_recording_neither_reaches_nor_hinders_a_later_run():
    lan = Lan()
    for process in talking(lan, b"first"):
        lan.kill(process)
    recorded = list(lan.recorded)
    for start in range(30):
        lan.at(lan.now + start / 10, play_again, lan, recorded)
    a, b = talking(lan, b"second")
    assert {body.split()[0] for _, body in b.got} == {b"second"}
    assert len(b.got) >= 27
    assert not any(lan.run(1) and a.protocol.has_namesake(a.now) for _ in range(3))


def test_a_datagram_that_is_held_back_for_long_is_refused():
    lan = Lan()
    a, b = talking(lan, b"first")
    lan.loss, b.got = 1, []
    a.tell(b, b"held")
    *_, held = lan.recorded[-1]
    lan.run(21).loss = 0
    lan.put(STRANGER, b.address, held)
    assert lan.run(1) and b.got == []


def test_a_datagram_for_one_robot_is_useless_to_another():
    lan = Lan()
    c = lan.start(3)
    talking(lan, b"private")
    for *_, datagram in list(lan.recorded):
        lan.put(STRANGER, c.address, datagram)
    assert lan.run(1) and c.got == []


def test_every_change_of_a_bit_and_every_other_key_is_refused():
    lan = Lan()
    a, b = talking(lan, b"first")
    lan.loss, b.got = 1, []
    a.tell(b, b"the value")
    *_, datagram = lan.recorded[-1]
    lan.loss = 0
    header, body = Seal("fleet", SECRET).unpack(datagram)
    number = int.from_bytes(datagram, "big")
    wrong = [(number ^ 1 << bit).to_bytes(len(datagram), "big") for bit in range(8 * len(datagram))]
    wrong += [datagram[:length] for length in range(len(datagram))]
    wrong += [Seal("fleet", key).pack(header, body) for key in (b"", SECRET + b"!")]
    for each in wrong:
        lan.put(STRANGER, b.address, each)
    assert (lan.run(0.1) and b.got, b.dropped) == ([], len(wrong))
    lan.put(STRANGER, b.address, datagram)
    assert lan.run(0.1) and b.got == [(a.id, b"the value")]


def test_datagrams_that_are_overtaken_still_arrive_once():
    lan = Lan()
    a, b = talking(lan, b"first")
    b.got.clear()
    for number in range(200):
        a.tell(b, b"%d" % number)
    assert sorted(int(body) for _, body in lan.run(0.1) and b.got) == list(range(200))


def test_with_no_key_made_up_senders_fill_no_memory_and_cause_few_answers():
    lan, draw, seal = Lan(), Random(0), Seal("fleet", b"")
    a, b = (lan.start(host, secret=b"") for host in (1, 2))
    lan.run(2)
    a.tell(b, b"x")
    (contact,) = lan.run(1) and a.protocol.directory
    for index in range(10_000):
        name = f"agent_{draw.choice([2, draw.getrandbits(20)])}"
        receiver = draw.choice([0, contact.run])
        header = Header(draw.choice([*Kind]), 1 + index, index, receiver, contact.stamp, name)
        body = draw.choice([b"\0\0\1", draw.randbytes(draw.randrange(60))])
        lan.at(lan.now + index / 1000, lan.put, STRANGER, b.address, seal.pack(header, body))
    assert lan.run(10).sent_since(3)[b.address] <= MOST_SAVED + PER_SECOND * 10 + 20
    assert len(list(b.protocol.directory)) < 1000
    assert len(b.protocol._replays._windows) <= 2048
    a.tell(b, b"still here")
    assert lan.run(0.1) and b.got[-1] == (a.id, b"still here")
