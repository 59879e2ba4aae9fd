"""Agents and the monitor started one by one, as on separate hosts."""

import json
import re
import signal
import time

import pytest
from support.processes import UDP_ONLY, own_results, parameters, wait_for
from support.scenarios import ENDLESS, LINE, assert_promise, assert_right, without_seconds, write

from ratio_consensus import load_scenario, simulate

pytestmark = pytest.mark.ros


@pytest.fixture
def part(processes, namespace):
    def start(path, name=None, *more):
        role = f"--agent={name}" if name else "--monitor"
        options = ["--json", "--namespace", namespace, *more]
        return processes.cli("run", path, role, *options, env=UDP_ONLY)

    return start


@pytest.fixture
def local(processes, namespace):
    def start(**values):
        return processes.cli("agent", "--json", "--namespace", namespace, *parameters(**values))

    return start


def test_late_slow_and_pestered_agents_equal_the_simulation(part, probe, tmp_path, namespace):
    path = write(tmp_path, LINE, protocol="paper", network={"max_delay": 2}, period=0.04)
    b, c = part(path, "b"), part(path, "c")
    b.until(lambda: re.search("waiting: agent 'a' has not appeared.*Check that", b.err))

    topic = f"{namespace}/agent_b/to/agent_a"
    matching = b.until(lambda: probe.node.get_publishers_info_by_topic(topic))[0].qos_profile
    matching.history, matching.depth = 1, 1  # Discovery doesn't carry these.
    foreign = [1.0, 1.0, 1.0, 5.0, 5.0, 1.0, 1.0, 0.0, 0.0, 0.0, 0.0, 1.0, 1e6, 0.0, 0.0]
    for junk in (foreign, [float("nan")] * 12, []):
        probe.repeat(f"{namespace}/agent_a/to/agent_b", junk, matching)
    status = probe.status(f"{namespace}/agent_b/status")
    b.until(lambda: status()["dropped"] >= 20)
    assert "dropped a message on the edge from 'a'" in b.err
    probe.repeat(f"{namespace}/agent_a/status", "hello")

    def freeze_for_a_while():
        for child in (a, c):
            child.signal(signal.SIGSTOP)
            time.sleep(0.2)
            child.signal(signal.SIGCONT)
        time.sleep(0.1)
        return b.results

    a = part(path, "a")
    b.until(freeze_for_a_while)
    expected = json.loads(simulate(load_scenario(path)).to_json())["agents"]
    assert without_seconds({"agents": own_results([a, b, c])}) == expected


def test_a_frozen_neighbour_is_late_then_dead_then_well(part, probe, tmp_path, namespace):
    qos = {"deadline": 0.3, "lease_duration": 1}
    path = write(tmp_path, LINE, protocol="paper", qos=qos, **ENDLESS)
    health, status = probe.diagnostics(), probe.status(f"{namespace}/agent_b/status")
    a, b, _ = (part(path, name) for name in "abc")
    b.until(lambda: status()["received"]["a"] > 5)  # DDS watches a link from its first message.

    def link():
        return health.get("ratio_consensus: b: link from a", ())[:2]

    a.signal(signal.SIGSTOP)
    b.until(lambda: "from 'a' is late" in b.err and "from 'a' is dead" in b.err)
    b.until(lambda: link() == (2, "dead"))
    held_at = status()["iteration"]
    a.signal(signal.SIGCONT)
    b.until(lambda: status()["iteration"] > held_at + 5 and link()[0] == 0)


def test_edges_fall_silent_and_a_late_monitor_gets_the_results(part, probe, tmp_path, namespace):
    path = write(tmp_path, LINE, network={"loss": 0.5})
    agents = [part(path, name, "--monitored") for name in "abc"]
    statuses = [probe.status(f"{namespace}/agent_{name}/status") for name in "abc"]
    agents[0].until(lambda: all(status()["phase"] == "decided" for status in statuses))
    assert_right(part(path).finish().results[0], load_scenario(path))

    def sent_a_second_later():
        before = [status() for status in statuses]
        wait_for(lambda: all(s()["uptime"] > b["uptime"] + 1 for s, b in zip(statuses, before)))
        return [status()["sent"] for status in statuses]

    once_acknowledged = sent_a_second_later()
    assert sent_a_second_later() == once_acknowledged


def test_the_monitor_drops_and_counts_junk(part, probe, tmp_path, namespace):
    path = write(tmp_path, LINE, timeout=90)
    monitor = part(path)
    probe.repeat(f"{namespace}/agent_a/result", "hello")
    monitor.until(lambda: re.search(r"on the result of 'a': .* \(4 so far\)", monitor.err))
    for name in "abc":
        part(path, name, "--monitored")
    assert_right(monitor.finish().results[0], load_scenario(path))


def test_the_verdict_waits_for_a_late_recorder(part, probe, tmp_path, namespace):
    from support.probe import LATCHED

    monitor = part(write(tmp_path, LINE, timeout=1), None, "--await-recorder")
    monitor.until(lambda: monitor.results)
    time.sleep(1)
    verdicts = probe.listen(f"{namespace}/verdict", str, LATCHED)
    assert "'a' has not appeared" in monitor.finish(3).until(lambda: verdicts)[0]


def test_an_absent_agent_is_named_by_everyone(part, tmp_path):
    path = write(tmp_path, LINE, timeout=8)
    for child in [part(path, "a"), part(path, "b"), part(path)]:
        (result,) = child.finish(3).results
        assert (result["status"], result["missing"], result["agents"]) == ("stalled", ["c"], {})


def test_hosts_whose_scenarios_differ_refuse_each_other(part, tmp_path):
    one, other = write(tmp_path, LINE), write(tmp_path, LINE, "other.yaml", tolerance=0.5)
    monitor, a = part(one), part(one, "a")
    monitor.until(lambda: "waiting: agent 'b'" in monitor.err)  # So it has found 'a'.
    for child in [a, part(other, "b"), monitor]:
        (result,) = child.finish(2).results
        assert result["status"] == "refused"
        assert "disagrees with" in result["reason"]
        assert "tolerance" in result["reason"]


def test_a_second_process_for_one_agent_is_refused(part, probe, tmp_path, namespace):
    path = write(tmp_path, LINE)
    first = part(path, "a")
    status = probe.status(f"{namespace}/agent_a/status")
    first.until(lambda: status()["uptime"] > 1)
    assert "already runs agent 'a'" in part(path, "a").finish(2).out
    assert first.popen.poll() is None


@pytest.mark.parametrize(
    ("override", "cause"),
    [
        ("reliability:=best_effort", "could lose a share"),
        ("durability:=sometimes", "can't use this QoS"),
    ],
)
def test_qos_overrides_are_checked(part, tmp_path, namespace, override, cause):
    setting = f"qos_overrides.{namespace}/agent_a/to/agent_b.publisher.{override}"
    child = part(write(tmp_path, LINE, protocol="paper"), "a", "--ros-args", "-p", setting)
    assert cause in child.finish(2).err


def test_a_qos_override_reaches_dds(part, probe, tmp_path, namespace):
    topic = f"{namespace}/agent_a/to/agent_b"
    setting = f"qos_overrides.{topic}.publisher.reliability:=reliable"
    child = part(write(tmp_path, LINE), "a", "--ros-args", "-p", setting)
    (publisher,) = child.until(lambda: probe.node.get_publishers_info_by_topic(topic))
    (listener,) = child.until(
        lambda: probe.node.get_subscriptions_info_by_topic(f"{namespace}/agent_b/to/agent_a")
    )
    assert publisher.qos_profile.reliability.name == "RELIABLE"
    assert listener.qos_profile.reliability.name == "BEST_EFFORT"


def test_agents_with_only_parameters(local):
    common = {"tolerance": 0.001, "diameter": "discover"}
    children = [
        local(name=1, value=0, in_neighbours=["pi-3"], out_neighbours=[2], **common),
        local(name=2, value=30.5, weight=2, in_neighbours=[1], out_neighbours="pi-3", **common),
        local(name="pi-3", value="9e1", in_neighbours=2, out_neighbours=["1"], **common),
    ]
    agents = own_results(children)
    assert list(agents) == ["1", "2", "pi-3"]
    assert_promise(agents.values(), [(0, 1), (30.5, 2), (90, 1)], 0.001)


def test_an_edge_that_one_end_declares_is_reported(local):
    child = local(name="a", value=1, tolerance=1, neighbours=["b"])
    local(name="b", value=1, tolerance=1, neighbours=["c"])
    assert "'a' -> 'b' is declared by 'a', not by 'b'" in child.finish(2).out


def test_a_misspelt_parameter_is_refused(local):
    child = local(name="a", value=1, tolerance=1, neighbours=["b"], wieght=2)
    assert "did you mean 'weight'" in child.finish(2).err
