"""Nodes whose fleet is on UDP, on the loopback interface."""

import os
import subprocess
import sys
import time

import pytest
from support.open_fleet import assert_rounds, await_members
from support.processes import ROOT, parameters, wait_for
from support.requirements import lacking

pytestmark = pytest.mark.ros
LOCAL = {"transport": "udp", "fleet_interface": "lo"}
AGENT = {"membership": "open", "use_initial_values": True, "interval": 0.2, **LOCAL}
VERSION = "from importlib.metadata import version; print(version('rclpy').split('.')[0])"


@pytest.mark.slow
def test_robots_of_two_distributions_share_rounds(processes, namespace):
    if not (other := os.environ.get("RATIO_CONSENSUS_OTHER_ROS")):
        lacking("other", "RATIO_CONSENSUS_OTHER_ROS names no Python with another ROS distribution")
    # Nothing that this distribution has put in the environment may reach the other.
    clean = ["env", "-i", f"PYTHONPATH={ROOT}", f"HOME={os.environ['HOME']}"]
    clean += ["ROS_AUTOMATIC_DISCOVERY_RANGE=LOCALHOST", "ROS_LOCALHOST_ONLY=1"]
    pythons = {"a": [sys.executable], "b": [*clean, other]}
    assert len({subprocess.check_output([*x, "-c", VERSION]) for x in pythons.values()}) == 2
    values = {"a": 1, "b": 4}
    robots = [
        processes.start(
            *(
                *pythons[name],
                "-m",
                "ratio_consensus",
                "agent",
                "--json",
                f"--namespace={namespace}",
            ),
            *parameters(name=name, value=value, fleet_domain=17, **AGENT),
            # Each distribution's own nodes keep to themselves, as they would on two robots.
            env={"ROS_DOMAIN_ID": str(50 + value)},
        )
        for name, value in values.items()
    ]
    await_members("ab", *robots)
    assert_rounds(robots, values)


def test_a_live_average_on_the_robots_executor_and_an_agent_share_rounds(processes, namespace):
    import rclpy
    from rclpy.executors import SingleThreadedExecutor

    from ratio_consensus.live import LiveAverage

    options = ["agent", "--json", f"--namespace={namespace}"]
    agent = processes.cli(*options, *parameters(name="a", value=1, **AGENT))
    rclpy.init(args=[], context=(context := rclpy.Context()))
    node, executor = (
        rclpy.create_node("robot", context=context),
        SingleThreadedExecutor(context=context),
    )
    executor.add_node(node)
    try:
        for value in (3, 5):
            heard = []
            with LiveAverage(
                node, name="b", namespace=namespace, on_round=heard.append, value=value, **AGENT
            ):
                deadline = time.monotonic() + 100
                while not heard and time.monotonic() < deadline:
                    executor.spin_once(0.1)
                topics = [
                    name for name, _ in node.get_publisher_names_and_types_by_node("robot", "/")
                ]
            assert (heard[0].members, heard[0].value) == (("a", "b"), (1 + value) / 2)
            assert not [name for name in topics if "inbox" in name or "presence" in name]
        # The first goodbye may be logged as a restart, since the second run follows at once.
        wait_for(
            lambda: "'b' has left" in agent.err.rpartition("2 in the group")[2], lambda: agent.err
        )
    finally:
        executor.shutdown()
        node.destroy_node()
        context.shutdown()
