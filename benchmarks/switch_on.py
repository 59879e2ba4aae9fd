"""Real hosts that are switched on together, on one Wi-Fi channel that is there from the start."""

import math
import shutil
import sys
import tempfile
import time
from collections.abc import Callable, Iterable, Iterator
from itertools import pairwise
from pathlib import Path
from typing import Any

from .common import Row, compare, peak_megabytes
from .lab import LOCALHOST, ROOT, Lab, address, kill, lab, seconds_until

#: The seconds after which a fleet counts as never having started, and that it gets to settle.
_PATIENCE, _SETTLING = 60, 20


class _Gate:
    """Holds processes back until all of them have been loaded."""

    def __init__(self, hosts: Lab) -> None:
        self._hosts, self._children = hosts, []
        self._folder = tempfile.TemporaryDirectory()
        self._path = Path(self._folder.name, "open")

    def load(self, host: int, *arguments: object, env: Any = None) -> Any:
        program = [sys.executable, ROOT / "benchmarks" / "loaded.py", self._path]
        self._children.append(self._hosts.start(host, *program, *arguments, env=env))
        return self._children[-1]

    def robot(self, host: int, transport: str) -> tuple[Any, Any]:
        """Load a driver and the README's command. With `udp`, the robot's ROS is on localhost."""
        env = LOCALHOST if transport == "udp" else None
        rules = ["--ros-args", "-r", f"__ns:=/robot{host}", "-r", "input:=battery_state"]
        rules += ["-p", "field:=percentage", "-p", f"transport:={transport}"]
        driver = self.load(host, "driver", f"/robot{host}", env=env)
        return driver, self.load(host, "average_node", *rules, env=env)

    def open(self) -> float:
        """Start the processes, and return when that was."""
        seconds_until(lambda: all("loaded" in child.err for child in self._children))
        self._path.touch()
        return time.monotonic()


def _until_all(times: Callable[[], Iterable[float]], since: float) -> float:
    """Return the seconds until the last of `times`, which are infinite until they have come."""
    while (last := max(times())) == math.inf and time.monotonic() < since + _PATIENCE:
        time.sleep(0.5)
    return last - since


def _until_counted(children: Iterable[Any], fleet_size: int, since: float) -> float:
    """Return the seconds until each has printed a result that counts the whole fleet."""

    def first(child: Any) -> float:
        whole = [x["at"] for x in child.results if x["counted"] == fleet_size and x["at"] > since]
        return min(whole, default=math.inf)

    return _until_all(lambda: map(first, children), since)


def _seconds(what: str, seconds: float, most: float = 0) -> Row:
    shown = f"{seconds:.1f} s" if seconds < math.inf else f"not in {_PATIENCE} s"
    return Row(what, shown, target=f"≤ {most} s", met=seconds <= most) if most else Row(what, shown)


def twenty_robots() -> Iterator[Row]:
    """Switch twenty robots on, watch them from a laptop, and reboot one."""
    with lab(21) as hosts:
        hosts.share_one_channel()
        gate = _Gate(hosts)
        drivers, nodes = map(list, zip(*(gate.robot(host, "udp") for host in range(1, 21))))
        began = gate.open()
        yield _seconds("20 robots on `udp`: all are counted", _until_counted(drivers, 20, began), 5)
        time.sleep(_SETTLING)
        steady = hosts.load(20)
        yield Row("Their steady load", f"{steady:.1%}", target="≤ 12%", met=steady <= 0.12)

        watch = hosts.cli(21, "watch", "--transport=udp", "--json")
        time.sleep(8)
        known, watched = len(watch.results), hosts.load(20)
        yield compare("Their load with `watch` on a laptop", 100 * watched, 100 * steady, "%", 1.5)
        whole = [
            x for x in watch.results[known:] if len(x["agents"]) == 20 and "unchecked" not in x
        ]
        yield Row("Rounds that it checked in 20 s, with all 20 reports", str(len(whole)))
        memory = peak_megabytes(watch.popen.pid)
        yield Row("Its memory", f"{memory:.0f} MB", target="≤ 50 MB", met=memory <= 50)
        kill(watch)

        kill(drivers.pop(6))
        kill(nodes.pop(6))
        killed, gate = time.monotonic(), _Gate(hosts)
        rebooted, _ = gate.robot(7, "udp")
        time.sleep(10)
        began = gate.open()
        seconds = _until_counted([*drivers, rebooted], 20, began)
        yield _seconds("One of them reboots: it is counted", seconds, 3)
        time.sleep(10)
        waits = [
            later["at"] - earlier["at"]
            for driver in drivers
            for earlier, later in pairwise(x for x in driver.results if x["counted"] >= 19)
            if later["at"] > killed
        ]
        yield _seconds("The longest wait of the others, from its death on", max(waits), 2)


def _serf(size: int) -> float:
    """Return the seconds until each of so many agents of Serf has logged all the others."""
    with lab(size) as hosts, tempfile.TemporaryDirectory() as folder:
        hosts.share_one_channel()
        gate = Path(folder, "open")
        script = 'until [ -e "$0" ]; do sleep 0.1; done; exec serf agent "$@"'
        children = []
        for host in range(1, size + 1):
            options = [f"-node=n{host}", f"-bind={address(host)}"]
            options += [f"-retry-join={address(1)}", "-retry-interval=1s"] * (host > 1)
            children.append(hosts.start(host, "sh", "-c", script, gate, *options))
        gate.touch()
        began = time.monotonic()

        def has_met_all() -> list[float]:
            is_done = all(child.out.count("EventMemberJoin") >= size for child in children)
            return [time.monotonic() if is_done else math.inf]

        return _until_all(has_met_all, began)


def sixty_agents() -> Iterator[Row]:
    """Switch sixty agents on, with no ROS and no drivers, and then as many of Serf's."""
    with lab(60) as hosts:
        hosts.share_one_channel()
        gate = _Gate(hosts)
        agents = [gate.load(host, "agent", f"robot{host}") for host in range(1, 61)]
        row = _seconds(
            "60 agents on `udp`: all are counted", _until_counted(agents, 60, gate.open()), 10
        )
        time.sleep(_SETTLING)
        steady, memory = hosts.load(20), max(peak_megabytes(each.popen.pid) for each in agents)
    if shutil.which("serf"):
        row.baseline = f"Serf: {_seconds('', _serf(60)).measured}"
    yield row
    yield Row("Their steady load", f"{steady:.1%}")
    yield Row("The memory of one", f"{memory:.0f} MB", target="≤ 50 MB", met=memory <= 50)


def on_topics() -> Iterator[Row]:
    """Switch ever larger fleets on, with the default transport and ROS's default discovery."""
    for size in (3, 4, 5, 6, 8, 10):
        with lab(size) as hosts:
            hosts.share_one_channel()
            gate = _Gate(hosts)
            drivers, nodes = zip(*(gate.robot(host, "ros") for host in range(1, size + 1)))
            row = _seconds(f"{size} robots on `ros`", _until_counted(drivers, size, gate.open()))
            advised = sum("transport: udp" in node.err for node in nodes)
        row.measured += f"; {advised} logs advise `udp`"
        yield row
