"""`average_node` under the files in deploy/, on a host that has no way out."""

import sys
from pathlib import Path

import pytest
from support.hosts import Hosts, kill
from support.processes import ROOT, UDP_ONLY, is_fast_dds, parameters
from support.robot_hosts import await_round, start_driver, start_node

pytestmark = [
    pytest.mark.ros,
    pytest.mark.hosts,
    pytest.mark.skipif(not is_fast_dds(), reason="these are settings of Fast DDS"),
]
NODE = [sys.executable, "-m", "ratio_consensus.cli.average_node"]


def test_the_unit_gives_up_on_bad_parameters_but_not_on_a_late_network(processes, tmp_path):
    lines = (ROOT / "deploy" / "ratio-consensus.service").read_text().splitlines()
    unit = dict(line.split("=", 1) for line in lines if line[:1].isalpha())
    env, final = dict([unit["Environment"].split("=")]), int(unit["RestartPreventExitStatus"])
    hosts = Hosts(processes, tmp_path, count=1)
    hosts.shell(1, "ip addr flush dev eth0")
    for arguments in (parameters(tolerance=-1), ["--ros-args", "-p", "tolerance"]):
        assert "tolerance" in hosts.start(1, *NODE, *arguments, env=env).finish(final).err
    unresolved = {"ROS_STATIC_PEERS": "robot2.invalid"}
    assert final != 3
    assert "could not create" in hosts.start(1, *NODE, env={**env, **unresolved}).finish(3).err
    hosts.start(1, *NODE, env=unresolved).finish(2)


def test_a_range_of_localhost_is_warned_of_and_the_profile_avoids_it(processes, tmp_path):
    def has_shared_memory(child):
        return "/dev/shm/fast" in Path(f"/proc/{child.popen.pid}/maps").read_text()

    hosts = Hosts(processes, tmp_path, count=2)
    localhost = {"ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST"}
    drivers = [start_driver(hosts, host, 10 * host, UDP_ONLY) for host in (1, 2)]
    nodes = [
        start_node(hosts, 1, localhost, fleet_discovery="subnet"),
        start_node(hosts, 2, UDP_ONLY, quorum=1),
    ]
    await_round(drivers[1:], nodes, 20, [2])
    nodes[0].until(lambda: "LOCALHOST turns shared memory back on" in nodes[0].err)
    assert "shared memory" not in nodes[1].err
    assert [*map(has_shared_memory, [*nodes, *drivers])] == [True, False, False, False]
    kill(nodes[1])  # Or two robots would read one battery.
    nodes.append(start_node(hosts, 2, localhost, fleet_discovery="subnet", name="r3"))
    await_round(drivers[:1], nodes, 15, [1, 3])
