"""Rounds whose messages are longer than a frame, on hosts that lose frames."""

import time
from collections.abc import Iterator
from random import Random
from statistics import median
from typing import Any

from .common import Row
from .lab import Lab, lab, seconds_until

_LOSS = "meta l4proto udp numgen random mod 100 < 10"
#: Rounds, and so seconds, with no loss and with it.
_CLEAN, _LOSSY = 15, 60


def _follow(hosts: Lab, children: list[Any], rounds: int) -> tuple[float, str]:
    """Return the share of rounds in which every agent counted all, and what a round cost."""
    first, sent = 1 + max(child.last_result["round"] for child in children), hosts.sent()[1]
    time.sleep(rounds + 2)
    rate = (hosts.sent()[1] - sent) / (rounds + 2) / len(children) / 1000
    whole, seconds = set(range(first, first + rounds)), []
    for child in children:
        results = [r for r in child.results if r["round"] >= first and r["status"] == "converged"]
        whole &= {r["round"] for r in results if len(r["members"]) == len(children)}
        seconds += [own["seconds"] for r in results for own in r["agents"].values()]
    return len(whole) / rounds, f"{1000 * median(seconds or [0]):.0f} ms, {rate:.0f} kB/s a host"


def long_values() -> Iterator[Row]:
    """Lose a tenth of the frames. The baseline is the same fleet before that."""
    random = Random(0)
    for count, size, width in ((6, 1000, 2), (30, 16, 100)):
        everyone = range(1, count + 1)
        with lab(count) as hosts:
            values = {host: [random.random() for _ in range(size)] for host in everyone}
            children = [hosts.agent(i, name=f"{i:0{width}}", value=values[i]) for i in everyone]
            for child in children:
                seconds_until(lambda c=child, n=count: len(c.last_result.get("members", ())) == n)
            time.sleep(10)
            clean, clean_cost = _follow(hosts, children, _CLEAN)
            for host in everyone:
                hosts.drop(host, _LOSS)
            share, cost = _follow(hosts, children, _LOSSY)
            assert all(hosts.dropped(host) > 0 for host in everyone)
        what = f"Rounds of all {count} hosts, {size:,} components, 10% of frames lost"
        shown = f"{share:.0%}; {cost}", f"{clean:.0%}; {clean_cost}"
        yield Row(what, *shown, "", "≥ 90%", share >= 0.9)
