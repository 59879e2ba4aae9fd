"""A process's two sockets: its own, and one for multicast that all on the host share."""

from __future__ import annotations

import socket
import sys
from collections.abc import Iterator
from contextlib import suppress

from ..errors import StartError
from ..middleware.addresses import addresses
from ..wire.udp import Address

#: Every fleet's beacons go here. The ports lie just below those of DDS.
GROUP = "239.255.73.1"
MULTICAST_PORT = 7300
_OWN_PORTS = range(7301, 7400)
LOOPBACK = "lo"
#: The bytes that are asked for as each buffer. The kernel may give less.
_BUFFER = 2**21
#: The most datagrams that are read from a socket at once, so that a flood can't hold up the timers.
_MOST_READ = 200


def ports_of(tag: bytes) -> list[int]:
    """Return the ports of the fleet with this tag. A process takes the first that is free."""
    first = int.from_bytes(tag, "little") % len(_OWN_PORTS)
    return [*_OWN_PORTS[first:], *_OWN_PORTS[:first]]


def interfaces(only: str) -> dict[str, tuple[str, int]]:
    """Return the IPv4 address and the index of each interface that is up, or `only` of one."""
    found = {LOOPBACK: ("127.0.0.1", 1)}
    if (known := addresses()) is None:  # They can't be listed here, so the system has to choose.
        found["the default interface"] = ("0.0.0.0", 0)
    for each in sorted(known or ()):
        if ":" not in each.text:
            found.setdefault(each.interface, (each.text, each.number))
    return {name: each for name, each in found.items() if only in ("", name)}


class Sockets:
    """They use every interface, or `only` one. While that one is down, nothing is sent."""

    def __init__(self, ports: list[int], only: str) -> None:
        self._ports = ports
        self._only = only
        self.interfaces: dict[str, tuple[str, int]] = {}
        self._own: socket.socket | None = None
        self._shared: socket.socket | None = None
        #: The port of the own socket, and why multicast can't be heard, if it can't.
        self.port = ports[0]
        self.multicast_problem: str | None = None
        self.follow()

    @property
    def readable(self) -> list[socket.socket]:
        """The sockets to wait on."""
        return [each for each in (self._own, self._shared) if each is not None]

    def follow(self) -> bool:
        """Open the sockets again if the interfaces have changed. Return whether they had."""
        if (found := interfaces(self._only)) == self.interfaces:
            return False
        self.close()
        self.interfaces = found
        try:
            if found:
                self._own = self._new_socket()
                self._bind_own(self._own)
                self._shared = self._new_socket()
                self._join(self._shared)
        except OSError as error:
            self.close()
            if interfaces(self._only) == found:  # Otherwise the interface has just gone again.
                where = f" on {self._only}" if self._only else ""
                raise StartError(f"can't open a UDP socket{where}: {error.strerror}") from None
        return True

    def send(self, address: Address, datagram: bytes) -> None:
        """Send a datagram. One that the network doesn't take is lost, like any other."""
        if self._own is not None:
            with suppress(OSError):
                self._own.sendto(datagram, address)

    def multicast(self, datagram: bytes) -> None:
        """Send a datagram on each interface."""
        for host, _ in self.interfaces.values() if self._own else ():
            assert self._own is not None
            with suppress(OSError):
                choice = socket.inet_aton(host)
                self._own.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_IF, choice)
                self._own.sendto(datagram, (GROUP, MULTICAST_PORT))

    def read(self, ready: socket.socket) -> Iterator[tuple[bytes, Address, bool]]:
        """Yield the datagrams that wait, each with its source and whether it came by multicast."""
        for _ in range(_MOST_READ):
            try:
                datagram, address = ready.recvfrom(2**16)
            except OSError:
                return
            yield datagram, address, ready is self._shared

    def close(self) -> None:
        """Close both sockets."""
        for each in self.readable:
            each.close()
        self._own = self._shared = None
        self.interfaces = {}

    def _new_socket(self) -> socket.socket:
        made = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        try:
            made.setblocking(False)
            for buffer in (socket.SO_RCVBUF, socket.SO_SNDBUF):
                made.setsockopt(socket.SOL_SOCKET, buffer, _BUFFER)
            if self._only and sys.platform == "linux":
                made.setsockopt(socket.SOL_SOCKET, socket.SO_BINDTODEVICE, self._only.encode())
        except OSError:
            made.close()
            raise
        return made

    def _bind_own(self, own: socket.socket) -> None:
        # Processes on this host hear each other on the loopback interface, if that is in use. Other
        # addresses of theirs, such as Docker's, would be useless to the rest of the fleet.
        own.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_LOOP, len(self.interfaces) == 1)
        for port in (self.port, *self._ports, 0):
            with suppress(OSError):
                own.bind(("", port))
                break
        self.port = own.getsockname()[1]

    def _join(self, shared: socket.socket) -> None:
        shared.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, True)
        try:
            shared.bind((GROUP, MULTICAST_PORT))
            self.multicast_problem = None
        except OSError:
            self.multicast_problem = f"another program has UDP port {MULTICAST_PORT}"
        for host, _ in self.interfaces.values():
            with suppress(OSError):  # Some interfaces, such as a VPN's, have no multicast.
                membership = socket.inet_aton(GROUP) + socket.inet_aton(host)
                shared.setsockopt(socket.IPPROTO_IP, socket.IP_ADD_MEMBERSHIP, membership)
