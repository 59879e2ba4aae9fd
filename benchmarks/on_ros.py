"""Real processes over DDS on this machine, beside bare rclpy nodes on the same graph."""

import json
import os
import secrets
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from statistics import median

import networkx as nx

from ratio_consensus.wire.names import edge_topic

from .common import COMMAND, PAPER, Row, compare, peak_megabytes, scenario_text

_REPEATS = 7
_ITERATIONS = 2000
_IDLE_SECONDS = 15
Children = list["subprocess.Popen[bytes]"]

os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
os.environ.pop("ROS_STATIC_PEERS", None)
if os.environ.get("ROS_DISTRO") == "humble":
    os.environ["ROS_LOCALHOST_ONLY"] = "1"


@contextmanager
def _running(commands: Sequence[Sequence[str]]) -> Iterator[Children]:
    children: Children = []
    try:
        for command in commands:
            children.append(
                subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL)
            )
        yield children
    finally:
        for child in children:
            child.terminate()
        for child in children:
            try:
                child.communicate(timeout=10)
            except subprocess.TimeoutExpired:  # rclpy's own SIGTERM handler can hang a bare node.
                child.kill()
                child.communicate()


def _bare(iterations: int) -> list[list[str]]:
    script = [sys.executable, str(Path(__file__).with_name("bare_node.py")), _namespace()]
    return [[*script, *map(str, (n, iterations, *PAPER[n]))] for n in sorted(PAPER)]


def _namespace() -> str:
    return f"/benchmark_{secrets.token_hex(4)}"


@contextmanager
def _run_command(text: str) -> Iterator[list[str]]:
    with tempfile.NamedTemporaryFile("w", suffix=".yaml") as file:
        print(text, file=file, flush=True)
        yield [*COMMAND, "run", file.name, "--json"]


def _parts(run: list[str], namespace: str) -> list[list[str]]:
    parts = [*(f"--agent={name}" for name in sorted(PAPER)), "--monitor"]
    return [[*run, f"--namespace={namespace}", part] for part in parts]


def _first_lines(children: Children) -> list[bytes]:
    return [child.stdout.readline() for child in children]


def _cpu_seconds(pid: int) -> float:
    tasks = Path(f"/proc/{pid}/task").iterdir()
    return sum(int((task / "schedstat").read_text().split()[0]) for task in tasks) / 1e9


def rate_and_memory() -> Iterator[Row]:
    """Run the two fleets in turns. A loose diameter bound makes `paper` last two long epochs."""
    text = scenario_text(PAPER, 1, protocol="paper", period=0, diameter=_ITERATIONS // 8 - 1)
    ours, bare = [], []
    with _run_command(text) as run:
        for _ in range(_REPEATS):
            with _running(_bare(_ITERATIONS)) as nodes:
                seconds = max(map(float, _first_lines(nodes)))
                bare.append((_ITERATIONS / seconds, max(peak_megabytes(n.pid) for n in nodes)))
            with _running(_parts(run, _namespace())) as nodes:
                agents = json.loads(_first_lines(nodes)[-1])["agents"].values()
                rate = min(agent["stop_iteration"] / agent["seconds"] for agent in agents)
                ours.append((rate, max(peak_megabytes(node.pid) for node in nodes[:-1])))
    rates, memories = zip(*([median(column) for column in zip(*each)] for each in (ours, bare)))
    yield compare("Iterations a second on ROS, against bare nodes", *rates, "", 0.75, at_least=True)
    yield compare("Memory of an agent, against a bare node", *memories, "MB", 1.25)


def start_up() -> Iterator[Row]:
    """Time from the first process's start to the last line awaited."""

    def seconds(commands: Sequence[Sequence[str]]) -> float:
        start = time.monotonic()
        with _running(commands) as nodes:
            assert all(_first_lines(nodes))
            return time.monotonic() - start

    with _run_command(scenario_text(PAPER, 1, protocol="paper", period=0)) as run:
        times = [(seconds([run]), seconds(_bare(1))) for _ in range(_REPEATS)]
    what = "Start of `run` to the result, against six bare nodes and one message"
    yield compare(what, *map(median, zip(*times)), "s", 2)


def idle() -> Iterator[Row]:
    """Watch the busiest agent after the first of two rounds that are an hour apart."""
    import rclpy
    from rclpy.qos import qos_profile_sensor_data
    from std_msgs.msg import Float64MultiArray

    def loads(nodes: Children) -> list[float]:
        _first_lines(nodes)
        time.sleep(3)
        before = [_cpu_seconds(node.pid) for node in nodes]
        time.sleep(_IDLE_SECONDS)
        used = (_cpu_seconds(node.pid) - then for node, then in zip(nodes, before))
        return [100 * seconds / _IDLE_SECONDS for seconds in used]

    with _running(_bare(1)) as nodes:
        bare = max(loads(nodes))
    namespace, heard = _namespace(), []
    text = scenario_text(PAPER, 1, live={"interval": 3600, "use_initial_values": True})
    with _run_command(text) as run, _running(_parts(run, namespace)) as nodes:
        *agents, monitor = loads(nodes)
        ours = max(agents)
        rclpy.init()
        probe = rclpy.create_node("probe")
        topics = [edge_topic(namespace, str(a), str(b)) for a, b in PAPER.to_directed().edges]
        for topic in topics:
            probe.create_subscription(
                Float64MultiArray, topic, heard.append, qos_profile_sensor_data
            )
        end = time.monotonic() + 5
        while time.monotonic() < end:
            rclpy.spin_once(probe, timeout_sec=0.1)
        assert all(map(probe.count_publishers, topics))
        rclpy.shutdown()
    what = "CPU of an agent between live rounds, against an idle bare node"
    yield Row(
        what, f"{ours:.2f}%", f"{bare:.2f}%", f"{ours - bare:+.2f}%", "≤ +1%", ours - bare <= 1
    )
    yield Row("Edge messages between live rounds, in 5 s", str(len(heard)), "", "", "0", not heard)
    yield Row("CPU of the monitor, watching those six agents", f"{monitor:.2f}%")


def thirty_agents() -> Iterator[Row]:
    """Run a larger fleet, to see where its time goes."""
    for count in (6, 15, 30):
        text = scenario_text(nx.circulant_graph(count, [1, count // 4 + 1]), 1, period=0.05)
        start = time.monotonic()
        with _run_command(text) as run, _running([run]) as nodes:
            agents = json.loads(_first_lines(nodes)[0])["agents"].values()
            total = time.monotonic() - start
            children = (
                Path(f"/proc/{nodes[0].pid}/task/{nodes[0].pid}/children").read_text().split()
            )
            memory = median(map(peak_megabytes, children[1:]))
        running = max(agent["seconds"] for agent in agents)
        stop = max(agent["stop_iteration"] for agent in agents)
        yield Row(
            f"{count} agents on ROS, 4 neighbours each, `period: 0.05`",
            f"{total - running:.1f} s to start, {running:.1f} s for {stop} iterations, "
            f"{memory:.0f} MB each",
        )
