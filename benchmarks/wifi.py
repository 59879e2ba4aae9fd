"""Real hosts on one shared Wi-Fi channel, when one of them dies or becomes slow.

"Served" and "load" mean what they do in test/support/channel.py, but here beacons count too.
"""

import random
import sys
import time
from collections.abc import Iterator
from statistics import mean
from typing import Any

from ratio_consensus.agent.open.membership_log import TOO_SLOW

from .common import Row
from .lab import LOCALHOST, ROOT, Lab, counts, kill, lab, seconds_until

#: The seconds over which a load is measured, and those that are scored after each kind of fault.
_WINDOW, _AFTER_DEATH, _AFTER_DELAY = 5, 40, 30

#: Each host's process.
Robots = dict[int, Any]


def _switch_on(hosts: Lab, count: int) -> Robots:
    """Start robots on one channel, and wait until all are counted and their links have settled."""
    hosts.share_one_channel()
    program = ROOT / "benchmarks" / "clock_robot.py"
    robots = {
        host: hosts.start(host, sys.executable, program, host, env=LOCALHOST)
        for host in range(1, count + 1)
    }
    seconds_until(counts([*robots.values()], robots))
    time.sleep(3 * _WINDOW)
    return robots


def _leader(robots: Robots) -> int:
    """Return the host that led a round most recently."""
    led = [(r["at"], host) for host in robots for r in robots[host].results if r["is_leader"]]
    return max(led)[1]


def _loads(hosts: Lab, seconds: int) -> list[float]:
    """Watch the channel for so many seconds. Return its load in each window of them."""
    return [hosts.load(_WINDOW) for _ in range(seconds // _WINDOW)]


def _load_row(before: list[float], after: list[float]) -> Row:
    what = "The channel's load in the worst 5 s of that, against the load before"
    measured = f"{max(after):.1%}, and {after[-1]:.1%} at the end"
    ratio = max(after) / mean(before)
    return Row(what, measured, f"{mean(before):.1%}", f"{ratio:.2f}", "≤ 3", ratio <= 3)


def _good_times(robot: Any, healthy: Robots) -> list[float]:
    """Return when a robot got results that count nine tenths of the healthy, from fresh inputs."""
    names = set(map(str, healthy))
    return [
        result["at"]
        for result in robot.results
        if len(names.intersection(result["members"])) >= 0.9 * len(names)
        and result["oldest"] > result["at"] - 3
    ]


def _served(robots: Robots, since: float, seconds: int) -> float:
    return mean(
        any(second <= at - since < second + 1.5 for at in times)
        for times in [_good_times(robot, robots) for robot in robots.values()]
        for second in range(seconds)
    )


def _deaths() -> Iterator[Row]:
    with lab(20) as hosts:
        robots = _switch_on(hosts, 20)
        for who in ("the leader", "then another"):
            before, leader = _loads(hosts, _WINDOW), _leader(robots)
            others = [host for host in robots if host != leader]
            kill(robots.pop(leader if who == "the leader" else random.choice(others)))
            killed_at, after = time.monotonic(), _loads(hosts, _AFTER_DEATH)
            time.sleep(1)  # The last second may be served after its end.
            share = _served(robots, killed_at, _AFTER_DEATH)
            what = f"20 hosts on one channel, {who} is killed: served in the next {_AFTER_DEATH} s"
            yield Row(what, f"{share:.1%}", target="≥ 95%", met=share >= 0.95)
            yield _load_row(before, after)
        assert hosts.channel_counters()["overlimits"], "no frame ever waited for the channel"


def _slow_host(is_leader: bool) -> Iterator[Row]:
    with lab(6) as hosts:
        robots = _switch_on(hosts, 6)
        before, leader = _loads(hosts, _WINDOW), _leader(robots)
        slow = leader if is_leader else random.choice([host for host in robots if host != leader])
        others = {host: robot for host, robot in robots.items() if host != slow}
        logged = {host: len(robot.err) for host, robot in others.items()}
        hosts.delay(slow, "1000")
        since, after = time.monotonic(), _loads(hosts, _AFTER_DELAY)
        fewest = min(
            sum(since <= at < since + _AFTER_DELAY for at in _good_times(robot, others))
            for robot in others.values()
        )
        line = f"agent '{slow}' {TOO_SLOW}"
        naming = sum(line in robot.err[logged[host] :] for host, robot in others.items())
        assert min(hosts.round_trips(min(others), slow)) >= 2000, "the host wasn't slow"
    lost, who = max(0, _AFTER_DELAY - fewest), "the leader" if is_leader else "another"
    what = f"6 hosts, {who} becomes 1 s away: most results that a robot loses in {_AFTER_DELAY} s"
    yield Row(what, str(lost), target="≤ 2", met=lost <= 2)
    yield Row("Logs of the other five that name it", str(naming), target="≥ 1", met=naming >= 1)
    yield _load_row(before, after)


def _discovery() -> Iterator[Row]:
    """Measure what DDS alone asks of the channel, when plain nodes with no agent start together."""
    for count in (6, 10, 20):
        with lab(count) as hosts:
            hosts.share_one_channel()
            for host in range(1, count + 1):
                hosts.bare(host, is_idle=True)
            loads = _loads(hosts, _AFTER_DELAY)
        measured = f"{max(loads):.0%} at worst, and {loads[-1]:.0%} after {_AFTER_DELAY} s"
        yield Row(f"The channel's load when {count} bare rclpy nodes start together", measured)


def death_and_delay() -> Iterator[Row]:
    """Kill two of twenty hosts in turn. Then make one of six slow. Then run DDS alone."""
    yield from _deaths()
    yield from _slow_host(is_leader=True)
    yield from _slow_host(is_leader=False)
    yield from _discovery()
