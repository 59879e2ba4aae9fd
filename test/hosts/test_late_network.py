"""Processes that start before their host is on the network, or whose address changes."""

import signal
import sys

import pytest
from support.hosts import Hosts, address
from support.open_fleet import assert_rounds, await_members
from support.processes import ROOT, is_since_kilted, parameters
from support.scenarios import LINE, assert_promise, write

pytestmark = [pytest.mark.ros, pytest.mark.hosts]
ONE_INPUT = """
import rclpy, std_msgs.msg, time
rclpy.init()
node = rclpy.create_node("sender")
sender = node.create_publisher(std_msgs.msg.Float64, "/ratio_consensus/agent_a/input", 1)
while True:
    sender.publish(std_msgs.msg.Float64(data=60.0))
    time.sleep(0.1)
"""


def connect(hosts, host, number):
    hosts.shell(host, f"ip addr flush dev eth0; ip addr add {address(number)}/24 dev eth0")


def test_a_late_address_a_second_interface_and_a_new_address(processes, tmp_path):
    pytest.importorskip("rosbags")
    hosts = Hosts(processes, tmp_path)
    wired = "ip link add {0} up type veth peer name p; ip link set p up; ip addr add {1} dev {0}"
    for host in (1, 2, 4):
        hosts.shell(host, "ip addr flush dev eth0")
    hosts.shell(2, wired.format("lidar", "10.78.0.1/24"))
    path = write(
        tmp_path, LINE, live={"interval": 0.2, "use_initial_values": True}, timeout=2, mixing="tree"
    )
    a = hosts.cli(1, "run", path, "--agent=a", "--json")
    b = hosts.cli(2, "run", path, "--agent=b", "--monitor", "--json", "--record", tmp_path / "bag")
    c = hosts.cli(3, "run", path, "--agent=c", "--json")
    guest = hosts.start(4, sys.executable, ROOT / "examples" / "fleet_charge.py", "x", "y")
    for child in (a, guest):
        child.until(lambda child=child: "This host has no network address" in child.err)
        assert "firewall" not in child.err

    def await_average(*values):
        def is_there(child, seen):
            fresh = [next(iter(each["agents"].values())) for each in child.results[seen:]]
            return fresh and fresh[-1]["value"] == pytest.approx(sum(values) / 3, abs=0.01)

        for child, seen in [(child, len(child.results)) for child in (a, b, c)]:
            child.until(lambda child=child, seen=seen: is_there(child, seen))

    for host in (1, 2, 4):
        connect(hosts, host, host)
    await_average(0, 30, 90)
    sender = hosts.start(3, sys.executable, "-c", ONE_INPUT)
    await_average(60, 30, 90)
    sender.signal(signal.SIGKILL)
    guest.until(lambda: f"got the address {address(4)} on eth0 after" in guest.err)

    first = b.results[0]["round"]
    connect(hosts, 1, 11)
    connect(hosts, 2, 12)
    a.until(lambda: f"new address {address(11)}" in a.err)
    b.until(lambda: b.err.count(f"new address {address(12)}") == 3)
    await_average(60, 30, 90)  # The input has outlived the restart.
    hosts.shell(3, wired.format("docker0", "10.79.0.1/24"))
    seen = len(c.results)
    c.until(lambda: len(c.results) > seen + 15)
    assert "starting again" not in c.err  # It lacks nobody.

    b.signal(signal.SIGINT)
    *results, _ = b.finish(130).results
    assert len({result["round"] for result in results}) == len(results)
    for result in results:
        own = 0 if result["agents"]["a"]["value"] < 50 else 60
        assert_promise(result["agents"].values(), [(own, 1), (30, 1), (90, 1)], 0.01)
    recorded = {each["round"] for each in processes.cli("report", "bag", "--json").finish().results}
    assert min(recorded) < first + 15
    assert max(recorded) >= results[-3]["round"]
    assert not list(tmp_path.glob("bag.earlier*"))


def test_ros_localhost_only_is_believed_only_where_ros_reads_it(processes, tmp_path):
    hosts, env = Hosts(processes, tmp_path, count=2), {"ROS_LOCALHOST_ONLY": "1"}
    hosts.shell(1, "ip addr flush dev eth0")
    common = {"membership": "open", "use_initial_values": True}
    late, _ = (
        hosts.cli(host, "agent", "--json", *parameters(name=name, value=1, **common), env=env)
        for host, name in ((1, "a"), (2, "b"))
    )
    late.until(lambda: "this agent is alone" in late.err)
    assert ("since ROS_LOCALHOST_ONLY=1" in late.err) != is_since_kilted()
    if is_since_kilted():
        connect(hosts, 1, 1)
        await_members("ab", late)


def test_an_open_fleet_whose_hosts_get_their_addresses_late(processes, tmp_path):
    hosts = Hosts(processes, tmp_path, count=2)
    common = {"tolerance": 0.01, "membership": "open", "use_initial_values": True, "max_age": 0}
    for host in (1, 2):
        hosts.shell(host, "ip addr flush dev eth0")
    agent = hosts.cli(1, "agent", "--json", *parameters(name="a", value=10, **common))
    node = [sys.executable, "-m", "ratio_consensus.cli.average_node"]
    robot = hosts.start(2, *node, *parameters(name="b", value=30, **common))
    for child in (agent, robot):
        child.until(lambda child=child: "This host has no network address" in child.err)
    for host in (1, 2):
        connect(hosts, host, host)
    await_members("ab", agent)
    assert_rounds([agent], {"a": 10, "b": 30})
