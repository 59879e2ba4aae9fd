"""Statistics, values and rotations on real nodes, and what `watch` makes of them."""

import json
import signal
import sys
from importlib.util import find_spec

import pytest
from support.processes import UDP_ONLY, wait_for

pytestmark = [
    pytest.mark.ros,
    pytest.mark.skipif(not find_spec("sensor_msgs"), reason="sensor_msgs is not installed"),
]
GUEST = """
import json, sys, rclpy
from ratio_consensus.live import LiveAverage

rclpy.init()
node = rclpy.create_node("guest")
agent = LiveAverage(
    node, name="guest", namespace=sys.argv[1], membership="open", statistic=sys.argv[2],
    on_round=lambda done: print(json.dumps(vars(done)), flush=True),
)
while True:
    agent.set_value(json.loads(sys.argv[3]))
    rclpy.spin_once(node, timeout_sec=0.1)
"""


@pytest.fixture
def robots(processes, probe, namespace):
    from support.robots import Robots

    return Robots(processes, probe, namespace)


def guest_round(processes, robots, statistic, value, members):
    """Start a `LiveAverage` with no tolerance, and return its first round of so many members."""
    guest = processes.start(
        sys.executable, "-c", GUEST, robots.site, statistic, json.dumps(value), env=UDP_ONLY
    )
    guest.until(lambda: any(len(each["members"]) == members for each in guest.results))
    return next(each for each in guest.results if len(each["members"]) == members)


def test_a_median_survives_a_broken_thermometer_and_a_mean_keeps_apart(robots, processes):
    from std_msgs.msg import Float64

    watch = processes.cli("watch", "--json", "--namespace", robots.site, env=UDP_ONLY)
    for robot, reading in {"r1": 21.0, "r2": -127.0, "odd": 5.0}.items():
        robots.sensor(robot, "input", Float64(data=reading))
        last = robots.start(robot, **({} if robot == "odd" else {"statistic": "median"}))
    rounds = robots.rounds("r1")
    done = guest_round(processes, robots, "median", 22, 3)
    values = {"guest": 22, robots.name("r1"): 21, robots.name("r2"): -127}
    assert (done["value"], done["values"]) == (21, values)
    published = rounds.next(values=values)
    assert list(published)[:2] == ["value", "members"]
    assert published["value"] == 21
    assert all(0 <= age <= 5 for age in (done["age"], published["age"]))
    last.until(lambda: "statistic (median against mean)" in last.err)
    watch.until(
        lambda: any(r.get("values") == values and "unchecked" not in r for r in watch.results)
    )
    watch.signal(signal.SIGINT)
    assert "invalid" not in {each["status"] for each in watch.finish(130).results}
    assert {each["statistic"] for each in watch.results if "values" in each} == {"median"}


def test_a_quaternion_field_gives_the_mean_rotation_also_to_a_relay(robots, processes, probe):
    from geometry_msgs.msg import Quaternion
    from sensor_msgs.msg import Imu

    transform = pytest.importorskip("scipy.spatial.transform")
    turns = {"r1": [0.0, 0.0, 0.6, 0.8], "r2": [0.0, -0.28, 0.0, -0.96], "guest": [0.6, 0, 0, 0.8]}
    for robot in ("r1", "r2", "relay"):
        if robot in turns:
            robots.sensor(
                robot, "imu", Imu(orientation=Quaternion(**dict(zip("xyzw", turns[robot]))))
            )
        robots.start(robot, "input:=imu", field="orientation")
    averages = probe.listen(f"{robots.site}/relay/average")
    wanted = transform.Rotation.from_quat([turns["r1"], turns["r2"]]).mean().as_quat()
    value = robots.rounds("relay").next("r1", "r2")["value"]
    assert value == pytest.approx(list(wanted if wanted[3] > 0 else -wanted), abs=1e-12)
    wait_for(lambda: value in averages)
    wanted = transform.Rotation.from_quat([*turns.values()]).mean().as_quat()
    value = guest_round(processes, robots, "rotation", turns["guest"], 3)["value"]
    assert value == pytest.approx(list(wanted if wanted[3] > 0 else -wanted), abs=1e-12)
    senseless = robots.start(
        "r3", input_type="sensor_msgs/Imu", field="orientation", statistic="max"
    )
    assert "for the mean rotation" in senseless.finish(2).err


def test_headings_have_a_circular_mean_or_a_cause(robots):
    from std_msgs.msg import Float64

    robots.sensor("r1", "input", Float64(data=359.0))
    heading, rounds = robots.sensor("r2", "input", Float64(data=1.0)), robots.rounds("r1")
    nodes = [robots.start(robot, wrap=360) for robot in ("r1", "r2")]
    assert rounds.next("r1", "r2")["value"] == 0
    heading[0] = Float64(data=179.0)
    for node in nodes:
        node.until(lambda node=node: "opposite headings" in node.err)
    assert {each["value"] for each in rounds.all} == {0}
