"""The launch files under the real `ros2 launch`, from an installed package."""

import json
import os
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
    assert "ERROR" not in child.out
    assert_right(json.loads((tmp_path / "result.json").read_text()), load_scenario("paper"))


def test_a_fleet_in_two_parts(processes, tmp_path, namespace):
    common = {"scenario": CASES / "as_typed.yaml", "namespace": namespace}
    first = launch(processes, "network", **common, agents="007,Küche 2", monitor="false")
    launch(processes, "network", **common, agents="pi-1,pi_1,no", output="result.json").finish()
    first.finish()
    result = json.loads((tmp_path / "result.json").read_text())
    assert_right(result, load_scenario(common["scenario"]))


def test_no_result_is_a_failure(processes, tmp_path):
    child = launch(processes, "network", scenario=write(tmp_path, LINE, max_iterations=2))
    assert "out_of_iterations" in child.finish(1).out


def test_bad_input_is_a_failure_with_its_cause(processes, tmp_path):
    child = launch(processes, "network", scenario=write(tmp_path, LINE, diameter=1)).finish(1)
    assert "too small" in child.out + child.err


def test_ctrl_c_leaves_no_process(processes, probe, tmp_path, namespace):
    path = write(tmp_path, LINE, **ENDLESS)
    child = launch(processes, "network", scenario=path, namespace=namespace)
    states = probe.listen(f"{namespace}/agent_a/state")
    child.until(lambda: states)
    child.signal(signal.SIGINT)
    child.until(lambda: not processes_with(namespace))
    assert "Traceback" not in child.out + child.err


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
