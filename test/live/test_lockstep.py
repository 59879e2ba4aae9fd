"""`Lockstep` on real nodes: its arguments, the trials of support/steppers.py, and its examples."""

import os
import re
import sys

import numpy as np
import pytest
from support.hosts import Hosts, kill
from support.processes import ROOT, UDP_ONLY
from support.released import TABLE_RELEASE, checkout

from ratio_consensus import ScenarioError

pytestmark = pytest.mark.ros
TRIALS = [
    "sessions",
    "absences",
    "arrays",
    "settings",
    "keys",
    "in_asyncio",
    "forked",
    "interrupted",
    "guest",
]


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"name": "r3"}, "the name 'r3' isn't among the members"),
        ({"neighbours": ["r0", "R2"]}, "the neighbour 'R2' isn't among the members; did you mean"),
        ({"members": "r1"}, "members must be a list of names"),
        ({"members": []}, "members must have 1 to 256 names, not 0"),
        ({"members": ["r1", "r0", "r1"]}, "'r1' is among the members more than once"),
        ({"quorum": 4}, "the quorum, 4, is above the number of members, 3"),
        ({"interval": 1}, "steps have no interval"),
        ({"max_age": 5}, "steps have no max_age"),
        ({"mixing": "uniform"}, "steps need mixing tree"),
        ({"membership": "fixed"}, "steps need membership open"),
        ({"weight": -1}, "weight can't be negative"),
        ({"neighbors": ["r0"]}, "did you mean 'neighbours'"),
    ],
)
def test_a_bad_argument_is_refused_with_the_cause(changes, cause):
    from ratio_consensus.live import Lockstep

    with pytest.raises(ScenarioError, match=f"^Lockstep: .*{cause}"):
        Lockstep(**{"name": "r1", "members": ["r0", "r1", "r2"], **changes})


def test_trials(processes, namespace):
    """They mostly wait, so they run at once."""
    path = {"PYTHONPATH": os.pathsep.join([str(ROOT / "test"), os.environ["PYTHONPATH"]])}
    remapped = ["-r", "__ns:=/robot", "-r", "__node:=renamed", "-p", "use_sim_time:=true"]
    remapped += ["-r", f"{namespace}/guest/agent_b/result:=/moved"]
    remapped += ["--log-level", "robot.renamed:=debug"]
    *_, guest = children = [
        processes.start(
            *(sys.executable, "-m", "support.steppers", name, f"{namespace}/{name}"),
            *("--ros-args", *remapped),
            env=path,
        )
        for name in TRIALS
    ]
    for child in children:
        child.finish()
    assert "the robot's log level holds" in guest.err


def test_a_released_robot_shares_steps_with_values_and_age(processes, namespace):
    program = f"""
import sys
from ratio_consensus.live import Lockstep

with Lockstep(name=sys.argv[1], members=["0", "1", "2"], namespace="{namespace}") as fleet:
    for k in range(5):
        done = fleet.step(10 * k + int(sys.argv[1]))
        print(done.number, done.value, done.values, 0 <= done.age < 100)
"""
    path = os.pathsep.join([str(checkout(TABLE_RELEASE)), os.environ["PYTHONPATH"]])
    robots = [
        processes.start(sys.executable, "-c", program, name, env=env)
        for name, env in enumerate([{"PYTHONPATH": path}, {}, {}])
    ]
    (out,) = {robot.finish().out for robot in robots}
    assert out.endswith("5 41.0 {'0': 40.0, '1': 41.0, '2': 42.0} True\n")


def test_another_robot_takes_the_task_over_and_watch_shows_it(processes):
    charges = {"r0": 50, "r1": 90, "r2": 70}

    def start(name):
        script = ROOT / "examples" / "take_task.py"
        return processes.start(sys.executable, script, name, charges[name], *charges, env=UDP_ONLY)

    def await_choice(name, *robots):
        for robot in robots:
            robot.until(lambda robot=robot: robot.out.endswith(f": {name} has the task\n"))

    r0, r1, r2 = map(start, charges)
    watch = processes.cli("watch", "--namespace", "/take_task", "--json", env=UDP_ONLY)
    await_choice("r1", r0, r1, r2)
    watch.until(lambda: any(line.get("values") == charges for line in watch.results))
    kill(r1)
    await_choice("r2", r0, r2)
    again = start("r1")
    await_choice("r1", r0, again, r2)
    assert not [line for line in watch.results if line.get("status") == "invalid"]
    steps = [re.findall(r"step (\d+): (\w+) has", each.out) for each in (r0, r1, r2, again)]
    assert int(steps[3][0][0]) > int(steps[1][-1][0])
    choices = {choice for each in steps for choice in each}
    assert len(dict(choices)) == len(choices)


@pytest.mark.hosts
def test_admm_reaches_numpys_least_squares_under_loss(processes, tmp_path):
    hosts, draw = Hosts(processes, tmp_path, count=4), np.random.default_rng(1)
    a = draw.normal(size=(120, 3))
    b = a @ [2, -1, 0.5] + draw.normal(size=120)
    names, robots = ["r1", "r2", "r3", "r4"], []
    for host, rows in enumerate(np.split(np.column_stack([a, b]), [15, 40, 75]), 1):
        np.savetxt(path := tmp_path / f"{host}.csv", rows, delimiter=",")
        hosts.drop(host, "meta l4proto udp numgen random mod 100 < 20")
        script = ROOT / "examples" / "least_squares.py"
        robots.append(hosts.start(host, sys.executable, script, f"r{host}", path, *names))
    (line,) = {robot.finish().out for robot in robots}
    fit = [float(word) for word in line.split(":")[1].split()]
    assert fit == pytest.approx(np.linalg.lstsq(a, b, rcond=None)[0], abs=1e-8)
    assert all(hosts.dropped(host) > 0 for host in range(1, 5))
