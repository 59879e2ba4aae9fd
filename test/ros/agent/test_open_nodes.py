"""Open fleets on real processes: from parameters, from scenarios, and as `LiveAverage`."""

import signal
import sys
import time

import pytest
from support.hosts import kill
from support.open_fleet import OPEN, assert_rounds, await_members
from support.processes import UDP_ONLY, parameters
from support.scenarios import write

pytestmark = pytest.mark.ros
VALUES = {"a": 10, "b": 20, "pi-3": 60, "d": 100}
GUEST = """
import json, sys, rclpy
from rclpy.executors import MultiThreadedExecutor
from ratio_consensus.live import LiveAverage

rclpy.init()
node, executor = rclpy.create_node("robot", namespace="robot"), MultiThreadedExecutor(4)
executor.add_node(node)
common = {"tolerance": 0.01, "interval": 0.05, "namespace": sys.argv[1], "timeout": 10, "size": 2}
a, b, c = (LiveAverage(node, name=n, neighbours=[], membership="open", **common) for n in "abc")

def until(members, *agents):
    while not all(each.latest and each.latest.members == tuple(members) for each in agents):
        executor.spin_once(0.05)
    print(json.dumps(vars(agents[0].latest)), flush=True)

a.set_value([1, 40]); b.set_value([3, 20])
a.set_neighbours(["b"])
until("ab", a, b)
c.set_neighbours(None)
until("ab", c)
c.set_value([8, 0])
until("abc", a, b, c)
c.close()
until("ab", a, b)
a.close(); b.close()
executor.shutdown()
"""

BUSY = """
import sys, time, rclpy
from ratio_consensus.live import LiveAverage
rclpy.init()
node = rclpy.create_node(sys.argv[2])
show = lambda done: print(*done.members, done.value, flush=True)
given = {"name": sys.argv[2], "namespace": sys.argv[1], "membership": "open"}
average = LiveAverage(node, on_round=show, **given)
node.create_timer(0.2, lambda: (average.set_value(float(sys.argv[3])), time.sleep(0.2)))
rclpy.spin(node)
"""


def test_agents_whose_executors_are_never_idle_keep_up(processes, namespace):
    children = [
        processes.start(sys.executable, "-c", BUSY, namespace, name, value, env=UDP_ONLY)
        for name, value in zip("abcd", (1, 2, 3, 6))
    ]
    for child in children:
        child.until(lambda child=child: "a b c d 3.0\n" * 4 in child.out)


def test_a_node_that_was_frozen_brings_no_old_input_into_a_result(processes, probe, namespace):
    """Each input is the time at which it was published. Those of b and c stop during the freeze."""
    from std_msgs.msg import Float64
    from support.robots import NODE

    given = {"tolerance": 0.01, "interval": 0.2, "max_age": 1}
    agent = ["agent", "--json", "--namespace", namespace]
    a, b, d = (
        processes.cli(
            *agent, *parameters(name=n, value=0, membership="open", **given), env=UDP_ONLY
        )
        for n in "abd"
    )
    own = parameters(name="c", fleet=namespace, quantity="none", **given)
    c = processes.start(*NODE, *own, "-r", f"__ns:={namespace}/agent_c", env=UDP_ONLY)
    topics = {name: f"{namespace}/agent_{name}/input" for name in "abcd"}
    publishers = {name: probe.node.create_publisher(Float64, topics[name], 1) for name in topics}

    def measure():
        for publisher in list(publishers.values()):
            publisher.publish(Float64(data=time.time()))

    probe.node.create_timer(0.1, measure)
    await_members("abcd", a, b, d)
    for child in (b, c):
        child.signal(signal.SIGSTOP)
    await_members("ad", a, d)
    del publishers["b"], publishers["c"]
    time.sleep(2.5)
    for child in (b, c):
        child.signal(signal.SIGCONT)
    for _ in range(8):
        await_members("ad", a, b)
    for result in (r for child in (a, b, d) for r in child.results if r["status"] == "converged"):
        assert result["maximum"] - result["minimum"] - 0.01 <= result["age"] <= 1


def test_agents_come_and_go_and_the_unfit_are_left_out(processes, probe, tmp_path, namespace):
    def start(name, **changes):
        given = {"name": name, "value": VALUES[name], "tolerance": 0.01, "interval": 0.2}
        given.update({"membership": "open", "use_initial_values": True, **changes})
        command = ["agent", "--json", "--namespace", namespace, *parameters(**given)]
        everyone.append(processes.cli(*command, env=UDP_ONLY))
        return everyone[-1]

    everyone, health = [], probe.diagnostics()
    averages = probe.listen(f"{namespace}/agent_a/average", float)
    certificates = probe.listen(f"{namespace}/agent_a/certificate")
    a, b = start("a"), start("b")
    await_members(["a", "b"], a, b)
    # This host's scenario knows of `b` alone, which knows nothing of it.
    live = {**OPEN["live"], "use_initial_values": True}
    path = write(tmp_path, OPEN, agents={"pi-3": 60, "b": 0}, edges=[["pi-3", "b"]], live=live)
    c = processes.cli("run", path, "--agent=pi-3", "--json", "--namespace", namespace, env=UDP_ONLY)
    everyone.append(c)
    await_members(["a", "b", "pi-3"], a, b, c)

    odd, twin = start("d", tolerance=0.5, neighbours="a"), start("b", value=999, neighbours="a")
    fixed = start("d", membership="fixed", neighbours="a")
    odd.until(lambda: "tolerance (0.01 against 0.5)" in odd.err)
    twin.until(lambda: "another process already runs agent 'b'" in twin.err)
    a.until(lambda: "'d' disagrees" in health.get("ratio_consensus: a", (0, ""))[1])
    fixed.until(lambda: "'a' has membership open" in fixed.err)
    a.until(lambda: "agent_d has membership fixed" in a.err)
    await_members(["a", "b", "pi-3"], a, b, c)
    assert not odd.results + twin.results + fixed.results
    for child in (odd, twin, fixed, c):
        child.signal(signal.SIGTERM)
        child.finish(130)
    a.until(lambda: "'pi-3' has left" in a.err)
    await_members(["a", "b"], a, b)
    a.until(lambda: averages[-1] == 15 and certificates[-1][1:] == [15, 15, 15])
    kill(b)
    a.until(lambda: "this agent is alone, and the quorum is 2" in a.err)
    a.until(lambda: health["ratio_consensus: a"][0] == 2)
    assert "b has fallen silent" in health["ratio_consensus: a"][2]["gone"]
    assert_rounds(everyone, VALUES)


def test_live_average_in_an_open_fleet(processes, namespace):
    rounds = processes.start(sys.executable, "-c", GUEST, namespace).finish().results
    assert [(r["value"], r["minimum"], r["maximum"]) for r in rounds] == [
        ([2, 30], [1, 20], [3, 40]),
        ([2, 30], [1, 20], [3, 40]),
        ([4, 20], [1, 0], [8, 40]),
        ([2, 30], [1, 20], [3, 40]),
    ]
    assert rounds[0]["view"] != rounds[2]["view"]
