"""The speed of `Lockstep` on six hosts, against bare rclpy, with and without loss."""

import sys
import time
from collections.abc import Iterator
from functools import partial
from statistics import median
from typing import Any

from .common import PAPER, Row, compare
from .lab import LOSS, ROOT, Lab, lab, seconds_until
from .rounds import SETTLING, SIX

_TURNS, _SECONDS, _LOSSY_SECONDS = 5, 3, 15
#: Seconds for which one robot computes, which is ten of Python's switch intervals.
_BUSY = 0.05


def _stepper(hosts: Lab, host: int, busy: float = 0, transport: str = "ros") -> Any:
    names = (",".join(map(str, each)) for each in (SIX, PAPER[host]))
    script = ROOT / "benchmarks" / "stepper.py"
    return hosts.start(host, sys.executable, script, host, 100 * host, *names, transport, busy)


def _rate(child: Any, seconds: float) -> float:
    lines, began = child.out.count("\n"), time.monotonic()
    time.sleep(seconds)
    return (child.out.count("\n") - lines) / (time.monotonic() - began)


def _running(children: list[Any]) -> Any:
    """Return the first, once the fleet is under way."""
    seconds_until(lambda: all(child.out.count("\n") > 3 for child in children))
    time.sleep(SETTLING)
    return children[0]


def _flat_out(start: Any, is_lossy: bool = False) -> float:
    with lab() as hosts:
        first = _running([start(hosts, host) for host in SIX])
        if not is_lossy:
            return _rate(first, _SECONDS)
        for host in SIX:
            hosts.drop(host, LOSS)
        rate = _rate(first, _LOSSY_SECONDS)
        assert any(hosts.dropped(host) for host in SIX)
        return max(rate, 1 / _LOSSY_SECONDS)  # The baseline may not finish one.


def speed() -> Iterator[Row]:
    """Take steps on the paper's graph with each transport, in turns with the baseline."""
    kinds = (_stepper, partial(_stepper, transport="udp"), Lab.bare)
    on_topics, on_udp, bare = map(median, zip(*[[*map(_flat_out, kinds)] for _ in range(_TURNS)]))
    yield compare("Steps a second", on_topics, bare, "", 0.8, at_least=True)
    yield compare("Steps a second on `udp`, with no ROS", on_udp, bare, "", 1.5, at_least=True)
    lossy = _flat_out(_stepper, True), _flat_out(Lab.bare, True)
    yield compare("Steps a second at 20% loss", *lossy, "", 5, at_least=True)
    with lab() as hosts:
        first = _running([_stepper(hosts, host, _BUSY * (host == 1)) for host in SIX])
        extra = 1000 * (1 / _rate(first, _SECONDS) - _BUSY)
    yield Row(
        f"A step's cost when the robot at the centre computes for {_BUSY} s", f"{extra:.1f} ms"
    )
