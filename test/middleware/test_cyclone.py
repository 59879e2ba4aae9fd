"""`fleet_discovery` under Cyclone DDS. The wheels lack it, so most of this goes by its name."""

import pytest
from support.hosts import Hosts, kill
from support.robot_hosts import await_round, start_driver, start_node

from ratio_consensus.errors import SERVICE_VARIABLE
from ratio_consensus.middleware.cyclone import range_clash, way_out
from ratio_consensus.middleware.network import FleetNetwork

CYCLONE, SUBNET = "rmw_cyclonedds_cpp", FleetNetwork(discovery="subnet")


def test_only_another_range_clashes(monkeypatch):
    assert "also set fleet_domain" in range_clash(CYCLONE, SUBNET)
    assert not range_clash(CYCLONE, FleetNetwork(domain=3))
    assert not range_clash("rmw_fastrtps_cpp", SUBNET)
    for name in ("ROS_AUTOMATIC_DISCOVERY_RANGE", "ROS_LOCALHOST_ONLY"):
        monkeypatch.delenv(name, raising=False)
    assert not range_clash(CYCLONE, SUBNET)


def test_only_its_advice_names_a_domain():
    assert "set fleet_domain" in way_out(CYCLONE)
    assert way_out("rmw_fastrtps_cpp") == "set fleet_discovery to subnet"


@pytest.mark.ros
@pytest.mark.hosts
def test_the_advice_works_and_half_of_it_is_refused_for_good(processes, tmp_path):
    from rclpy.utilities import get_rmw_implementation_identifier

    if get_rmw_implementation_identifier() != CYCLONE:
        pytest.skip("this needs Cyclone DDS, which the wheels lack")
    hosts = Hosts(processes, tmp_path, count=2)
    env = {"ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST", SERVICE_VARIABLE: "1"}
    alone = start_node(hosts, 1, env)
    alone.until(lambda: way_out(CYCLONE) in alone.err)
    kill(alone)
    refused = start_node(hosts, 1, env, fleet_discovery="subnet").finish(2)
    assert "only one discovery range on each domain" in refused.err
    drivers = [start_driver(hosts, host, 30 * host, env) for host in (1, 2)]
    nodes = [
        start_node(hosts, host, env, fleet_discovery="subnet", fleet_domain=1) for host in (1, 2)
    ]
    await_round(drivers, nodes, 45, [1, 2])
