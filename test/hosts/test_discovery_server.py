"""Robots and `watch` as plain clients of a real Fast DDS discovery server."""

import pytest
from support.hosts import Hosts, address, kill
from support.robot_hosts import SERVER_PORT, await_round, start_driver, start_node, start_server

pytestmark = [pytest.mark.ros, pytest.mark.hosts]
SERVER = f"{address(4)}:{SERVER_PORT}"


def test_a_server_that_starts_late_and_is_restarted(processes, tmp_path):
    hosts, client = Hosts(processes, tmp_path, count=4), {"ROS_DISCOVERY_SERVER": SERVER}
    drivers = [start_driver(hosts, host, 30 * host, client) for host in (1, 2)]
    nodes = [start_node(hosts, host, client) for host in (1, 2)]
    watch = hosts.cli(4, "watch", "--json", env=client)
    for child in (nodes[0], watch):
        child.until(lambda child=child: f"only through the discovery server {SERVER}" in child.err)
    server = start_server(hosts, 4)
    await_round(drivers, nodes, 45, [1, 2])
    watch.until(lambda: '"members": ["r1", "r2"]' in watch.out)

    kill(server)
    await_round(drivers, nodes, 45, [1, 2])
    start_server(hosts, 4)
    # This robot keeps its own nodes to itself, and only its agent is a client.
    own = {"ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST", "ROS_DOMAIN_ID": "3"}
    drivers.append(start_driver(hosts, 3, 90, own))
    nodes.append(start_node(hosts, 3, own, fleet_domain=0, fleet_discovery=SERVER))
    await_round(drivers, nodes, 60, [1, 2, 3])
    late = hosts.cli(4, "watch", "--json", "--fleet-discovery", SERVER)
    for child in (watch, late):
        child.until(lambda child=child: '"members": ["r1", "r2", "r3"]' in child.out)
