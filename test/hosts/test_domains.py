"""Robots that each have a ROS domain of their own, and meet on the fleet's."""

import json
import signal
import sys

import pytest
from support.hosts import Hosts
from support.processes import parameters
from support.robot_hosts import await_round, start_driver, start_node

pytestmark = [pytest.mark.ros, pytest.mark.hosts]
GUEST = """
import threading, rclpy
from ratio_consensus.live import LiveAverage
rclpy.init()
node, rounds = rclpy.create_node("guest"), []
def on_round(each):
    assert threading.current_thread() is threading.main_thread()
    print(each.value, *each.members, flush=True)
agent = LiveAverage(
    node, name="r3", membership="open", interval=0.2, fleet_domain=40, on_round=on_round
)
agent.set_value(90)
try:
    rclpy.spin(node)
except (KeyboardInterrupt, rclpy.executors.ExternalShutdownException):
    pass
"""
GRAPH = """
import json, rclpy
rclpy.init()
node = rclpy.create_node("graph", enable_rosout=False, start_parameter_services=False)
def endpoints():
    for topic, _ in node.get_topic_names_and_types():
        for ask in (node.get_publishers_info_by_topic, node.get_subscriptions_info_by_topic):
            yield from ((topic, x.node_name) for x in ask(topic) if x.node_name != "graph")
while True:
    rclpy.spin_once(node, timeout_sec=0.5)
    print(json.dumps(sorted(endpoints())), flush=True)
"""


def test_three_hosts_on_three_domains(processes, tmp_path):
    hosts = Hosts(processes, tmp_path, count=4)
    own = {1: {"ROS_DOMAIN_ID": "1"}}
    own[2] = {"ROS_DOMAIN_ID": "2", "ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST"}
    drivers = [start_driver(hosts, host, 30 * host, own[host]) for host in own]
    nodes = [
        start_node(hosts, 1, own[1], fleet_domain=40),
        start_node(hosts, 2, own[2], fleet_domain=40, fleet_discovery="subnet"),
    ]
    guest = hosts.start(3, sys.executable, "-c", GUEST, env={"ROS_DOMAIN_ID": "3"})
    watch = hosts.cli(4, "watch", "--fleet-domain", 40, "--json")
    graph = hosts.start(4, sys.executable, "-c", GRAPH, env={"ROS_DOMAIN_ID": "40"})
    confined = start_node(hosts, 4, own[2], fleet_domain=41)
    await_round(drivers, nodes, 60, [1, 2, 3])
    guest.until(lambda: "60.0 r1 r2 r3\n" in guest.out)
    watch.until(lambda: '"members": ["r1", "r2", "r3"]' in watch.out)

    def seen():
        lines = graph.out.split("\n")[:-1]
        return [pair for pair in json.loads(lines[-1]) if pair[1] != "watch"] if lines else []

    graph.until(lambda: {node for _, node in seen()} == {"agent_r1", "agent_r2", "agent_r3"})
    own_topics = [f"agent_r{i}/{x}" for i in (1, 2, 3) for x in ("presence", "entry", "result")]
    shared = ["agents", *(f"inbox/agent_r{i}" for i in (1, 2, 3))]
    assert {topic for topic, _ in seen()} == {f"/ratio_consensus/{x}" for x in own_topics + shared}
    cause = "rmw_fastrtps_cpp on ROS domain 41, and looks only on this host, since ROS_AUTOMATIC"
    confined.until(lambda: cause in confined.err and "set fleet_discovery" in confined.err)
    for child in (guest, nodes[0]):
        child.signal(signal.SIGINT)
        child.finish(0)
    nodes[1].until(lambda: "'r1' has left" in nodes[1].err)


def test_a_fixed_fleet_on_another_domain_takes_its_qos_overrides(processes, tmp_path):
    hosts, children = Hosts(processes, tmp_path, count=2), []
    for host, (name, other) in enumerate(("ab", "ba"), 1):
        given = {"name": name, "value": host, "neighbours": other, "tolerance": 0.01}
        words = ["agent", "--json", *parameters(**given, fleet_domain=40)]
        children.append(hosts.cli(host, *words, env={"ROS_DOMAIN_ID": str(host)}))
    rule = "qos_overrides./ratio_consensus/agent_b/to/agent_a.publisher.reliability:=best_effort"
    unfit = hosts.cli(2, *words, "-p", "protocol:=paper", "-p", "fleet_domain:=41", "-p", rule)
    assert "agent_b/to/agent_a" in unfit.finish(2).err
    for child in children:
        (entry,) = child.finish().results[0]["agents"].values()
        assert entry["value"] == pytest.approx(1.5, abs=0.01)
