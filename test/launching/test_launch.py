"""The launch files under the real `ros2 launch`, from an installed package."""

import json
import os
import re
import shutil
import signal
from importlib.util import find_spec

import pytest
from support.processes import ROOT, agent_pid, processes_with
from support.scenarios import CASES, ENDLESS, LINE, assert_right, write

from ratio_consensus import load_scenario

pytestmark = [
    pytest.mark.ros,
    pytest.mark.skipif(
        not (find_spec("launch_ros") and shutil.which("ros2")),
        reason="launch_ros and the ros2 command are not installed",
    ),
]


def launch(processes, name, **arguments):
    pairs = (f"{key}:={value}" for key, value in arguments.items())
    return processes.start("ros2", "launch", ROOT / "launch" / f"{name}.launch.py", *pairs)


def test_paper(processes, tmp_path):
    child = launch(processes, "paper", output="result.json").finish()
    assert "converged: the average is" in child.out
    assert "the whole fleet runs on this host, and ignores other hosts" in child.out
    assert "ERROR" not in child.out
    assert_right(json.loads((tmp_path / "result.json").read_text()), load_scenario("paper"))


def test_a_fleet_in_two_parts(processes, tmp_path, namespace):
    common = {"scenario": CASES / "as_typed.yaml", "namespace": namespace}
    first = launch(processes, "network", **common, agents="007,Küche 2", monitor="false")
    launch(processes, "network", **common, agents="pi-1,pi_1,no", output="result.json").finish()
    first.finish()
    result = json.loads((tmp_path / "result.json").read_text())
    assert_right(result, load_scenario(common["scenario"]))


def test_a_launch_with_no_agents_reports_only_what_others_do(processes, tmp_path, namespace):
    common = {"scenario": write(tmp_path, LINE), "namespace": namespace}
    alone = launch(processes, "network", **common, agents="none", timeout=1).finish(1)
    assert "'a' has not appeared" in alone.out
    assert "(time-out 1 s since" in alone.out
    laptop = launch(processes, "network", **common, agents="none")
    laptop.until(lambda: "waiting" in laptop.out)
    launch(processes, "network", **common, monitor="false").finish()
    assert "converged: the average is" in laptop.finish().out


def test_events_are_played_for_a_duration(processes, tmp_path, namespace):
    events = [{"at": 0, "set": {"a": 10}}, {"at": 0, "kill": "c"}]
    path = write(tmp_path, LINE, live={"membership": "open"}, events=events)
    arguments = {"scenario": path, "namespace": namespace, "output": "result.json"}
    assert "ERROR" not in launch(processes, "network", **arguments, duration=8).finish().out
    result = json.loads((tmp_path / "result.json").read_text())
    assert (result["members"], result["agents"]["a"]["value"]) == (["a", "b"], 20)
    assert not processes_with(f"--namespace={namespace}")


def test_no_result_is_a_failure(processes, tmp_path):
    child = launch(processes, "network", scenario=write(tmp_path, LINE, max_iterations=2))
    assert "out_of_iterations" in child.finish(1).out


def test_bad_input_is_a_failure_with_its_cause(processes, tmp_path):
    child = launch(processes, "network", scenario=write(tmp_path, LINE, diameter=1)).finish(1)
    assert "too small" in child.out + child.err
    child = launch(processes, "network", scenario=write(tmp_path, LINE, network={"loss": 1}))
    assert "there can be no result" in child.finish(1).out + child.err


@pytest.mark.parametrize("moment", ["topics are under", "[agent_c-4]: process started", "round 2"])
def test_ctrl_c_is_no_error_and_leaves_no_process(processes, tmp_path, namespace, moment):
    path = write(tmp_path, LINE, live={"interval": 0.2, "use_initial_values": True})
    child = launch(processes, "network", scenario=path, namespace=namespace)
    child.until(lambda: moment in child.out)
    child.signal(signal.SIGINT)
    assert "ERROR" not in child.finish().out
    assert "converged" not in child.out or "no result" not in child.out
    assert not processes_with(namespace)


def test_a_run_whose_monitor_is_stopped_is_a_failure(processes, probe, tmp_path, namespace):
    path = write(tmp_path, LINE, **ENDLESS)
    child = launch(processes, "network", scenario=path, namespace=namespace)
    states = probe.listen(f"{namespace}/agent_a/state")
    child.until(lambda: states)
    (monitor,) = processes_with(f"--namespace={namespace}\0--monitor")
    os.kill(monitor, signal.SIGINT)
    assert "no result: monitor was interrupted" in child.finish(1).out


@pytest.mark.parametrize("parent", ["parent.launch.py", "parent.launch.xml"])
def test_a_parent_and_its_includes_keep_their_own_arguments(processes, tmp_path, parent):
    path = write(tmp_path, LINE, agents={"a": 7}, edges=[])
    (tmp_path / "map.yaml").write_text("the parent's")
    ours = ROOT / "launch" / "network.launch.py"
    given = [f"ours:={ours}", f"fleet:={path}", "output:=map.yaml", "seed:=5"]
    out = processes.start("ros2", "launch", CASES / parent, *given).finish().out
    assert re.findall(r"SigBlk:\s*(\w+)", out) == ["0" * 16] * 2  # The parent's hear Ctrl-C.
    assert "parent has map.yaml false robot1 later" in out
    assert re.findall(r"topics are under (\S+)", out) == ["/first", "/robot1"]
    assert out.count("using namespace:=robot1, inherited") == 1
    assert out.count("output:=map.yaml belongs to the including launch") == 1
    assert out.count("converged: the average is 7") == 2
    assert (tmp_path / "map.yaml").read_text() == "the parent's"
    assert not (tmp_path / "false").exists()
    assert json.loads((tmp_path / "first.json").read_text())["seed"] == 5


def test_the_command_line_reaches_through_a_parent_that_has_no_use_for_it(processes, tmp_path):
    path = write(tmp_path, LINE, agents={"a": 7}, edges=[])
    parent = tmp_path / "bare.launch.xml"
    parent.write_text(f'<launch><include file="{ROOT}/launch/paper.launch.py"/></launch>')
    processes.start("ros2", "launch", parent, f"scenario:={path}", "output:=result.json").finish()
    assert_right(json.loads((tmp_path / "result.json").read_text()), load_scenario(path))


def test_a_frozen_agent_does_not_hold_up_the_launch(processes, probe, tmp_path, namespace):
    path = write(tmp_path, LINE, **ENDLESS, timeout=10)
    child = launch(processes, "network", scenario=path, namespace=namespace)
    states = probe.listen(f"{namespace}/agent_b/state")
    child.until(lambda: states)
    os.kill(agent_pid(namespace, "b"), signal.SIGSTOP)
    assert "stalled" in child.finish(1).out
    assert not processes_with(namespace)


@pytest.mark.skipif(not find_spec("ros2bag"), reason="rosbag2 is not installed")
def test_record(processes, tmp_path):
    pytest.importorskip("rosbags")
    launch(processes, "paper", record="bag", output="result.json").finish()
    report = processes.cli("report", "bag", "--json").finish()
    assert report.results == [json.loads((tmp_path / "result.json").read_text())]
    assert "not in the bag" not in report.err
