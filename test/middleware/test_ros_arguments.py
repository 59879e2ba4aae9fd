"""A parameter file that ROS can't parse is refused in words that say what to change."""

import sys

import pytest

pytestmark = pytest.mark.ros


@pytest.mark.parametrize("last_line", ["\tquorum: 3", "    field:"], ids=["tab", "no value"])
def test_the_error_has_the_line_and_no_place_in_the_c_source(processes, tmp_path, last_line):
    (tmp_path / "robot.yaml").write_text(f"/**:\n  ros__parameters:\n{last_line}\n")
    node = [sys.executable, "-m", "ratio_consensus.cli.average_node"]
    child = processes.start(*node, "--ros-args", "--params-file", "robot.yaml").finish(2)
    (cause,) = [line for line in child.err.splitlines() if "ROS could not start" in line]
    assert all(words in cause for words in ("robot.yaml", " line ", "not with tabs"))
    assert ".c:" not in cause
