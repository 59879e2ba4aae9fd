"""`run` with a whole fleet of real processes."""

import json
import os
import signal
from pathlib import Path

import pytest
from support.processes import agent_pid, processes_with, wait_for
from support.scenarios import (
    CASES,
    ENDLESS,
    LINE,
    PAPER,
    assert_right,
    ring,
    without_seconds,
    write,
)

from ratio_consensus import load_scenario, simulate

pytestmark = pytest.mark.ros


def assert_equals_the_simulation(result, path, seed=None):
    expected = json.loads(simulate(load_scenario(path), seed).to_json())
    assert without_seconds(result) == expected["agents"]


@pytest.mark.slow
def test_two_runs_at_once_each_equal_their_simulation(processes, tmp_path):
    output = tmp_path / "result.json"
    runs = {seed: processes.cli("run", "paper", "--json", "--seed", seed) for seed in (1, 2)}
    for seed, run in runs.items():
        (result,) = run.finish().results
        assert_equals_the_simulation(result, "paper", seed)
        assert all(agent["seconds"] > 0.02 * 47 for agent in result["agents"].values())
    table = processes.cli("run", CASES / "as_typed.yaml", "-o", output).finish().out
    assert_equals_the_simulation(json.loads(output.read_text()), CASES / "as_typed.yaml")
    assert all(text in table for text in ("Küche 2", "007", "stop iteration", "40.000"))


def test_a_directed_graph_at_full_speed_with_the_least_history(processes, tmp_path):
    agents = {str(i): {"value": [i, -i], "weight": i} for i in range(4)}
    settings = {"protocol": "paper", "period": 0, "directed": True, "qos": {"depth": 5}}
    path = write(tmp_path, {**PAPER, **ring(4), "agents": agents}, **settings, tolerance=1e-9)
    assert_equals_the_simulation(processes.cli("run", path, "--json").finish().results[0], path)


@pytest.mark.parametrize("changes", [{"period": 0}, {"mixing": "tree", "diameter": "discover"}])
def test_robust_under_emulated_faults(processes, tmp_path, changes):
    outages = [{"agent": 2, "from": 2, "until": 60}]
    network = {"max_delay": 3, "loss": 0.4, "duplicate": 0.2, "outages": outages}
    path = write(tmp_path, {**PAPER, **ring(4)}, directed=True, network=network, **changes)
    (result,) = processes.cli("run", path, "--json").finish().results
    assert_right(result, load_scenario(path))
    assert max(agent["stop_iteration"] for agent in result["agents"].values()) >= 60


@pytest.mark.parametrize("protocol", ["paper", "robust"])
def test_one_agent_alone(processes, tmp_path, protocol):
    path = write(tmp_path, LINE, agents={"a": 7}, edges=[], protocol=protocol, period=0)
    assert processes.cli("run", path, "--json").finish().results[0]["agents"]["a"]["value"] == 7


def test_out_of_iterations(processes, tmp_path):
    (result,) = (
        processes.cli("run", write(tmp_path, LINE, max_iterations=5), "--json").finish(3).results
    )
    assert (result["status"], result["agents"]) == ("out_of_iterations", {})


def under_way(processes, probe, tmp_path, namespace, *options):
    path = write(tmp_path, LINE, **ENDLESS)
    run = processes.cli("run", path, "--json", "--namespace", namespace, *options)
    states = probe.listen(f"{namespace}/agent_b/status", str)
    run.until(lambda: states and json.loads(states[-1])["iteration"] > 5)
    return run


@pytest.mark.parametrize("part", [[], ["--agent=a", "--agent=b", "--agent=c"]])
def test_no_agent_waits_for_a_type_lookup(processes, probe, tmp_path, namespace, part):
    under_way(processes, probe, tmp_path, namespace, *part)
    agents = processes_with(f"--namespace={namespace}")
    tasks = [task for pid in agents for task in Path(f"/proc/{pid}/task").glob("*/comm")]
    threads = {task.read_text() for task in tasks}
    if not any(name.startswith("dds.") for name in threads):
        pytest.skip("this middleware doesn't name its threads as Fast DDS does")
    assert not [name for name in threads if name.startswith("dds.tls")]


def test_a_killed_agent_is_named_in_the_result_and_the_report(
    processes, probe, tmp_path, namespace
):
    pytest.importorskip("rosbags")
    run = under_way(processes, probe, tmp_path, namespace, "--record=bag", "--report=page.html")
    victim = agent_pid(namespace, "b")
    assert "matplotlib" not in Path(f"/proc/{victim}/maps").read_text()
    os.kill(victim, signal.SIGKILL)
    (result,) = run.finish(3).results
    assert (result["status"], result["missing"], result["agents"]) == ("stalled", ["b"], {})
    assert not processes_with(namespace)
    assert processes.cli("report", "bag", "--json").finish(3).results == [result]
    assert "Agent b was last heard" in (tmp_path / "page.html").read_text()


def test_ctrl_c_twice_leaves_no_process_and_a_bag_that_opens(processes, probe, tmp_path, namespace):
    pytest.importorskip("rosbags")
    (tmp_path / "result.json").write_text("an earlier result")
    run = under_way(processes, probe, tmp_path, namespace, "--record=bag", "-o", "result.json")
    run.signal(signal.SIGINT)
    run.until(lambda: run.results)
    run.signal(signal.SIGINT)
    assert run.finish(130).results[0]["status"] == "interrupted"
    assert not processes_with(namespace)
    assert (tmp_path / "result.json").read_text() == "an earlier result"
    (result,) = processes.cli("report", "bag", "--json").finish(3).results
    assert (result["status"], "partial" in result) == ("interrupted", False)


def test_sigterm_while_starting_leaves_no_process(processes, tmp_path, namespace):
    run = processes.cli("run", write(tmp_path, LINE, **ENDLESS), "--namespace", namespace)
    run.until(lambda: processes_with(f"--namespace={namespace}"))
    run.signal(signal.SIGTERM)
    run.finish(130)
    assert not processes_with(namespace)


def test_the_agents_do_not_outlive_a_killed_parent(processes, probe, tmp_path, namespace):
    run = under_way(processes, probe, tmp_path, namespace)
    run.signal(signal.SIGKILL)
    wait_for(lambda: not processes_with(namespace))
    run.finish(-signal.SIGKILL)


@pytest.mark.slow
def test_more_than_32_agents(processes, tmp_path):
    path = write(tmp_path, PAPER, **ring(34), mixing="tree", network={}, period=0.1, timeout=100)
    assert_right(processes.cli("run", path, "--json").finish().results[0], load_scenario(path))
