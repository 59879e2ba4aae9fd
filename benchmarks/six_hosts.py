"""The paper's experiment on six hosts, with a seventh that runs the monitor and records.

All are started together, on one Wi-Fi channel that is on from the beginning.
"""

import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from statistics import median
from typing import NamedTuple

from .common import Row, compare
from .lab import air_time, lab

# isort: split
from support.released import checkout

_RELEASE_0_2_0 = "2cb7b38"
_LAPTOP, _RUNS = 7, 3


class Cost(NamedTuple):
    """What one run took, from the start of the processes to the monitor's result."""

    seconds: float
    air_seconds: float
    frames: int


def run_once(source: Path | None = None, is_shared: bool = True) -> Cost:
    """Run the package in `source`, or this one, on the shared channel or with no limit."""
    env = {"PYTHONPATH": str(source)} if source else {}
    with lab(_LAPTOP) as hosts, tempfile.TemporaryDirectory() as folder:
        if is_shared:
            hosts.share_one_channel()
        began, (frames_before, size_before) = time.monotonic(), hosts.sent()
        watch = ["--monitor", "--json", "--record", Path(folder, "bag")]
        laptop = hosts.cli(_LAPTOP, "run", "paper", *watch, env=env)
        for host in range(1, _LAPTOP):
            hosts.cli(host, "run", "paper", "--agent", host, "--await-recorder", env=env)
        laptop.until(lambda: laptop.results)
        seconds, (frames, size) = time.monotonic() - began, hosts.sent()
        assert laptop.finish().results[0]["status"] == "converged"
    frames -= frames_before
    return Cost(seconds, air_time(frames, size - size_before), frames)


def _median(source: Path | None = None, is_shared: bool = True) -> Cost:
    runs = [run_once(source, is_shared) for _ in range(_RUNS)]
    return Cost(*map(median, zip(*runs)))


def on_one_channel() -> Iterator[Row]:
    """Compare the medians of three runs with those of release 0.2.0, and with free air."""
    now, released, free = _median(), _median(checkout(_RELEASE_0_2_0)), _median(is_shared=False)
    what = "The paper's six hosts and a recording laptop on one channel"
    yield compare(
        f"{what}: air time, against 0.2.0", now.air_seconds, released.air_seconds, "s", 0.5
    )
    yield compare("Frames, against 0.2.0", now.frames, released.frames, "")
    yield compare("Time to the result, against 0.2.0", now.seconds, released.seconds, "s")
    yield compare("Time to the result, against free air", now.seconds, free.seconds, "s")
