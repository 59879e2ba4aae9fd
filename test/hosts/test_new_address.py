"""A robot that DHCP moves while it runs, and one that has only IPv6."""

import signal

import pytest
from support.hosts import Hosts, address
from support.robot_hosts import SERVER_PORT, await_round, start_driver, start_node, start_server

pytestmark = [pytest.mark.ros, pytest.mark.hosts]


@pytest.mark.parametrize("has_server", [False, True])
def test_a_robot_that_moves_keeps_its_driver_and_meets_a_newcomer(processes, tmp_path, has_server):
    pytest.importorskip("rosbags")
    hosts, env = Hosts(processes, tmp_path, count=3), {}
    if has_server:
        start_server(hosts, 2)
        env = {"ROS_DISCOVERY_SERVER": f"{address(2)}:{SERVER_PORT}"}
    drivers = [start_driver(hosts, host, 30 * host, env) for host in (1, 2, 3)]
    nodes = [start_node(hosts, host, env, max_age=2) for host in (1, 2)]
    watch = hosts.cli(1, "watch", "--json", "--record", tmp_path / "bag", env=env)
    await_round(drivers[:2], nodes, 45, [1, 2])
    watch.until(lambda: '"members": ["r1", "r2"]' in watch.out)

    hosts.shell(1, f"ip addr flush dev eth0; ip addr add {address(11)}/24 dev eth0")
    nodes[0].until(lambda: f"got the address {address(11)} on eth0" in nodes[0].err)
    nodes.append(start_node(hosts, 3, env))
    await_round(drivers, nodes, 60, [1, 2, 3])
    nodes[1].signal(signal.SIGTERM)  # Now the newcomer is its only link.
    await_round([drivers[0], drivers[2]], nodes, 60, [1, 3])
    watch.until(lambda: '"members": ["r1", "r3"]' in watch.out)
    assert "starting again" not in nodes[0].err

    for child, status in ((nodes[0], 0), (watch, 130)):
        child.signal(signal.SIGINT)
        child.finish(status)
    recorded = [x["members"] for x in processes.cli("report", "bag", "--json").finish().results]
    assert recorded[0] == ["r1", "r2"]
    assert ["r1", "r3"] in recorded


def test_hosts_with_only_ipv6(processes, tmp_path):
    hosts, ipv6 = Hosts(processes, tmp_path, count=2), {"FASTDDS_BUILTIN_TRANSPORTS": "UDPv6"}
    for host in (1, 2):
        hosts.shell(host, f"ip -4 addr flush dev eth0; ip addr add fd77::{host}/64 dev eth0 nodad")
    plain = start_node(hosts, 1, fleet_domain=5)
    given = {"use_initial_values": True, "max_age": 0, "quorum": 2}
    nodes = [start_node(hosts, host, ipv6, value=host, **given) for host in (1, 2)]
    nodes[0].until(lambda: "'r2' has joined" in nodes[0].err)
    plain.until(lambda: "This host has only IPv6 addresses" in plain.err)
