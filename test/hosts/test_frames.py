"""Messages that are longer than a frame, on hosts that lose frames."""

import json
from random import Random

import pytest
from support.hosts import Hosts, address
from support.open_fleet import assert_rounds, await_members
from support.processes import parameters

pytestmark = [pytest.mark.ros, pytest.mark.hosts]
LOSS = "meta l4proto udp numgen random mod 100 < 10"
ROUNDS = 30


def test_the_hosts_drop_frames_and_not_whole_datagrams(processes, tmp_path):
    hosts = Hosts(processes, tmp_path, count=2)
    hosts.drop(2, "meta l4proto icmp")
    hosts.shell(1, f"ping -c 1 -W 1 -s 8000 {address(2)} || true")
    assert hosts.dropped(2) == 6  # Of 1,480 bytes each.


@pytest.mark.parametrize(("count", "size"), [(6, 1000), (10, 16)], ids=["long", "by name"])
def test_rounds_count_everyone_with_a_tenth_of_the_frames_lost(processes, tmp_path, count, size):
    hosts, random = Hosts(processes, tmp_path, count=count), Random(0)
    everyone = range(1, count + 1)
    values = {f"{i:02}".ljust(100, "n"): [random.random() for _ in range(size)] for i in everyone}
    # A round waits a tenth of the time-out for the missing, which allows for a loaded machine.
    common = {"membership": "open", "interval": 0.2, "timeout": 8, "use_initial_values": True}
    children = [
        hosts.cli(i, "agent", "--json", *parameters(name=name, value=value, **common))
        for i, (name, value) in enumerate(values.items(), 1)
    ]
    await_members(values, *children)
    for host in everyone:
        hosts.drop(host, LOSS)

    def latest(child):
        return json.loads(child.out.rsplit("\n", 2)[-2])["round"]

    first = max(map(latest, children)) + 1
    for child in children:
        child.until(lambda child=child: latest(child) >= first + ROUNDS)
    assert all(hosts.dropped(host) > ROUNDS / 10 for host in everyone)
    whole = set(range(first, first + ROUNDS))
    for child in children:
        results = [each for each in child.results if each["members"] == [*values]]
        whole &= {each["round"] for each in results}
        assert size > 16 or all(each["values"] == values for each in results)
    assert len(whole) >= 0.9 * ROUNDS
    assert_rounds(children, values)
