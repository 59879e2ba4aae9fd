"""`transport: udp` between hosts: robots whose own ROS is on localhost, and awkward networks."""

import json
import sys

import pytest
from support.hosts import Hosts, address, kill
from support.robot_hosts import await_round, start_driver, start_node

pytestmark = pytest.mark.hosts
LOCALHOST = {"ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST", "ROS_LOCALHOST_ONLY": "1"}
SECOND_INTERFACE = (
    "ip link add docker0 up type veth peer name p; ip link set p up; "
    "ip addr add 172.17.0.1/16 dev docker0"
)
STEPPER = """
import json, sys, time
from ratio_consensus.live import Lockstep
name, settings = sys.argv[1], json.loads(sys.argv[2])
with Lockstep(name=name, members=[*"abc"], transport="udp", **settings) as fleet:
    while True:
        try:
            print(json.dumps({"members": "".join(fleet.step(1, timeout=0.5).members)}), flush=True)
        except TimeoutError:
            pass
        time.sleep(0.1)
"""


def stepper(hosts, host, name, **settings):
    return hosts.start(host, sys.executable, "-c", STEPPER, name, json.dumps(settings))


def await_steps(members, *robots):
    for robot, known in [(robot, len(robot.results)) for robot in robots]:
        robot.until(lambda r=robot, k=known: {"members": members} in r.results[k:])


@pytest.mark.ros
def test_robots_meet_on_a_late_network_and_follow_a_new_address(processes, tmp_path):
    hosts = Hosts(processes, tmp_path, count=4)
    hosts.shell(1, "ip addr flush dev eth0")
    hosts.shell(2, f"ip route del default; {SECOND_INTERFACE}; ip route add default dev docker0")
    hosts.shell(3, "ip route del default")
    drivers = [start_driver(hosts, host, 10 * host, LOCALHOST) for host in (1, 2, 3)]
    nodes = [start_node(hosts, host, LOCALHOST, transport="udp") for host in (1, 2, 3)]
    await_round(drivers[1:], nodes, 25, [2, 3])
    nodes[0].until(lambda: "This host has no IPv4 address" in nodes[0].err)
    hosts.shell(1, f"ip addr add {address(1)}/24 dev eth0")
    await_round(drivers, nodes, 20, [1, 2, 3])
    for host in (1, 3):
        hosts.shell(host, f"ip addr flush dev eth0; ip addr add {address(100 + host)}/24 dev eth0")
    watch = hosts.cli(4, "watch", "--transport=udp", "--json")
    watch.until(lambda: any(set(x["agents"]) == {"r1", "r2", "r3"} for x in watch.results))
    kill(nodes[1])
    await_round(drivers[::2], nodes, 20, [1, 3])
    assert not [node for node in nodes if "starting again" in node.err or "Traceback" in node.err]


def test_without_multicast_one_named_peer_that_runs_is_enough(processes, tmp_path):
    hosts = Hosts(processes, tmp_path, count=3)
    (names := tmp_path / "hosts").write_text(f"{address(9)} off\n")
    for host in (1, 2, 3):
        hosts.drop(host, "ip daddr 224.0.0.0/4")
        hosts.shell(host, f"ip route del default; mount --bind {names} /etc/hosts")
    a = stepper(hosts, 1, "a")
    b, c = (
        stepper(hosts, host, name, fleet_peers="off, first") for host, name in ((2, "b"), (3, "c"))
    )
    a.until(lambda: "or else set `fleet_peers`" in a.err and "UDP ports 7300 and 73" in a.err)
    b.until(lambda: "since first can't be found" in b.err)
    with names.open("a") as file:
        file.write(f"{address(1)} first\n")
    await_steps("abc", a, b, c)
    kill(a)
    await_steps("bc", b, c)
    assert hosts.dropped(2)


def test_only_the_chosen_interface_is_used_even_if_it_comes_late(processes, tmp_path):
    hosts = Hosts(processes, tmp_path, count=3)
    hosts.shell(3, "ip link set eth0 down; ip link set eth0 name off")
    hosts.drop(2, f"ip saddr {address(1)} meta l4proto udp")
    local = [stepper(hosts, 1, x, fleet_interface="lo", fleet_peers=address(2)) for x in "ab"]
    others = [stepper(hosts, 2, x, fleet_interface="eth0", fleet_peers=address(1)) for x in "ab"]
    late = stepper(hosts, 3, "c", fleet_interface="eth0")
    await_steps("ab", *local, *others)
    late.until(lambda: "The interface eth0 is missing, down" in late.err)
    hosts.shell(3, "ip link set off name eth0; ip link set eth0 up")
    await_steps("abc", *others, late)
    await_steps("ab", *local)
    assert all({"members": "abc"} not in robot.results for robot in local)
    assert hosts.dropped(2) == 0
