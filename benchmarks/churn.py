"""How soon an open fleet is back after a change, beside Serf, and whether it drops the living."""

import random
import shutil
import signal
import time
from collections.abc import Iterator
from statistics import median

from .common import Row
from .lab import DELAY, LOSS, address, counts, kill, lab, seconds_until

SIX = range(1, 7)
_TURNS = 5
_PARTITION = 60


def _row(what: str, times: list[float], limit: float, serf: list[float] | None = None) -> Row:
    measured = f"{median(times):.2f} s, at most {max(times):.2f} s"
    baseline = f"{median(serf):.2f} s" if serf else ""
    ratio = f"{median(times) / median(serf):.2f}" if serf else ""
    return Row(what, measured, baseline, ratio, f"≤ {limit} s", max(times) <= limit)


def _serf() -> dict[str, list[float]]:
    """Return the seconds until all the others have logged each change."""
    times: dict[str, list[float]] = {"kill": [], "exit": [], "start": []}
    if not shutil.which("serf"):
        return times
    with lab() as hosts:

        def start(host: int, peer: int) -> object:
            join = [f"-retry-join={address(peer)}", "-retry-interval=1s"] if host != peer else []
            return hosts.start(
                host, "serf", "agent", f"-node={host}", f"-bind={address(host)}", *join
            )

        def until_logged(text: str, host: int, change: object) -> float:
            known = {h: len(c.out + c.err) for h, c in children.items() if h != host}
            change()  # type: ignore[operator]
            return seconds_until(
                lambda: all(
                    f"EventMember{text}: {host} " in (children[h].out + children[h].err)[at:]
                    for h, at in known.items()
                )
            )

        children = {host: start(host, 1) for host in SIX}
        time.sleep(5)
        for host in range(2, 2 + _TURNS):

            def restart(host: int = host) -> None:
                children[host] = start(host, 1)

            for way, text, number in (("kill", "Failed", 9), ("exit", "Leave", signal.SIGINT)):
                child = children[host]
                times[way].append(until_logged(text, host, lambda c=child, n=number: c.signal(n)))
                child.popen.wait()
                times["start"].append(until_logged("Join", host, restart))
                time.sleep(1)
    return times


def recovery() -> Iterator[Row]:
    """Time the next value of the right members at every agent. No interval is deducted."""
    serf, times = _serf(), {"kill": [], "exit": [], "start": []}
    with lab() as hosts:
        children = {host: hosts.agent(host) for host in SIX}
        seconds_until(counts([*children.values()], SIX))
        for host in range(1, 1 + _TURNS):
            others = [other for other in SIX if other != host]
            for way in ("kill", "exit"):
                time.sleep(2 + random.random())
                is_done = counts([children[other] for other in others], others)
                if way == "kill":
                    kill(children[host])
                else:
                    children[host].signal(signal.SIGINT)
                times[way].append(seconds_until(is_done))
                time.sleep(2)
                children[host] = hosts.agent(host)
                times["start"].append(seconds_until(counts([*children.values()], SIX)))
    yield _row("Next value after `kill -9`, against Serf noticing", times["kill"], 3, serf["kill"])
    yield _row("After a clean exit", times["exit"], 0.5, serf["exit"])
    yield _row("After a new process starts", times["start"], 3, serf["start"])


def partition() -> Iterator[Row]:
    """Split six hosts in two for a minute, which outlasts the leases of DDS."""
    split, healed = [], []
    with lab() as hosts:
        children = {host: hosts.agent(host) for host in SIX}
        seconds_until(counts([*children.values()], SIX))
        for left in ((1, 2, 3), (1, 4), (2, 4, 6)):
            sides = (left, tuple(host for host in SIX if host not in left))
            are_apart = [counts([children[host] for host in side], side) for side in sides]
            for side, others in (sides, sides[::-1]):
                for host in side:
                    hosts.drop(host, f"ip saddr {{ {', '.join(map(address, others))} }}")
            split.append(seconds_until(lambda tests=are_apart: all(test() for test in tests)))
            time.sleep(_PARTITION - split[-1] - 3)
            for side in sides:
                seconds_until(counts([children[host] for host in side], side))
            time.sleep(1 + random.random())
            assert hosts.dropped(1) > 0
            is_whole = counts([*children.values()], SIX)
            for host in SIX:
                hosts.heal(host)
            healed.append(seconds_until(is_whole))
            time.sleep(5)
    yield Row(
        "Both sides of a partition go on", f"{median(split):.2f} s, at most {max(split):.2f} s"
    )
    yield _row("After a partition of a minute heals", healed, 10)


def _steadiness(what: str, children: list, seconds: int) -> Row:
    everyone = range(1, len(children) + 1)
    seconds_until(counts(children, everyone))
    known = [len(child.results) for child in children]
    time.sleep(seconds)
    rounds = [child.results[at:] for child, at in zip(children, known)]
    short = {r["round"] for each in rounds for r in each if len(r["members"]) < len(children)}
    measured = f"{min(map(len, rounds))} rounds at every agent, {len(short)} without someone"
    return Row(what, measured, target="0", met=not short and min(map(len, rounds)) > 0.9 * seconds)


def lossy() -> Iterator[Row]:
    """Run five minutes under real loss and delay."""
    with lab(delay=DELAY) as hosts:
        for host in SIX:
            hosts.drop(host, LOSS)
        children = [hosts.agent(host) for host in SIX]
        yield _steadiness("Five minutes at 20% loss and 10 to 100 ms of delay", children, 300)
        assert all(hosts.dropped(host) > 100 for host in SIX)


def thirty() -> Iterator[Row]:
    """Run thirty hosts for ten minutes."""
    with lab(30) as hosts:
        children = [hosts.agent(host) for host in range(1, 31)]
        yield _steadiness("Ten minutes on 30 hosts", children, 600)
