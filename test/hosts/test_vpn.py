"""Long messages on a network whose MTU is 1,280 bytes, as Tailscale's is."""

import pytest
from support.hosts import Hosts
from support.processes import parameters

pytestmark = [pytest.mark.ros, pytest.mark.hosts]
#: A datagram for the topics of a host's first ROS process, which IP has had to split.
SPLIT = "udp dport 7411 ip frag-off & 0x2000 != 0"


def test_no_piece_is_split_by_ip(processes, tmp_path):
    hosts, names = Hosts(processes, tmp_path, count=2), ["1" * 48, "2" * 48]
    common = {"membership": "open", "interval": 0.1, "use_initial_values": True}
    children = []
    for host, name in enumerate(names, 1):
        hosts.shell(host, "ip link set eth0 mtu 1260")  # IPv6's header is 20 bytes longer.
        given = parameters(name=name, value=[host] * 1000, **common)
        children.append(hosts.cli(host, "agent", "--json", *given))
    child = children[0]
    child.until(lambda: child.last_result.get("members") == names)
    for host in (1, 2):
        hosts.drop(host, SPLIT)
    first = child.last_result["round"]
    child.until(lambda: child.last_result["round"] > first + 3 or hosts.dropped(1))
    assert hosts.dropped(1) == hosts.dropped(2) == 0
    assert child.last_result["members"] == names
