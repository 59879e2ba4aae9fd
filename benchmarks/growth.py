"""What a robot sends as its fleet grows, by default and as docs/reference/networks.md recommends.

Sixty hosts need the kernel's `net.ipv4.neigh.default.gc_thresh3` above 3,600.
"""

import json
import time
from collections.abc import Iterator
from typing import Any, NamedTuple

from .common import Row, compare, peak_megabytes
from .lab import SERVER_PORT, Lab, address, lab, seconds_until, start_server

_SIZES = (6, 30, 60)
_RECOMMENDED = {"fleet_domain": 1, "timeout": 6, "interval": 3}
#: Robots that start at the same moment.
_BATCH = 6
#: Seconds for the links of the start to close, and to measure.
_SETTLING, _SECONDS = 15, 30


class Costs(NamedTuple):
    """What the mean robot sends each second, and the time from the last one's start."""

    kilobytes: float
    packets: float
    megabytes: float
    server_kilobytes: float
    seconds_to_join: float
    is_steady: bool


def _sent(hosts: Lab) -> dict[int, tuple[int, int]]:
    """Return the packets and bytes that each host has put on the network."""
    links = json.loads(hosts.shell("switch", "ip -j -s link show type veth"))
    counts = {int(link["ifname"][1:]): link["stats64"]["rx"] for link in links}
    return {host: (each["packets"], each["bytes"]) for host, each in counts.items()}


def _await_group(children: list[Any]) -> float:
    def is_whole(child: Any) -> bool:
        return child.err.rpartition(" in the group")[0].endswith(f"; {len(children)}")

    return seconds_until(lambda: is_whole(children[-1]) and all(map(is_whole, children)))


def measure(count: int, has_server: bool) -> Costs:
    """Start the robots, the last once the others have met, and count what they send."""
    with lab(count + 1) as hosts:
        env, given, children = {}, {}, []
        if has_server:
            start_server(hosts, count + 1)
            env = {"ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST"}
            given = {**_RECOMMENDED, "fleet_discovery": f"{address(count + 1)}:{SERVER_PORT}"}
        for host in range(1, count + 1):
            if host == count or host % _BATCH == 0:
                _await_group(children)
            children.append(hosts.agent(host, node=True, env=env, **given))
        joining = _await_group(children)
        time.sleep(_SETTLING)
        _await_group(children)
        changes = sum(child.err.count(" in the group") for child in children)
        before, began = _sent(hosts), time.monotonic()
        time.sleep(_SECONDS)
        after, seconds = _sent(hosts), time.monotonic() - began
        rates = [[(b - a) / seconds for a, b in zip(before[i], after[i])] for i in sorted(after)]
        packets, size = (sum(column) / count for column in zip(*rates[:-1]))
        memory = max(peak_megabytes(child.popen.pid) for child in children)
        is_steady = changes == sum(child.err.count(" in the group") for child in children)
        return Costs(size / 1000, packets, memory, rates[-1][1] / 1000, joining, is_steady)


def traffic() -> Iterator[Row]:
    """Measure `average_node`s that pick their own neighbours."""
    for has_server, setup in ((False, "by default"), (True, "as recommended")):
        found = []
        for count in _SIZES:
            found.append(each := measure(count, has_server))
            measured = (
                f"{each.kilobytes:.1f} kB/s, {each.packets:.0f} packets/s, "
                f"{each.megabytes:.0f} MB, joined in {each.seconds_to_join:.1f} s"
                + f"; the server sends {each.server_kilobytes:.1f} kB/s" * has_server
                + "; the group changed meanwhile" * (not each.is_steady)
            )
            yield Row(f"A robot of {count}, {setup}", measured)
        what = f"A robot's traffic, {_SIZES[-1]} hosts against {_SIZES[0]}, {setup}"
        yield compare(what, found[-1].kilobytes, found[0].kilobytes, "kB/s", 2 * has_server)
