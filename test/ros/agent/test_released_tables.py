"""Agents that send waves in one open fleet with released ones that flood, over real DDS."""

import os
import sys
import time
from statistics import fmean

import pytest
from support.hosts import kill
from support.processes import UDP_ONLY
from support.released import TABLE_RELEASE, checkout

pytestmark = pytest.mark.ros
VALUES = {"a": 10, "b": 20, "c": 60, "d": 110}
#: The seconds that each robot's input is old when it is given.
AGES = {"a": 100, "b": 200, "c": 300, "d": 400}
#: A row of this many numbers takes three pieces.
LONG = 300
#: It is in two fleets, of short values and of long ones, and prints the rounds of both.
_ROBOT = """
import json, sys, time, rclpy, ratio_consensus
from ratio_consensus.live import LiveAverage
namespace, name, value, age, long = sys.argv[1:]
print(ratio_consensus.__file__, file=sys.stderr)
rclpy.init()
node = rclpy.create_node(name, namespace=namespace)
def show(got):
    fields = ("members", "value", "values", "age")
    line = {field: getattr(got, field) for field in fields}
    print(json.dumps({**line, "at": time.monotonic()}), flush=True)
for size in (2, int(long)):
    average = LiveAverage(node, name=name, membership="open", interval=0.2, size=size,
                          namespace=f"{namespace}/of_{size}", on_round=show)
    average.set_value([float(value) + i for i in range(size)], float(age))
rclpy.spin(node)
"""


def await_both_fleets(members, robots):
    """Wait until each robot prints a new round of just these members, in each of its fleets."""
    for robot, known in [(robot, len(robot.results)) for robot in robots]:
        robot.until(
            lambda robot=robot, known=known: (
                {len(r["value"]) for r in robot.results[known:] if r["members"] == [*members]}
                == {2, LONG}
            )
        )


def test_they_share_short_and_long_values_and_outlive_each_other(processes, namespace):
    release = checkout(TABLE_RELEASE)
    old = {**UDP_ONLY, "PYTHONPATH": os.pathsep.join([str(release), os.environ["PYTHONPATH"]])}
    began, robots = time.monotonic(), {}
    for name, env in {"a": old, "b": UDP_ONLY, "c": old, "d": UDP_ONLY}.items():
        arguments = [namespace, name, VALUES[name], AGES[name], LONG]
        robots[name] = processes.start(sys.executable, "-c", _ROBOT, *arguments, env=env)
    await_both_fleets("abcd", robots.values())
    assert [name for name in robots if str(release) in robots[name].err] == ["a", "c"]
    for victim, rest in (("d", "abc"), ("a", "bc")):
        kill(robots[victim])
        await_both_fleets(rest, [robots[name] for name in rest])

    for robot in robots.values():
        assert "Traceback" not in robot.err
        for result in robot.results:
            members, size = result["members"], len(result["value"])
            mean = fmean(VALUES[name] for name in members)
            assert result["value"] == pytest.approx([mean + i for i in range(size)], abs=1e-9)
            own = {name: [VALUES[name], VALUES[name] + 1] for name in members}
            assert result["values"] == (None if size == LONG else own)
            # An age may be too high by the time that its messages took, but never too low.
            oldest = max(AGES[name] for name in members)
            assert oldest <= result["age"] <= oldest + result["at"] - began + 1
