"""Robots and `watch` as plain clients of a real Fast DDS discovery server."""

import json

import pytest
from support.hosts import Hosts, address, kill
from support.processes import is_since_kilted
from support.robot_hosts import SERVER_PORT, await_round, start_driver, start_node, start_server

pytestmark = [pytest.mark.ros, pytest.mark.hosts]
SERVER = f"{address(4)}:{SERVER_PORT}"
LOCATOR = f"""<locator><udpv4>
<address>{address(4)}</address><port>{SERVER_PORT}</port></udpv4></locator>"""
#: Before Fast DDS 3, a profile had to give the server's id too.
OLD_LOCATOR = f"""<RemoteServer prefix="44.53.00.5f.45.50.52.4f.53.49.4d.41">
<metatrafficUnicastLocatorList>{LOCATOR}</metatrafficUnicastLocatorList></RemoteServer>"""
CLIENT = """<profiles xmlns="http://www.eprosima.com">
<participant profile_name="client" is_default_profile="true"><rtps><builtin><discovery_config>
<discoveryProtocol>CLIENT</discoveryProtocol><discoveryServersList>{}</discoveryServersList>
</discovery_config></builtin></rtps></participant></profiles>"""


def test_a_server_that_is_named_in_a_file(processes, tmp_path):
    profile, variables = tmp_path / "client.xml", tmp_path / "variables.json"
    profile.write_text(CLIENT.format(LOCATOR if is_since_kilted() else OLD_LOCATOR))
    variables.write_text(json.dumps({"ROS_DISCOVERY_SERVER": SERVER}))
    clients = {
        1: {"FASTRTPS_DEFAULT_PROFILES_FILE": str(profile)},
        2: {"FASTDDS_ENVIRONMENT_FILE": str(variables)},
    }
    hosts = Hosts(processes, tmp_path, count=4)
    drivers = [start_driver(hosts, host, 30 * host, env) for host, env in clients.items()]
    nodes = [start_node(hosts, host, env) for host, env in clients.items()]
    for node in nodes:
        node.until(lambda node=node: f"only through the discovery server {SERVER}" in node.err)
    start_server(hosts, 4)
    await_round(drivers, nodes, 45, [1, 2])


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
