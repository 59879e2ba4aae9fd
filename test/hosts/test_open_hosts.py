"""An open fleet on four hosts over UDP, with real loss, a partition and a crash."""

import pytest
from support.hosts import Hosts, address, kill
from support.open_fleet import assert_rounds, await_members
from support.processes import parameters

pytestmark = [pytest.mark.ros, pytest.mark.hosts]


def test_both_sides_of_a_partition_go_on_and_merge_again(processes, tmp_path):
    hosts = Hosts(processes, tmp_path, count=4)
    common = {"tolerance": 0.01, "membership": "open", "interval": 0.2, "use_initial_values": True}
    a, b, c, d = children = [
        hosts.cli(i, "agent", "--json", *parameters(name=name, value=10**i, **common))
        for i, name in enumerate("abcd", 1)
    ]
    await_members("abcd", *children)
    for side, others in (((1, 2), (3, 4)), ((3, 4), (1, 2))):
        for host in side:
            hosts.drop(host, f"ip saddr {{ {', '.join(map(address, others))} }}")
    await_members("ab", a, b)
    await_members("cd", c, d)
    for host in range(1, 5):
        hosts.heal(host)
        hosts.drop(host, "meta l4proto udp numgen random mod 100 < 20")
    await_members("abcd", *children)
    kill(b)
    await_members("acd", a, c, d)
    assert all(hosts.dropped(host) > 0 for host in (1, 3, 4))
    assert_rounds(children, {name: 10**i for i, name in enumerate("abcd", 1)})
