"""The package on a Raspberry Pi's processor: Debian's arm64 Python, emulated by qemu-user.

Each part of support/portable.py runs there and here, and must print the same bytes.
"""

import json
import os
import platform
import subprocess
import sys

import pytest
from support.processes import ROOT
from support.requirements import lacking
from support.scenarios import CASES

pytestmark = pytest.mark.slow
ARM_PYTHON = ROOT / ".venv-arm64" / "python"


@pytest.fixture
def env():
    if not ARM_PYTHON.exists():
        lacking("arm", "there is no Python for ARM; scripts/arm64 sets one up")
    # None of this interpreter's libraries may be on the path, since they are for this processor.
    return {"PYTHONPATH": os.pathsep.join(map(str, [ROOT, ROOT / "test"])), "PATH": os.defpath}


@pytest.fixture
def on_both(tmp_path, env):
    """Return a function that runs a part on both processors, and returns the lines of both."""

    def output(python, part):
        # Emulation takes a whole core, and the tests with nodes mustn't be held up by that.
        command = ["nice", python, "-m", "support.portable", part]
        return subprocess.check_output(command, cwd=tmp_path, env=env, text=True).splitlines()

    def run(part):
        (_, *native), (processor, *emulated) = (
            output(x, part) for x in (sys.executable, ARM_PYTHON)
        )
        assert processor == "aarch64"
        assert emulated == native
        return native

    return run


@pytest.mark.parametrize(("part", "least"), [("single_runs", 6), ("live_rounds", 60)])
def test_seeded_fleets(on_both, part, least):
    statuses = [json.loads(line).get("status") for line in on_both(part)]
    assert statuses.count("converged") >= least
    assert set(statuses) <= {"converged", None}


def test_steps(on_both):
    assert {len(members) for _, _, members, _ in map(json.loads, on_both("steps"))} >= {3, 4}


def test_the_recorded_bags(on_both, tmp_path):
    from support.bags import messages_of

    bags = {
        str(path.parent): [
            (topic, at, data.hex()) for topic, _, at, data in messages_of(path.parent)
        ]
        for path in sorted(CASES.glob("layout_*/*/metadata.yaml"))
    }
    (tmp_path / "messages.json").write_text(json.dumps(bags))
    found = list(map(json.loads, on_both("recorded_bags")))
    stored = [json.loads((CASES / "layout_1" / "single.json").read_text())]
    for path in CASES.glob("layout_*/open.jsonl"):
        stored += map(json.loads, path.read_text().splitlines())
    assert not [result for result in stored if result not in found]


def test_the_recorded_links(on_both):
    assert len(on_both("recorded_links")) >= 7


def test_an_arm_without_ros_takes_steps_and_exchanges_with_this_processor(
    processes, namespace, env, tmp_path
):
    program = """
import json, platform, sys
import numpy as np
from ratio_consensus.live import Lockstep, Neighbours
name, namespace, key = sys.argv[1:]
own = dict(name=name, namespace=namespace, transport="udp", fleet_interface="lo", fleet_key=key)
with Lockstep(members=["1", "2", "6"], **own) as fleet:
    steps = [fleet.step(np.full(300, k + int(name) / 7)).value[-1] for k in range(5)]
with Neighbours(neighbours={"1", "2", "6"} - {name}, **own) as link:
    got = link.exchange({"processor": platform.machine(), "cloud": np.arange(5000.0)})
print(json.dumps([steps, {n: [x["processor"], x["cloud"].sum()] for n, x in got.items()}]))
"""
    (key := tmp_path / "key").write_text("a secret of more than 16 bytes")
    pythons = {"1": ARM_PYTHON, "2": sys.executable, "6": sys.executable}
    robots = [
        processes.start(python, "-c", program, name, namespace, key, env=env)
        for name, python in pythons.items()
    ]
    (steps, on_arm), (same, here), _ = (robot.finish().results[0] for robot in robots)
    assert steps == same == pytest.approx([k + 3 / 7 for k in range(5)], rel=1e-15)
    assert here["1"] == ["aarch64", 4999 * 2500]
    assert on_arm["2"] == on_arm["6"] == [platform.machine(), 4999 * 2500]
