"""Whether results come on time: in simulated fleets that move, and on hosts that fail."""

import random
import signal
import time
from collections.abc import Callable, Iterator
from itertools import pairwise
from statistics import mean
from typing import Any

from .common import Row, compare, with_seeds
from .lab import Lab, address, counts, kill, lab, seconds_until

# isort: split
from support.motion import CASES, trial

SIX = range(1, 7)
_SECONDS = 60
_FREEZE = (signal.SIGSTOP, signal.SIGCONT)


def served() -> Iterator[Row]:
    """Play each hard case with several seeds, and show the worst."""
    for name, (_, _, wanted) in CASES.items():
        scores = with_seeds(lambda seed, name=name: trial(name, seed).score())
        share = min(score.served for score in scores)
        doubled = max(score.doubled for score in scores)
        messages = mean(score.messages for score in scores)
        measured = f"{share:.1%} served, {doubled:.1%} doubled, {messages:.0f}/s"
        target, is_met = f"≥ {wanted:.0%}, < 1% doubled", share >= wanted and doubled < 0.01
        yield Row(name, measured, target=target, met=is_met)


def _follow(children: list[Any], seconds: float, fault: Callable[[float], None]) -> list[list[Any]]:
    """Call `fault` with the seconds so far. Return each child's new results, with their times."""
    began, seen = time.monotonic(), [child.out.count("\n") for child in children]
    found: list[list[Any]] = [[] for _ in children]
    while (elapsed := time.monotonic() - began) < seconds:
        fault(elapsed)
        for index, child in enumerate(children):
            if child.out.count("\n") > seen[index]:
                results = child.results[seen[index] :]
                seen[index] += len(results)
                found[index] += [(elapsed, r) for r in results if r["status"] == "converged"]
        time.sleep(0.01)
    return found


def _script(*steps: tuple[float, Callable[[], object]]) -> Callable[[float], None]:
    """Return a fault that takes each step at its time."""
    left = list(steps)

    def fault(elapsed: float) -> None:
        while left and left[0][0] <= elapsed:
            left.pop(0)[1]()

    return fault


def _longest_waits(interval: float) -> Iterator[Row]:
    waits: dict[str, list[float]] = {"killed": [], "frozen": []}
    with lab() as hosts:
        children = {host: hosts.agent(host, interval=interval) for host in SIX}
        for host in SIX:
            others = [children[other] for other in SIX if other != host]
            for way, found in waits.items():
                seconds_until(counts([*children.values()], SIX))
                time.sleep(3)  # Until the links are as they were.
                victim, at = children[host], 1.5 * interval + random.random() * interval
                steps = [(at, lambda v=victim: kill(v))]
                if way == "frozen":
                    stop, resume = (lambda v=victim, n=n: v.signal(n) for n in _FREEZE)
                    steps = [(at, stop), (at + 3, resume)]
                for results in _follow(others, at + 5, _script(*steps)):
                    times = [*(when for when, _ in results), at + 5]
                    found += [later - earlier for earlier, later in pairwise(times)]
                if way == "killed":
                    children[host] = hosts.agent(host, interval=interval)
    for way, found in waits.items():
        what = f"Longest wait with any one node {way}, against an interval of {interval} s"
        yield compare(what, max(found), interval, "s", 2)


def _crash_loop(hosts: Lab, children: dict[int, Any]) -> list[Any]:
    def start() -> None:
        children[1] = hosts.agent(1)

    turn = ((0, lambda: kill(children[1])), (1, start))
    return [(3.1 * i + at, step) for i in range(_SECONDS // 3) for at, step in turn]


def _flapping(hosts: Lab, _: dict[int, Any]) -> list[Any]:
    def cut() -> None:
        for host in SIX:
            hosts.drop(host, f"ip saddr {address(1)}" if host != 1 else "meta l4proto udp")

    turn = ((0, cut), (3, lambda: [hosts.heal(host) for host in SIX]))
    return [(4.1 * i + at, step) for i in range(_SECONDS // 4) for at, step in turn]


def failures() -> Iterator[Row]:
    """Kill and freeze each of six hosts in turn. Then let one crash or flap for a minute."""
    for interval in (0.5, 1):
        yield from _longest_waits(interval)
    rest = set(map(str, SIX[1:]))
    for what, plan in (("in a crash loop", _crash_loop), ("whose link flaps", _flapping)):
        with lab() as hosts:
            children = {host: hosts.agent(host) for host in SIX}
            seconds_until(counts([*children.values()], SIX))
            others = [children[host] for host in SIX[1:]]
            found = _follow(others, _SECONDS + 2, _script(*plan(hosts, children)))
        share = mean(
            any(second <= at < second + 1.5 and rest <= {*r["members"]} for at, r in results)
            for results in found
            for second in range(_SECONDS)
        )
        what = f"Seconds in which the others are all counted, with one node {what}"
        yield Row(what, f"{share:.1%}", target="≥ 99%", met=share >= 0.99)
