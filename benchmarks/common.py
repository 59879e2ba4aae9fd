"""The table's rows, the graphs, and measuring a child process."""

import json
import subprocess
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import networkx as nx

from ratio_consensus.simulation.batch import usable_cores
from ratio_consensus.simulation.workers import spread

COMMAND = [sys.executable, "-m", "ratio_consensus"]
PAPER = nx.Graph([(1, 2), (1, 4), (1, 5), (2, 3), (3, 6), (4, 6)])


@dataclass
class Row:
    """One line of the table. A row with no target is there for information."""

    what: str
    measured: str
    baseline: str = ""
    ratio: str = ""
    target: str = ""
    met: bool | None = None

    def __str__(self) -> str:
        met = {True: "yes", False: "**no**", None: ""}[self.met]
        cells = (self.what, self.measured, self.baseline, self.ratio, self.target, met)
        return f"| {' | '.join(cells)} |"


def compare(
    what: str, measured: float, baseline: float, unit: str, limit: float = 0, at_least: bool = False
) -> Row:
    """Return a row whose target, if it has one, is a limit on measured / baseline."""
    ratio = measured / baseline
    values = (f"{float(f'{value:.3g}'):,g} {unit}".strip() for value in (measured, baseline))
    if not limit:
        return Row(what, *values, f"{ratio:.2f}")
    met = ratio >= limit if at_least else ratio <= limit
    return Row(what, *values, f"{ratio:.2f}", f"{'≥' if at_least else '≤'} {limit}", met)


def with_seeds(play: Callable[[int], Any]) -> list[Any]:
    """Return what a simulation gives with each of three seeds."""
    return list(spread(play, range(3), usable_cores()))


def scenario_text(graph: nx.Graph, tolerance: float, loss: float = 0, **settings: object) -> str:
    """Return a scenario with inputs 0, 100, 200, ... and delays uniform on 0..3."""
    content = {
        "tolerance": tolerance,
        "agents": {str(node): 100 * i for i, node in enumerate(sorted(graph))},
        "directed": graph.is_directed(),
        "edges": [[str(a), str(b)] for a, b in graph.edges],
        "network": {"max_delay": 3, "loss": loss},
    }
    return json.dumps({**content, **settings})


def peak_megabytes(pid: int | str) -> float:
    """Return the most resident memory that a running process has had."""
    return int(Path(f"/proc/{pid}/status").read_text().split("VmHWM:")[1].split()[0]) / 1024


def measure_command(*arguments: object) -> tuple[float, float]:
    """Run `ratio-consensus`. Return its seconds and its peak megabytes."""
    script = (
        "import sys; from ratio_consensus.cli import main; status = main(sys.argv[1:]); "
        "print(status, open('/proc/self/status').read().split('VmHWM:')[1].split()[0])"
    )
    start = time.monotonic()
    command = [sys.executable, "-c", script, *map(str, arguments)]
    status, peak = subprocess.run(command, capture_output=True, check=True).stdout.split()[-2:]
    assert status in (b"0", b"3"), status
    return time.monotonic() - start, int(peak) / 1024
