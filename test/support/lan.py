"""The UDP transport's protocol on a local network in virtual time, with no sockets."""

from collections import Counter
from random import Random

from ratio_consensus.errors import WireError
from ratio_consensus.simulation.virtual_time import VirtualTime
from ratio_consensus.udp.peers import PeerHosts
from ratio_consensus.udp.protocol import UdpProtocol
from ratio_consensus.wire.udp import Seal

PORTS, SECRET = range(7301, 7400), b"sixteen bytes or more"


class Lan(VirtualTime):
    """`recorded` has every datagram that was sent: its time, source, address or None, and bytes."""

    def __init__(self, seed=0, loss=0.0, has_multicast=True):
        super().__init__()
        self.draw, self.loss, self.has_multicast = Random(seed), loss, has_multicast
        self.running, self.recorded = {}, []

    def start(self, host, name=None, peers=(), port=PORTS[0], secret=SECRET):
        address = (f"10.0.0.{host}", port)
        self.running[address] = Process(self, f"agent_{name or host}", address, peers, secret)
        return self.running[address]

    def kill(self, process):
        del self.running[process.address]

    def run(self, seconds):
        self.run_until(self.now + seconds)
        return self

    def put(self, source, address, datagram):
        """Send a datagram to an address, or with None by multicast."""
        self.recorded.append((self.now, source, address, datagram))
        targets = [address] if address else self.running if self.has_multicast else []
        for target in targets:
            if self.draw.random() >= self.loss:
                delay = 0.001 + 0.002 * self.draw.random()
                self.at(self.now + delay, self._arrive, source, target, datagram, not address)

    def sent_since(self, time):
        """Return how many datagrams each address has sent."""
        return Counter(source for at, source, *_ in self.recorded if at >= time)

    def seconds_until_all_know(self, ids, limit=600):
        began = self.now
        while any(each.protocol.listed != set(ids) for each in self.running.values()):
            assert self.now < began + limit
            self.run(0.1)
        return self.now - began

    def _arrive(self, source, target, datagram, is_multicast):
        if process := self.running.get(target):
            if source[0] == target[0]:
                source = ("127.0.0.1", source[1])
            try:
                process.protocol.receive(datagram, source, is_multicast, process.now)
            except WireError:
                process.dropped += 1


class Process:
    """It has a clock of its own. `got` has the sender and the body of what it was given."""

    def __init__(self, lan, own_id, address, peers, secret):
        self._lan, self.id, self.address = lan, own_id, address
        self._offset, self.got, self.dropped = lan.draw.uniform(-1e6, 1e6), [], 0
        hosts = PeerHosts([f"10.0.0.{host}" for host in peers], PORTS, False, lan.draw)
        self.protocol = UdpProtocol(
            own_id, Seal("fleet", secret), self, self._take, hosts.strangers, lan.draw, self.now
        )
        lan.at(lan.now, self._ring)

    now = property(lambda self: self._lan.now + self._offset)

    def tell(self, other, body):
        self.protocol.send(other.id, body, self.now)

    def send(self, address, datagram):
        host = self.address[0] if address[0] == "127.0.0.1" else address[0]
        self._lan.put(self.address, (host, address[1]), datagram)

    def multicast(self, datagram):
        self._lan.put(self.address, None, datagram)

    def _take(self, sender, _, body):
        self.got.append((sender.id, body))

    def _ring(self):
        if self._lan.running.get(self.address) is self:
            self.protocol.advance(self.now)
            self._lan.at(self.protocol.due - self._offset, self._ring)
