"""Hosts in network namespaces, as the tests build them, and what can be measured on them."""

import json
import os
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

ROOT = Path(__file__).parents[1]
sys.path.insert(0, str(ROOT / "test"))
os.environ["PYTHONPATH"] = os.pathsep.join(filter(None, [str(ROOT), os.environ.get("PYTHONPATH")]))

from support.hosts import Hosts, address, air_time, kill, why_no_hosts  # noqa: E402
from support.processes import Processes, parameters  # noqa: E402
from support.robot_hosts import SERVER_PORT, start_server  # noqa: E402

from .common import PAPER  # noqa: E402

__all__ = [
    "SERVER_PORT",
    "Lab",
    "address",
    "air_time",
    "kill",
    "lab",
    "start_server",
    "why_no_hosts",
]
#: This keeps a host's own ROS off the network.
LOCALHOST = {"ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST"}
LOSS = "meta l4proto udp numgen random mod 100 < 20"
#: A path crosses two links, so one way takes 10 to 100 ms.
DELAY = "27.5+22.5"
#: The paper's graph as a tree toward its centre.
_PARENTS = {1: "-", 2: 1, 3: 2, 4: 1, 5: 1, 6: 4}


class Lab(Hosts):  # type: ignore[misc]
    """Host i's agent is named i, and its value is 100 i."""

    def agent(
        self, host: int, on_graph: bool = False, node: bool = False, env: Any = None, **changes: Any
    ) -> Any:
        """Start an open agent, on the paper's graph or with neighbours of its own choice."""
        given = {"name": str(host), "value": 100 * host, "tolerance": 0.01, "membership": "open"}
        given.update({"use_initial_values": True, **changes})
        if on_graph:
            given["neighbours"] = [str(other) for other in PAPER[host]]
        if node:
            command = [sys.executable, "-m", "ratio_consensus.cli.average_node"]
            command += [*parameters(**given, max_age=0), "-r", f"__ns:=/r{host}"]
            return self.start(host, *command, env=env)
        return self.cli(host, "agent", "--json", *parameters(**given), env=env)

    def bare(self, host: int, is_idle: bool = False) -> Any:
        """Start the baseline's node."""
        children = [child for child, parent in _PARENTS.items() if parent == host]
        place = [] if is_idle else [100 * host, _PARENTS[host], *children]
        return self.start(host, sys.executable, ROOT / "benchmarks" / "bare_tree.py", host, *place)

    def sent(self) -> tuple[int, int]:
        """Return the packets and bytes that all hosts have put on the network."""
        links = json.loads(self.shell("switch", "ip -j -s link show type veth"))
        counts = [link["stats64"]["rx"] for link in links]
        return sum(each["packets"] for each in counts), sum(each["bytes"] for each in counts)

    def load(self, seconds: float) -> float:
        """Return the share of the one channel that the hosts ask for in the next seconds."""
        began, queued = time.monotonic(), self.channel_counters()["packets"]
        before = self.sent()
        time.sleep(seconds)
        frames, size = (later - earlier for earlier, later in zip(before, self.sent()))
        share: float = air_time(frames, size) / (time.monotonic() - began)
        assert self.channel_counters()["packets"] > queued, "no frame went through the queue"
        return share


@contextmanager
def lab(count: int = 6, delay: str | None = None) -> Iterator[Lab]:
    """Build the hosts. Everything on them ends with the block."""
    with tempfile.TemporaryDirectory() as folder, Processes(Path(folder)) as processes:
        yield Lab(processes, Path(folder), delay, count)


def seconds_until(condition: Callable[[], object]) -> float:
    """Return how long it takes for `condition` to hold."""
    began = time.monotonic()
    while not condition():
        assert time.monotonic() - began < 300, "waited in vain"
        time.sleep(0.01)
    return time.monotonic() - began


def counts(children: list[Any], hosts: Any) -> Callable[[], bool]:
    """Return a test of whether each child has, from now on, reported a round of just `hosts`."""
    known = [len(child.out) for child in children]
    wanted = f'"members": {json.dumps(sorted(map(str, hosts)))}'
    return lambda: all(wanted in child.out[at:] for child, at in zip(children, known))
