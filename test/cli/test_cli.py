"""The command, as a process."""

import doctest
import importlib
import os
import pty
import signal
import subprocess
import sys
from importlib.util import find_spec

import pytest
from support.processes import COMMAND, processes_with, wait_for
from support.scenarios import LINE, assert_right, write

import ratio_consensus
from ratio_consensus import load_scenario


def test_check(processes):
    text = processes.cli("check", "paper", "--topics").finish().out
    for line in ("12 directed", "diameter   3", "average    250", "epoch      16", "/agent_6  6"):
        assert line in text


def test_json_is_one_object_a_run_and_nothing_else(processes):
    results = (
        processes.cli("simulate", "rendezvous", "--json", "--seed=4", "--runs=3").finish().results
    )
    assert [(result["format"], result["seed"]) for result in results] == [(1, 4), (1, 5), (1, 6)]
    keys = {"stop_iteration", "value", "lower", "upper", "ratio", "numerator", "denominator"}
    for result in results:
        assert_right(result, load_scenario("rendezvous"))
        assert set(result["agents"]["scout"]) == keys


def test_the_summary(processes):
    text = processes.cli("simulate", "paper", "--runs=20").finish().out
    assert "20 of 20 runs converged" in text
    assert "at 48:" in text


def test_no_result_is_status_3(processes, tmp_path):
    path = write(tmp_path, LINE, max_iterations=2)
    assert "no result (out_of_iterations)" in processes.cli("simulate", path).finish(3).out
    assert "0 of 2 runs" in processes.cli("simulate", path, "--runs=2").finish(3).out


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["check", "nowhere.yaml"], "no such file"),
        (["simulate", "paper", "--runs=0"], "not a whole number"),
        (["simulate", "paper", "--runs=2", "--csv=x.csv"], "shows one run"),
        (["simulate", "scenario.yaml", "--csv=scenario.yaml"], "it is the input"),
        (["run", "scenario.yaml", "-o", "scenario.yaml"], "it is the input"),
        (["run", "paper", "--agent=7"], "unknown agent '7'"),
        (["run", "paper", "--namespace=1"], "can't be the namespace"),
    ],
)
def test_bad_input_is_status_2(processes, tmp_path, arguments, cause):
    before = write(tmp_path, LINE).read_text()
    child = processes.cli(*arguments).finish(2)
    assert cause in child.err
    assert not child.out
    assert (tmp_path / "scenario.yaml").read_text() == before


@pytest.mark.skipif(bool(find_spec("rclpy")), reason="this checks a machine without rclpy")
def test_run_without_ros_says_what_to_install(processes):
    assert "pip install '.[ros]'" in processes.cli("run", "paper").finish(2).err


def endless_batch(processes, path, results):
    child = processes.cli("simulate", path, "--runs=100000000", "--jobs=8", "--json")
    child.until(lambda: child.out.count("\n") >= results)
    return child


@pytest.mark.parametrize("results", [1, 50], ids=["starting", "under_way"])
@pytest.mark.parametrize(
    ("number", "status"), [(signal.SIGINT, 130), (signal.SIGTERM, 130), (signal.SIGKILL, -9)]
)
def test_an_interrupted_batch_leaves_no_worker(processes, tmp_path, number, status, results):
    path = write(tmp_path, LINE)
    child = endless_batch(processes, path, results)
    if number == signal.SIGKILL:
        child.popen.kill()  # The parent alone.
    else:
        child.signal(number)
    wait_for(lambda: not processes_with(str(path)))
    assert not child.finish(status).err


def test_a_killed_worker_ends_the_batch(processes, tmp_path):
    path = write(tmp_path, LINE)
    child = endless_batch(processes, path, 50)
    os.kill(max(set(processes_with(str(path))) - {child.popen.pid}), signal.SIGKILL)
    assert "a worker process ended early, with code -9" in child.finish(3).err
    assert [result["seed"] for result in child.results] == list(range(len(child.results)))
    wait_for(lambda: not processes_with(str(path)))  # Python 3.14's fork server ends last.


def test_more_jobs_than_the_machine_allows(processes):
    limited = ["sh", "-c", 'ulimit -n 32 && exec "$@"', "sh", *COMMAND]
    child = processes.start(*limited, "simulate", "paper", "--runs=100000", "--jobs=100")
    assert "can't start 100 workers" in child.finish(2).err


def test_ctrl_c_inside_a_fork_hook_is_not_lost(processes, tmp_path):
    script = (
        "import multiprocessing, os, signal, sys; from ratio_consensus.cli import main;"
        "multiprocessing.set_start_method('fork');"
        "os.register_at_fork(before=lambda: signal.getsignal(2)(2, None)); sys.exit(main())"
    )
    arguments = ["simulate", write(tmp_path, LINE), "--runs=100000000", "--jobs=2"]
    assert not processes.start(sys.executable, "-c", script, *arguments).finish(130).err


def test_long_work_shows_progress_on_a_terminal(tmp_path):
    termios = pytest.importorskip("termios")
    import fcntl
    import struct

    ours, theirs = pty.openpty()
    fcntl.ioctl(theirs, termios.TIOCSWINSZ, struct.pack("4H", 24, 80, 0, 0))
    command = [*COMMAND, "simulate", write(tmp_path, LINE, diameter=10**6)]
    with subprocess.Popen(command, stderr=theirs, stdout=subprocess.DEVNULL) as child:
        os.close(theirs)
        shown = os.read(ours, 1000)
        child.terminate()
    os.close(ours)
    assert b" iterations" in shown


def test_an_agents_imports_are_light():
    script = (
        "import sys, ratio_consensus.cli.commands, ratio_consensus.agent.fixed.machine;"
        "print([n for n in ('matplotlib', 'networkx', 'rosbags', 'tqdm') if n in sys.modules])"
    )
    assert subprocess.check_output([sys.executable, "-c", script]).strip() == b"[]"


def test_the_public_names_are_there():
    assert [getattr(ratio_consensus, name).__name__ for name in ratio_consensus.__all__] == [
        "AgentResult",
        "RatioConsensusError",
        "Result",
        "Scenario",
        "ScenarioError",
        "SessionOverError",
        "load_scenario",
        "make_scenario",
        "simulate",
        "simulate_program",
        "simulate_steps",
    ]


@pytest.mark.parametrize(
    "name", ["importing.from_python", "protocol.certificate", "simulation.run", "agent.ids"]
)
def test_examples_in_docstrings(name):
    failed, tried = doctest.testmod(importlib.import_module(f"ratio_consensus.{name}"))
    assert tried
    assert not failed
