"""The host's addresses, and those that DDS has missed.

Fast DDS lists the interfaces once in a process's life, even if it is shut down and started again.
It never uses an address that comes later, as one does at boot on Wi-Fi.
"""

from __future__ import annotations

import ctypes
import os
import socket
import sys
from functools import cache
from typing import NamedTuple

_LOOPBACK, _RUNNING = 0x8, 0x40


class Address(NamedTuple):
    """An IPv4 address. The `number` tells an interface from an earlier one of its name."""

    text: str
    interface: str
    number: int


class _Entry(ctypes.Structure):
    """The start of Linux's `struct ifaddrs`. An address is a family, a port and four bytes."""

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
    found, place = set(), first.value
    while place:
        entry = _Entry.from_address(place)
        is_usable = entry.address and entry.flags & (_LOOPBACK | _RUNNING) == _RUNNING
        if is_usable and ctypes.c_ushort.from_address(entry.address).value == socket.AF_INET:
            text = socket.inet_ntoa(ctypes.string_at(entry.address + 4, 4))
            found.add(Address(text, os.fsdecode(entry.name), _libc().if_nametoindex(entry.name)))
        place = entry.next
    _libc().freeifaddrs(first)
    return frozenset(found)


#: This module is imported just before ROS starts.
_AT_START = addresses()


def missed() -> list[Address]:
    """Return the addresses that have come since this process started, if it is to use any."""
    return sorted((_wanted() or frozenset()) - (_AT_START or frozenset()))


def problem() -> str | None:
    """Say why this process can't reach other hosts, if its addresses are the cause."""
    if late := missed():
        return (
            f"This host got the address {late[0].text} on {late[0].interface} after the process "
            "had started, and DDS doesn't use it. Restart the process, and start it once the "
            "network is up"
        )
    if _wanted() == frozenset():
        return "This host has no network address, so it reaches no other. Check that its link is up"
    return None


def _wanted() -> frozenset[Address] | None:
    is_local = os.environ.get("ROS_LOCALHOST_ONLY") == "1" or (
        os.environ.get("ROS_AUTOMATIC_DISCOVERY_RANGE") in ("LOCALHOST", "OFF")
        and not os.environ.get("ROS_STATIC_PEERS")
    )
    return None if is_local or _AT_START is None else addresses()
