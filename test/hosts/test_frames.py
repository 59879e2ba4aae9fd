"""Messages that are longer than a frame, on hosts that lose frames."""

from random import Random

import numpy as np
import pytest
from support.hosts import Hosts, address
from support.processes import parameters

pytestmark = [pytest.mark.ros, pytest.mark.hosts]
LOSS = "meta l4proto udp numgen random mod 100 < 10"
#: A datagram for the topics of a host's first ROS process, which IP has had to split.
SPLIT = "udp dport 7411 ip frag-off & 0x2000 != 0"
ROUNDS = 30


def test_the_hosts_drop_frames_and_not_whole_datagrams(processes, tmp_path):
    hosts = Hosts(processes, tmp_path, count=2)
    hosts.drop(2, "meta l4proto icmp")
    hosts.shell(1, f"ping -c 1 -W 1 -s 8000 {address(2)} || true")
    assert hosts.dropped(2) == 6  # Of 1,480 bytes each.


@pytest.mark.parametrize(("count", "size", "width"), [(6, 1000, 48), (10, 16, 100)])
def test_rounds_count_everyone_at_a_tenth_of_frames_lost(processes, tmp_path, count, size, width):
    hosts, random = Hosts(processes, tmp_path, count=count), Random(0)
    everyone = range(1, count + 1)
    values = {f"{i:0{width}}": [random.random() for _ in range(size)] for i in everyone}
    # With this time-out a round waits 0.8 s for the missing, which allows for a loaded machine.
    common = {"membership": "open", "interval": 0.2, "timeout": 10, "use_initial_values": True}
    children = [
        hosts.cli(i, "agent", "--json", *parameters(name=name, value=value, **common))
        for i, (name, value) in enumerate(values.items(), 1)
    ]
    for child in children:
        child.until(lambda child=child: child.last_result.get("members") == [*values])
    for host in everyone:
        if size > 16:  # So DDS mustn't batch pieces, and each must fit with the longest agent id.
            hosts.drop(host, SPLIT)
        hosts.drop(host, LOSS)
    first = 1 + max(child.last_result["round"] for child in children)
    for child in children:
        child.until(lambda child=child: child.last_result["round"] >= first + ROUNDS)
    assert all(hosts.dropped(host) > ROUNDS / 10 for host in everyone)
    processes.end()

    whole = set(range(first, first + ROUNDS))
    for child in children:
        results = [each for each in child.results if each["status"] == "converged"]
        whole &= {each["round"] for each in results if each["members"] == [*values]}
        for result in results:
            inputs, (own,) = {n: values[n] for n in result["members"]}, result["agents"].values()
            assert np.allclose(own["value"], np.mean([*inputs.values()], axis=0), 0, 1e-12)
            assert size > 16 or result["values"] == inputs
    assert len(whole) >= 0.9 * ROUNDS
