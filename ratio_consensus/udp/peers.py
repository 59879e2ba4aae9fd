"""The hosts of `fleet_peers`: looking their names up, and choosing where to send beacons."""

from __future__ import annotations

import socket
from collections import deque
from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress
from random import Random
from threading import Event, Thread

from ..wire.udp import Address

#: The most hosts that are tried with each beacon.
_MOST_TRIED = 4
#: Seconds between look-ups while a name is unknown, and once all are known.
_RETRY = 2.0
_REFRESH = 15.0


class PeerHosts:
    """Tries the hosts in turn. A fleet's processes take its `ports` in order.

    A look-up can take seconds, so a thread does them. With `asks_servers` false it asks nobody,
    and only addresses work.
    """

    def __init__(
        self, names: Sequence[str], ports: Sequence[int], asks_servers: bool, random: Random
    ) -> None:
        self._ports = ports
        self._random = random
        self._turns = deque(random.sample(names, len(names)))
        #: The addresses of each name. They are empty until it has been found.
        self._hosts = {name: _look_up(name, socket.AI_NUMERICHOST) for name in names}
        self._is_closed = Event()
        if asks_servers and self.unknown:
            Thread(
                target=self._follow, args=[self.unknown], name="fleet_peers", daemon=True
            ).start()

    @property
    def unknown(self) -> list[str]:
        """The names that haven't been found."""
        return [name for name, hosts in self._hosts.items() if not hosts]

    def strangers(self, met: Collection[str]) -> Iterator[Address]:
        """Yield addresses to try, on the next few hosts that aren't among those `met`."""
        tried = 0
        for _ in range(len(self._turns)):
            self._turns.rotate()
            hosts = self._hosts[self._turns[0]]
            if hosts and not any(host in met for host in hosts):
                # The fleet's first port may be taken, or its process gone. So try a later one too:
                # the second port half of the time, the third a sixth of the time, and so on.
                later = int(1 / (1 - self._random.random())) % len(self._ports)
                yield from ((host, self._ports[index]) for host in hosts for index in {0, later})
                if (tried := tried + 1) == _MOST_TRIED:
                    return

    def close(self) -> None:
        """Look nothing more up."""
        self._is_closed.set()

    def _follow(self, names: list[str]) -> None:
        while True:
            for name in names:
                self._hosts[name] = _look_up(name) or self._hosts[name]
            if self._is_closed.wait(_RETRY if self.unknown else _REFRESH):
                return


def _look_up(name: str, flags: int = 0) -> list[str]:
    with suppress(OSError, UnicodeError):
        found = socket.getaddrinfo(name, None, socket.AF_INET, socket.SOCK_DGRAM, 0, flags)
        return sorted({str(address[0]) for *_, address in found})
    return []
