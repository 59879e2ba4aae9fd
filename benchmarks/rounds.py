"""What a live round costs on six hosts, against bare rclpy. The interfaces count the traffic."""

import json
import os
import sys
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from statistics import median, quantiles
from typing import Any

from .common import Row, compare, peak_megabytes
from .lab import LOCALHOST, LOSS, Lab, lab, seconds_until

SIX = range(1, 7)
_TURNS, _SECONDS = 3, 8
#: Seconds before a rate is measured. By then the agent at the centre has taken the lead.
SETTLING = 5
#: Prints an agent's round number and its uptime, from its presence, once a second.
_LISTENER = """
import json, rclpy
from rclpy.qos import QoSProfile
from std_msgs.msg import String
rclpy.init()
node = rclpy.create_node("listener")
show = lambda m: print(json.loads(m.data)["round"], json.loads(m.data)["uptime"], flush=True)
node.create_subscription(String, "/ratio_consensus/agent_1/presence", show, QoSProfile(depth=1))
rclpy.spin(node)
"""
_FIXED = {"membership": "fixed", "interval": 0, "on_graph": True}
_KINDS: dict[str, Callable[[Lab, int], Any]] = {
    "bare": Lab.bare,
    "open": lambda hosts, host: hosts.agent(host, on_graph=True, interval=0),
    "udp": lambda hosts, host: hosts.agent(host, True, env=LOCALHOST, interval=0, transport="udp"),
    "node": lambda hosts, host: hosts.agent(host, on_graph=True, node=True, interval=0),
    "fixed, `tree`": lambda hosts, host: hosts.agent(host, mixing="tree", **_FIXED),
    "fixed, `uniform`": lambda hosts, host: hosts.agent(host, **_FIXED),
}


def _flat_out(kind: str) -> tuple[float, float, float]:
    """Return the rounds a second, and the packets and bytes of each."""
    with lab() as hosts:
        first, *_ = [_KINDS[kind](hosts, host) for host in SIX]
        if kind == "node":  # It prints no rounds.
            first = hosts.start(1, sys.executable, "-c", _LISTENER)
        seconds_until(lambda: first.out.count("\n") > 3)
        time.sleep(SETTLING)
        lines, sent, began = first.out.count("\n"), hosts.sent(), time.monotonic()
        time.sleep(_SECONDS)
        printed, later, seconds = (
            first.out.split("\n")[lines:-1],
            hosts.sent(),
            time.monotonic() - began,
        )
    rate = len(printed) / seconds
    if kind == "node":
        (a, at), (b, bt) = (map(float, line.split()) for line in (printed[0], printed[-1]))
        rate = (b - a) / (bt - at)
    packets, size = ((after - before) / seconds / rate for before, after in zip(sent, later))
    return rate, packets, size


def speed() -> Iterator[Row]:
    """Run rounds with `interval: 0` on the paper's graph, taking turns with the baseline."""
    turns = [{kind: _flat_out(kind) for kind in _KINDS} for _ in range(_TURNS)]
    found = {kind: [*map(median, zip(*(turn[kind] for turn in turns)))] for kind in _KINDS}
    rate, packets, size = found.pop("bare")
    ours, node = found.pop("open"), found.pop("node")
    yield compare("Rounds a second, open fleet", ours[0], rate, "", 0.9, at_least=True)
    yield compare("Rounds a second, `average_node`", node[0], rate, "", 0.9, at_least=True)
    yield compare("Rounds a second, on `udp`", found.pop("udp")[0], rate, "", 1, at_least=True)
    yield compare("Packets a round, open fleet", ours[1], packets, "")
    yield compare("Bytes a round, open fleet", ours[2], size, "", 1.5)
    for kind, each in found.items():
        yield Row(f"A round, {kind}", "{:.1f} a second, {:.0f} packets, {:.0f} bytes".format(*each))


def under_loss() -> Iterator[Row]:
    """Time each agent's rounds at 20% real loss, which begins once the fleet is running."""
    slowest = {}
    for kind, seconds in (("bare", 120), ("open", 30)):
        with lab() as hosts:
            children = [_KINDS[kind](hosts, host) for host in SIX]
            seconds_until(lambda children=children: all(child.out for child in children))
            for host in SIX:
                hosts.drop(host, LOSS)
            known = [child.out.count("\n") for child in children]
            time.sleep(seconds)
            assert all(hosts.dropped(host) > 0 for host in SIX)
            lines = [x for child, at in zip(children, known) for x in child.out.split("\n")[at:-1]]
        if kind == "open":
            lines = [each["seconds"] for x in lines for each in json.loads(x)["agents"].values()]
        slowest[kind] = 1000 * quantiles(map(float, lines), n=100, method="inclusive")[-1]
    row = compare("A round at 20% loss, 99th percentile", slowest["open"], slowest["bare"], "ms", 1)
    row.target, row.met = f"{row.target}, ≤ 150 ms", row.met and slowest["open"] <= 150
    yield row


def _processor_seconds(child: Any) -> float:
    fields = Path(f"/proc/{child.popen.pid}/stat").read_text().rsplit(")")[-1].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def _at_rest(start: Callable[[Lab, int], Any]) -> tuple[float, float, float]:
    """Return the fleet's kB/s, and the most per cent of a core and megabytes of any process."""
    with lab() as hosts:
        children = [start(hosts, host) for host in SIX]
        time.sleep(15)
        before, sent = [*map(_processor_seconds, children)], hosts.sent()[1]
        time.sleep(30)
        busiest = max(_processor_seconds(child) - at for child, at in zip(children, before))
        memory = max(peak_megabytes(child.popen.pid) for child in children)
        return (hosts.sent()[1] - sent) / 30_000, 100 * busiest / 30, memory


def once_a_second() -> Iterator[Row]:
    """Measure `average_node` at its default of a round a second, against bare nodes that idle."""
    bare = _at_rest(lambda hosts, host: hosts.bare(host, is_idle=True))
    for where, on_graph in (("the paper's graph", True), ("own neighbours", False)):
        traffic, busiest, memory = _at_rest(lambda h, i, g=on_graph: h.agent(i, g, node=True))
        shown = f"{traffic:.1f} kB/s", f"{bare[0]:.1f} kB/s", "", "≤ 20 kB/s"
        yield Row(f"All traffic of the six, {where}", *shown, traffic <= 20)
        shown = f"{busiest:.2f}%", f"{bare[1]:.2f}%", f"{busiest - bare[1]:+.2f}%", "≤ +2%"
        yield Row(f"CPU of the busiest, {where}", *shown, busiest - bare[1] <= 2)
        yield compare(f"Memory of `average_node`, {where}", memory, bare[2], "MB", 1.15)
