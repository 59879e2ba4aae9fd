"""The package as pip installs it, away from the checkout."""

import json
import os
import shutil
import subprocess
import sys

import pytest
from support.processes import ROOT

pytestmark = [
    pytest.mark.installs,
    pytest.mark.skipif(not shutil.which("git"), reason="git is not installed"),
    pytest.mark.skipif(
        "COLCON" in os.environ, reason="this downloads from PyPI, which `colcon test` shouldn't"
    ),
]


def test_from_a_git_url_and_from_a_wheel(tmp_path):
    environment = {key: text for key, text in os.environ.items() if key != "PYTHONPATH"}

    def run(*command, cwd=tmp_path):
        return subprocess.check_output(list(map(str, command)), cwd=cwd, env=environment)

    source, bin_folder = tmp_path / "source", tmp_path / "venv" / "bin"
    shutil.copytree(ROOT, source, ignore=shutil.ignore_patterns(".*", "build", "*.egg-info", "log"))
    run("git", "init", "-q", cwd=source)
    run("git", "add", ".", cwd=source)
    run("git", "-c", "user.name=test", "-c", "user.email=", "commit", "-qm", "test", cwd=source)
    run(sys.executable, "-m", "venv", "venv")
    pip = [bin_folder / "pip", "-q"]
    run(*pip, "wheel", "--no-deps", "-w", "wheels", source)
    for requirement in (f"git+{source.as_uri()}", *(tmp_path / "wheels").iterdir()):
        run(*pip, "install", "--no-compile", requirement)
        result = json.loads(run(bin_folder / "ratio-consensus", "simulate", "paper", "--json"))
        assert result["agents"]["1"]["value"] == pytest.approx(250, abs=1)
        assert (tmp_path / "venv/share/ratio_consensus/launch/paper.launch.py").exists()
        assert (tmp_path / "venv/share/ratio_consensus/deploy/policy.xml").exists()
        assert list(tmp_path.glob("venv/lib/*/*/ratio_consensus/middleware/no_type_lookup.xml"))
        node = subprocess.run(bin_folder / "average_node", env=environment, capture_output=True)
        assert node.returncode == 2
        assert b"average_node needs rclpy" in node.stderr
        run(*pip, "uninstall", "-y", "ratio_consensus")
