"""The UDP transport: the protocol on real sockets."""

from __future__ import annotations

import math
import select
import socket
from collections.abc import Callable
from contextlib import suppress
from random import SystemRandom

from ..agent.ids import is_agent_id
from ..errors import WireError
from ..middleware.uptime import uptime
from ..observing.text import some_of
from ..transport.interface import Receiver, Transport
from ..wire.udp import Kind, OtherFleetError, WrongKeyError
from .directory import Contact
from .fleet import Fleet
from .peers import PeerHosts
from .protocol import UdpProtocol
from .reports import ReportSender
from .sockets import LOOPBACK, MULTICAST_PORT, Sockets, ports_of

#: Seconds between looks at the host's interfaces.
_INTERFACE_GAP = 0.5
#: A list that is still growing would make agents pick other neighbours again and again. So it is
#: passed on once it has been still for the first of these seconds, or after the second.
_STILL = 0.5
_LONGEST_HELD = 2.0
#: Seconds for which advice mentions a datagram of another fleet, or with another key.
_RECENT = 60.0
_PAGE = "(see docs/guides/deployment.md)"


class UdpTransport(Transport):
    """Its host calls `wait` and `poll` in turn, from one thread.

    `wait` and `wake` touch no state, so they need no lock. The transport's own times are real
    seconds, and `clock` gives the time for the `receiver`.
    """

    def __init__(
        self, fleet: Fleet, own_id: str, receiver: Receiver, clock: Callable[[], float] = uptime
    ) -> None:
        self._fleet = fleet
        self._receiver = receiver
        self._clock = clock
        ports = ports_of(fleet.seal.tag)
        random = SystemRandom()
        now = uptime()
        self._sockets = Sockets(ports, fleet.interface)
        self._peers = PeerHosts(fleet.peers, ports, fleet.interface != LOOPBACK, random)
        self.protocol = UdpProtocol(
            own_id, fleet.seal, self._sockets, self._take, self._peers.strangers, random, now
        )
        self._reports = ReportSender(self._send_reports, now)
        #: What takes the body of each kind of datagram, with its sender and the time.
        self.takers: dict[int, Callable[[Contact, bytes, float], None]] = {
            Kind.DATA: lambda sender, body, _: receiver.receive(sender.id, body, clock()),
            Kind.WATCH: self._reports.take_request,
        }
        self._woken, self._waker = socket.socketpair()
        self._waker.setblocking(False)
        self._ready: list[socket.socket] = []
        self._look_at = now + _INTERFACE_GAP
        #: The ids that the directory had when it last changed, and when to pass them on.
        self._ids = self.protocol.directory.ids
        self._list_at = self._list_by = math.inf
        #: For each kind of datagram that wasn't ours: when and from which host one last came.
        self._strays: dict[type, tuple[float, str]] = {}

    def send(self, target: str, datagram: bytes) -> None:
        """Send a datagram to the agent with this id, if its address is known."""
        self.protocol.send(target, datagram, uptime())

    def report(self, leaf: str, pack: Callable[[], bytes]) -> None:
        """Give a report to the watchers, if there are any."""
        self._reports.add(leaf, pack, uptime())

    def wait(self, seconds: float) -> None:
        """Wait until there is something for `poll` to do, or for `wake`, or for these seconds."""
        due = min(self.protocol.due, self._reports.due, self._list_at, self._look_at)
        poller = select.poll()
        waited = {x.fileno(): x for x in self._sockets.readable}
        for number in (*waited, self._woken.fileno()):
            poller.register(number, select.POLLIN)
        events = poller.poll(1000 * max(0.0, min(seconds, due - uptime())))
        self._ready = [waited[number] for number, _ in events if number in waited]
        if len(self._ready) < len(events):
            self._woken.recv(4096)

    def wake(self) -> None:
        """End the wait. Any thread or signal handler may call this, even after `close`."""
        with suppress(OSError):
            self._waker.send(b"\0")

    def poll(self) -> None:
        """Pass on what has come, and do what is due."""
        for ready in self._ready:
            for datagram, address, is_multicast in self._sockets.read(ready):
                try:
                    self.protocol.receive(datagram, address, is_multicast, uptime())
                except WireError as error:
                    self._strays[type(error)] = (uptime(), address[0])
                    if not isinstance(error, OtherFleetError):
                        self._receiver.drop(f"UDP from {address[0]}", error)
        self._ready = []
        if (now := uptime()) >= self._look_at:
            self._look_at = now + _INTERFACE_GAP
            if self._sockets.follow():
                self.protocol.hurry(now)
        if now >= self.protocol.due:
            self.protocol.advance(now)
        if now >= self._reports.due:
            self._reports.advance(now)
        self._pass_list_on(now)

    def has_namesake(self) -> bool:
        """Return whether another process with this id answers."""
        return self.protocol.has_namesake(uptime())

    def outlook(self) -> str:
        """Say where the transport looks for others, and what to check."""
        fleet = self._fleet
        sockets = self._sockets
        if not sockets.interfaces:
            return f"The interface {fleet.interface} is missing, down or has no IPv4 address"
        if host := self._stray(WrongKeyError):
            return f"{host} is in this fleet, but has another `fleet_key`, or only one of them has"
        where = f"It uses UDP for {fleet.namespace} on domain {fleet.domain}"
        checks = ["that the others have `transport: udp`, and the same namespace and domain"]
        if host := self._stray(OtherFleetError):
            checks[0] += f", since {host} is heard in another fleet"
        if fleet.interface == LOOPBACK:
            return f"{where}, only on this host, since `fleet_interface` is lo. Check {checks[0]}"
        if not (used := [name for name in sockets.interfaces if name != LOOPBACK]):
            return (
                "This host has no IPv4 address, so it reaches no other. Check that its link is up"
            )
        how = f"by multicast on {some_of(used)}"
        if sockets.multicast_problem:
            how += f", though {sockets.multicast_problem}"
        checks.append(f"that no firewall blocks UDP ports {MULTICAST_PORT} and {sockets.port}")
        if unknown := self._peers.unknown:
            checks.append(f"the names in `fleet_peers`, since {some_of(unknown)} can't be found")
        if fleet.peers:
            how += f", and at {some_of(fleet.peers)}"
        else:
            checks.append("that the network passes multicast, or else set `fleet_peers`")
        return f"{where}, and looks {how}. Check {'; '.join(checks)} {_PAGE}"

    def leave(self) -> None:
        """Send the last reports, and say goodbye."""
        self._reports.advance(uptime(), is_last=True)
        self.protocol.leave(uptime())

    def close(self) -> None:
        """Free the sockets. No thread may be in `wait`."""
        self._peers.close()
        self._sockets.close()
        self._waker.close()
        self._woken.close()

    def _take(self, sender: Contact, kind: int, body: bytes) -> None:
        if take := self.takers.get(kind):
            take(sender, body, uptime())

    def _send_reports(self, watcher: Contact, body: bytes, now: float) -> None:
        self.protocol.send_to(watcher, Kind.REPORTS, body, now)

    def _pass_list_on(self, now: float) -> None:
        ids = self.protocol.directory.ids
        if ids is not self._ids and ids != self._ids:
            self._list_by = min(self._list_by, now + _LONGEST_HELD)
            self._list_at = min(now + _STILL, self._list_by)
        self._ids = ids
        if now >= self._list_at:
            self._list_at = self._list_by = math.inf
            self._receiver.see(frozenset(filter(is_agent_id, self.protocol.listed)), self._clock())

    def _stray(self, kind: type) -> str | None:
        """Return the host that has lately sent such a datagram, if any."""
        at, host = self._strays.get(kind, (-math.inf, None))
        return host if uptime() - at < _RECENT else None
