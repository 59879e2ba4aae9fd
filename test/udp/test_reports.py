"""An agent's reports on their way to a watcher, in virtual time."""

import zlib
from contextlib import suppress
from random import Random
from struct import pack

import pytest

from ratio_consensus.errors import WireError
from ratio_consensus.simulation.virtual_time import VirtualTime
from ratio_consensus.udp.allowance import MOST_SAVED, PER_SECOND
from ratio_consensus.udp.directory import Contact
from ratio_consensus.udp.reports import MOST_WATCHERS, ReportReceiver, ReportSender

AGENT = Contact("agent_a", 1, ("10.0.0.1", 1))


class Watched(VirtualTime):
    """An agent with a round each second, and a watcher that starts after `joins` seconds."""

    def __init__(self, loss=0.0, size=100, joins=0.0, seed=0):
        super().__init__()
        self.draw, self.loss, self._size = Random(seed), loss, size
        self.made, self.got, self.sent = [], [], []
        self.watcher = Contact("watch", 2, ("10.0.0.2", 1))
        self.sender = ReportSender(self._carrier(self._take_chunk), 0.0)
        self.receiver = ReportReceiver(
            self._carrier(self._take_request), lambda _, *report: self.got.append(report)
        )
        self.at(joins, self._turn)
        self.at(0.5, self._round)

    def _carrier(self, take):
        def send(_, body, now):
            self.sent.append((now, take.__name__))
            if self.draw.random() >= self.loss:
                self.at(now + 0.01 * self.draw.random(), take, body)

        return send

    def _take_chunk(self, body):
        self.receiver.take_chunk(AGENT, body, self.now)

    def _take_request(self, body):
        self.sender.take_request(self.watcher, body, self.now)

    def _turn(self):
        self.receiver.advance([AGENT], self.now)
        self.sender.advance(self.now)
        self.at(self.now + 0.05, self._turn)

    def _round(self):
        for leaf in ("presence", "entry", "result"):
            data = b"%b %g %b" % (leaf.encode(), self.now, self.draw.randbytes(self._size))
            self.made.append((leaf, data))
            self.sender.add(leaf, lambda data=data: data, self.now)
        self.at(self.now + 1, self._round)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("loss", "size"), [(0, 100), (0.2, 100), (0.2, 5000)])
def test_the_watcher_gets_every_report_once_and_in_order(loss, size, seed):
    watched = Watched(size=size, seed=seed)
    watched.run_until(0.4)
    watched.loss = loss
    watched.run_until(100)
    watched.loss = 0
    watched.run_until(110.4)
    assert watched.got == watched.made


def test_a_round_takes_one_datagram_and_none_while_nobody_watches():
    watched = Watched(joins=20)
    watched.run_until(19.9)
    assert watched.sent == []
    watched.run_until(120)
    assert len(watched.sent) < 1.25 * 100
    assert watched.got[0] == ("presence", watched.made[57][1])
    assert watched.got[-300:] == watched.made[-300:]
    watched.receiver.advance = lambda *_: None
    watched.run_until(200)
    assert watched.sent[-1][0] < 136


@pytest.mark.parametrize("seconds", [3, 12, 40])
def test_reports_go_on_after_a_blackout_and_none_comes_twice(seconds):
    watched = Watched()
    watched.run_until(10)
    watched.loss = 1
    watched.run_until(10 + seconds)
    watched.loss = 0
    watched.run_until(20.4 + seconds)
    assert watched.got[-9:] == watched.made[-9:]
    assert len(set(watched.got)) == len(watched.got)
    assert seconds > 3 or watched.got == watched.made


def test_requests_cause_no_more_than_the_allowance_and_few_watchers_are_served():
    watched, draw = Watched(joins=1000, size=5000), Random(0)
    for index in range(10_000):
        watcher = Contact("watch", draw.randrange(1, 50), ("10.0.0.2", 1))
        numbers = [draw.randrange(30) for _ in range(draw.randrange(40))]
        body = pack(f"<{len(numbers)}I", *numbers)[draw.random() < 0.1 :]
        watched.run_until(index / 1000)
        with suppress(WireError):
            watched.sender.take_request(watcher, body, watched.now)
    own = MOST_WATCHERS * 10 * 14
    assert own / 2 < len(watched.sent) <= own + MOST_SAVED + PER_SECOND * 10


@pytest.mark.parametrize("seed", range(5))
def test_junk_chunks_are_refused_and_a_new_stream_is_asked_for(seed):
    watched, draw = Watched(), Random(seed)
    watched.run_until(5)
    bomb = zlib.compress(pack("<BI", 0, 2**30) + bytes(900_000))
    for _ in range(200):
        stream = watched.receiver._streams[AGENT.run]
        junk = draw.choice([bomb, draw.randbytes(draw.randrange(1200))])
        head = pack("<II", stream.number, stream.next + draw.randrange(3))
        with suppress(WireError):
            watched.receiver.take_chunk(AGENT, head + junk, watched.now)
        assert len(stream._partial) < 2**22
    watched.run_until(20.4)
    assert watched.got[-9:] == watched.made[-9:]
