"""`LiveAverage` inside a robot's own process, under each of rclpy's executors."""

import os
import sys
from importlib.util import find_spec

import pytest
from support.processes import ROOT

pytestmark = pytest.mark.ros


@pytest.fixture
def trial(processes, namespace):
    def run(name, *arguments):
        if "events" in arguments and not find_spec("rclpy.experimental"):
            pytest.skip("this rclpy has no EventsExecutor")
        path = {"PYTHONPATH": os.pathsep.join([str(ROOT / "test"), os.environ["PYTHONPATH"]])}
        command = [sys.executable, "-m", "support.guests", name, namespace, *arguments]
        child = processes.start(*command, env=path)
        child.until(lambda: child.popen.poll() is not None)
        assert child.popen.returncode == 0, child.err
        return child

    return run


@pytest.mark.parametrize("executor", ["single", "multi", "events"])
@pytest.mark.parametrize("membership", ["fixed", "open"])
def test_rounds_never_stall_the_host(trial, executor, membership):
    assert "Traceback" not in trial("rounds", executor, 60, membership).err


@pytest.mark.parametrize("executor", ["single", "multi", "events"])
def test_closing_and_opening_again(trial, executor):
    log = trial("reopening", executor, 4).err
    assert "on_round raised" in log
    assert "a fault of the robot's own" in log


def test_two_threads_can_close_it_at_once(trial):
    assert "Traceback" not in trial("closing_at_once").err


def test_a_step_has_its_time_after_the_host_has_slept(trial):
    assert "Traceback" not in trial("stepping_after_sleep").err


def test_a_destroyed_node_frees_the_name(trial):
    assert "Traceback" not in trial("orphan").err
