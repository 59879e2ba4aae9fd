"""A robot whose home folder can't be written runs without a log file."""

import os
import sys

import pytest
from support.processes import parameters

from ratio_consensus.middleware.log_folder import logging_arguments

UNSET = {"ROS_HOME": "", "ROS_LOG_DIR": ""}


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({}, None),
        ({"HOME": ""}, "HOME isn't set"),
        ({"HOME": os.devnull}, f"{os.devnull}/.ros/log can't be written"),
        ({"HOME": os.devnull, "ROS_HOME": "ros"}, None),
        ({"ROS_HOME": os.devnull, "ROS_LOG_DIR": "~/logs"}, None),
        ({"ROS_LOG_DIR": "/proc"}, "/proc can't be written"),  # Not even by root.
    ],
)
def test_it_tries_the_folder_that_ros_would(monkeypatch, tmp_path, capsys, changes, cause):
    monkeypatch.chdir(tmp_path)
    for name, value in {**UNSET, "HOME": str(tmp_path), **changes}.items():
        monkeypatch.setenv(name, value)
    assert bool(logging_arguments()) == bool(cause)
    said = capsys.readouterr().err
    assert cause in said if cause else not said


@pytest.mark.ros
def test_the_node_runs_and_says_so(processes, namespace):
    command = [sys.executable, "-m", "ratio_consensus.cli.average_node"]
    node = processes.start(
        *command, *parameters(fleet=namespace), env={**UNSET, "HOME": os.devnull}
    )
    node.until(lambda: "averages data" in node.err or node.popen.poll() is not None)
    assert node.popen.poll() is None, node.err
    assert "running without a log file" in node.err
