"""The host's addresses, and what a new one means for the middleware.

DDS lists the network interfaces when it starts. It doesn't use an address that comes later, as
happens at boot with Wi-Fi or DHCP. So a new DDS participant is needed.

Fast DDS must first be told to list the interfaces again. After that, the old participants meet
newcomers too. But peers that already knew them, such as a discovery server, go on sending discovery
data to the old address. Cyclone DDS picks one interface, and may pick another after a restart.
Zenoh reconnects by itself.
"""

from __future__ import annotations

import ctypes
import os
import socket
import sys
from collections.abc import Iterable
from functools import cache
from typing import NamedTuple

from .network import FleetNetwork
from .participant import can_rescan, is_fast_dds, rescan
from .zenoh import is_zenoh

_LOOPBACK = 0x8
_RUNNING = 0x40
#: The offset and the length of the address in a `struct sockaddr`, for each address family.
_PLACES: dict[int, tuple[int, int]] = {socket.AF_INET: (4, 4), socket.AF_INET6: (8, 16)}


class Address(NamedTuple):
    """An IP address. `number` is the interface's index, which changes if it is created again."""

    text: str
    interface: str
    number: int


class _Entry(ctypes.Structure):
    """The start of Linux's `struct ifaddrs`."""

    _fields_ = (
        ("next", ctypes.c_void_p),
        ("name", ctypes.c_char_p),
        ("flags", ctypes.c_uint),
        ("address", ctypes.c_void_p),
    )


@cache
def _libc() -> ctypes.CDLL:
    return ctypes.CDLL(None)


def addresses() -> frozenset[Address] | None:
    """Return the addresses that can reach another host, or None if that can't be known."""
    first = ctypes.c_void_p()
    if sys.platform != "linux" or _libc().getifaddrs(ctypes.byref(first)):
        return None
    found = set()
    place = first.value
    while place:
        entry = _Entry.from_address(place)
        is_usable = entry.address and entry.flags & (_LOOPBACK | _RUNNING) == _RUNNING
        if is_usable and (family := ctypes.c_ushort.from_address(entry.address).value) in _PLACES:
            start, length = _PLACES[family]
            text = socket.inet_ntop(family, ctypes.string_at(entry.address + start, length))
            # Skip link-local addresses, since every interface has one.
            if not text.startswith("fe80:"):
                number = _libc().if_nametoindex(entry.name)
                found.add(Address(text, os.fsdecode(entry.name), number))
        place = entry.next
    _libc().freeifaddrs(first)
    return frozenset(found)


#: The addresses that DDS starts with. This module is imported just before ROS starts.
_AT_START = addresses()


def listed(some: Iterable[Address]) -> str:
    """Name addresses with their interfaces."""
    return ", ".join(f"{each.text} on {each.interface}" for each in sorted(some))


class AddressWatch:
    """Follows the host's addresses for the nodes of this process that are on `network`."""

    def __init__(self, middleware: str, network: FleetNetwork) -> None:
        self._middleware = middleware
        self._network = network
        choices = map(network.variable, ("FASTDDS_BUILTIN_TRANSPORTS", "CYCLONEDDS_URI"))
        self._is_ipv6 = any(word in each for each in choices for word in ("v6", "udp6"))
        self._is_idle = _AT_START is None or bool(network.confinement) or is_zenoh(middleware)
        #: The addresses that the middleware started with, those seen at the last look, and those at
        #: the last rescan.
        self._known = self._seen = self._scanned = self._usable(_AT_START)

    @property
    def missed(self) -> frozenset[Address]:
        """The addresses that the middleware doesn't fully use."""
        return self._scanned - self._known

    @property
    def had_none(self) -> bool:
        """Whether the middleware started with no address at all."""
        return not self._known

    @property
    def needs_new_start(self) -> bool:
        """Whether a new DDS participant would use a missed address and lose no working one."""
        is_safe = (
            is_fast_dds(self._middleware) or self.had_none or bool(self._known - self._scanned)
        )
        return bool(self.missed) and is_safe

    @property
    def needs_new_node(self) -> bool:
        """Whether a new start is needed, and a new node in this process is enough for it."""
        return self.needs_new_start and is_fast_dds(self._middleware) and can_rescan()

    def follow(self, node_pointer: int) -> str | None:
        """Like `look`, but return a line for an agent's log, if there is a new address."""
        new = listed(self.look(node_pointer))
        return f"this host got the address {new} after the agent had started" if new else None

    def look(self, node_pointer: int) -> frozenset[Address]:
        """Return the new addresses, once two calls in a row have seen them.

        Call it once a second.
        """
        if self._is_idle:
            return frozenset()
        before = self._seen
        self._seen = self._usable(addresses())
        if self._seen != before or not (new := self._seen - self._scanned):
            return frozenset()
        self._scanned = self._seen
        rescan(node_pointer)
        return new

    def note_new_start(self) -> None:
        """Note that new nodes now use the host's present addresses."""
        self._known = self._scanned

    def problem(self) -> str | None:
        """Say why the nodes can't reach other hosts, if the addresses may be the cause."""
        if late := self.missed & self._seen:
            remedy = "Restart the process, and start it once the network is up"
            if not self.needs_new_start:
                remedy = "If the fleet is there, name that interface in CYCLONEDDS_URI and restart"
            return (
                f"This host got the address {listed(late)} after the process had started, "
                f"and DDS doesn't fully use it. {remedy}"
            )
        if (self._network.confinement and not is_zenoh(self._middleware)) or _AT_START is None:
            return None
        if not (found := addresses()):
            return (
                "This host has no network address, so it reaches no other. "
                "Check that its link is up"
            )
        if self._is_idle or self._usable(found):
            return None
        if self._is_ipv6:
            return "This host has only IPv4 addresses, and DDS is set to IPv6"
        return (
            "This host has only IPv6 addresses, and DDS uses IPv4 unless it is set up otherwise "
            "(see IPv6 in docs/reference/networks.md)"
        )

    def _usable(self, some: Iterable[Address] | None) -> frozenset[Address]:
        return frozenset(each for each in some or () if (":" in each.text) == self._is_ipv6)
