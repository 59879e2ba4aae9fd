"""Skips with their reasons, and the fixtures that several folders share."""

import os
import secrets
from importlib.util import find_spec

import pytest

pytest.register_assert_rewrite("support")

from support.hosts import why_no_hosts  # noqa: E402
from support.processes import ROOT, Processes  # noqa: E402
from support.requirements import lacking  # noqa: E402

# Every node of every test keeps its discovery on this machine.
os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
os.environ.pop("ROS_STATIC_PEERS", None)
os.environ.pop("ROS_DISCOVERY_SERVER", None)
if os.environ.get("ROS_DISTRO") == "humble":
    os.environ["ROS_LOCALHOST_ONLY"] = "1"
# Workers of pytest-xdist don't compete for discovery's ports.
if worker := os.environ.get("PYTEST_XDIST_WORKER"):
    os.environ["ROS_DOMAIN_ID"] = str(int(os.environ.get("ROS_DOMAIN_ID") or 0) + int(worker[2:]))
os.environ["PYTHONPATH"] = os.pathsep.join(filter(None, [str(ROOT), os.environ.get("PYTHONPATH")]))


def pytest_runtest_setup(item):
    """Skip what can't run here, unless RATIO_CONSENSUS_REQUIRE lists its marker."""
    for marker, why_not in (
        ("ros", lambda: None if find_spec("rclpy") else "rclpy is not installed"),
        ("hosts", why_no_hosts),
    ):
        if item.get_closest_marker(marker) and (reason := why_not()):
            lacking(marker, reason)


@pytest.fixture
def processes(tmp_path):
    with Processes(tmp_path) as started:
        yield started


@pytest.fixture
def namespace():
    return f"/test_{secrets.token_hex(4)}"


@pytest.fixture
def probe(processes):
    from support.probe import Probe

    with Probe() as node:
        yield node
        # Fast DDS can hang in a node that leaves while it hears of others, so it leaves last.
        processes.end()
