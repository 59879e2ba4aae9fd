"""The paper's network on six hosts, over UDP, with real faults and no emulation."""

import json
import re

import pytest
from support.hosts import Hosts, address, kill
from support.processes import ROOT, own_results, parameters
from support.scenarios import PAPER, assert_promise, assert_right, without_seconds, write

from ratio_consensus import load_scenario, simulate

pytestmark = [pytest.mark.ros, pytest.mark.hosts]
ALL = range(1, 7)
INPUTS = [(value, 1) for value in PAPER["agents"].values()]
#: A path crosses two links, so one way takes 10 to 100 ms.
DELAY = "27.5+22.5"
LOSS = "meta l4proto udp numgen random mod 100 < 20"


def test_both_protocols_over_real_delay_and_robust_under_real_loss(processes, tmp_path):
    hosts = Hosts(processes, tmp_path, DELAY)
    trips = hosts.round_trips(1, 6)
    assert min(trips) > 20
    assert max(trips) > min(trips) + 20

    path = write(tmp_path, PAPER, protocol="paper", network={}, timeout=90)
    agents = own_results([hosts.cli(i, "run", path, "--agent", i, "--json") for i in ALL])
    expected = json.loads(simulate(load_scenario(path)).to_json())
    assert without_seconds({"agents": agents}) == expected["agents"]

    for host in ALL:
        hosts.drop(host, LOSS)
    settings = {"tolerance": 0.01, "diameter": "discover", "timeout": 90}
    children = []
    for name, value in PAPER["agents"].items():
        neighbours = [b if a == name else a for a, b in PAPER["edges"] if name in (a, b)]
        own = parameters(name=name, value=value, neighbours=neighbours, **settings)
        children.append(hosts.cli(int(name), "agent", "--json", *own))
    for child in children:
        child.until(lambda child=child: child.results)
    agents = [child.results[0]["agents"][str(i)] for i, child in zip(ALL, children)]
    assert_promise(agents, INPUTS, 0.01)
    assert all(hosts.dropped(host) > 20 for host in ALL)


def test_live_rounds_through_a_late_start_a_partition_and_a_crash(processes, tmp_path):
    hosts = Hosts(processes, tmp_path)
    live = {"interval": 0.3, "use_initial_values": True}
    path = write(tmp_path, PAPER, network={}, live=live, timeout=3, tolerance=0.01, period=0.01)

    def start(host):
        return hosts.cli(host, "run", path, "--agent", host, "--json")

    def await_rounds():
        last = max((r["round"] for child in everyone for r in child.results), default=0)
        for child in children.values():
            child.until(lambda child=child: child.results and child.results[-1]["round"] > last + 2)

    def await_notice(child, text):
        known = len(child.err)
        child.until(lambda: text in child.err[known:])

    children = {host: start(host) for host in range(1, 6)}
    # Notices are ten seconds apart, so after the second one host 6 is that late.
    children[3].until(lambda: children[3].err.count("'6' has not appeared") >= 2)
    assert not any(child.results for child in children.values())
    children[6] = start(6)
    everyone = list(children.values())
    await_rounds()

    for side, others in (((1, 2, 5), (3, 4, 6)), ((3, 4, 6), (1, 2, 5))):
        for host in side:
            hosts.drop(host, f"ip saddr {{ {', '.join(map(address, others))} }}")
    await_notice(children[5], "'4' has fallen silent")
    assert hosts.dropped(1) > 0
    for host in ALL:
        hosts.heal(host)
    await_rounds()

    kill(children[2])
    await_notice(children[6], "'2' has fallen silent")
    children[2] = start(2)
    everyone.append(children[2])
    await_rounds()

    by_round = {}
    for result in (result for child in everyone for result in child.results):
        by_round.setdefault(result["round"], []).extend(result["agents"].values())
    for entries in by_round.values():
        assert len(entries) <= 6
        assert_promise(entries, INPUTS, 0.01)


@pytest.mark.parametrize("way", ["variable", "profile"])
def test_static_peers_with_multicast_blocked(processes, tmp_path, way):
    hosts = Hosts(processes, tmp_path)
    for host in ALL:
        hosts.drop(host, "ip daddr 224.0.0.0/4")
    peers = ";".join(map(address, ALL))
    manual = (ROOT / "docs" / "reference" / "networks.md").read_text()
    assert re.search(r'ROS_STATIC_PEERS="[\d.]+(;[\d.]+)+"', manual)
    profile = {"FASTRTPS_DEFAULT_PROFILES_FILE": str(ROOT / "deploy" / "static_peers.xml")}
    env = {"ROS_STATIC_PEERS": peers} if way == "variable" else profile
    # No agent waits for a monitor, so the run must last until this one has found them all.
    path = write(tmp_path, PAPER, network={}, period=0.15, tolerance=1e-6)
    monitor = hosts.cli(1, "run", path, "--monitor", "--json", env=env)
    agents = own_results([hosts.cli(i, "run", path, "--agent", i, "--json", env=env) for i in ALL])
    (result,) = monitor.finish().results
    assert_right(result, load_scenario(path))
    assert result["agents"] == agents
    assert way == "profile" or all(hosts.dropped(host) > 0 for host in ALL)
