"""`average_node` on real processes, fed by sensors as a robot has them."""

import math
import os
import signal
import time
from importlib.util import find_spec

import pytest
from support.hosts import kill
from support.processes import parameters, wait_for
from support.scenarios import assert_promise, listed

pytestmark = [
    pytest.mark.ros,
    pytest.mark.skipif(not find_spec("nav_msgs"), reason="nav_msgs is not installed"),
]
#: BatteryState has 32-bit floats, which hold these exactly.
CHARGES = {"r1": 0.875, "r2": 0.5, "r3": 0.3125, "r4": 0.0625}
PLACES = {"r1": [0.1, 4.0, 0.0], "r2": [7.3, -2.0, 0.0], "r3": [-1.0, 9.7, 0.5], "r4": [5.0] * 3}


@pytest.fixture
def robots(processes, probe, namespace):
    from support.robots import Robots

    return Robots(processes, probe, namespace)


def battery(**values):
    from sensor_msgs.msg import BatteryState

    return BatteryState(**values)


def odometry(place, frame="map"):
    from nav_msgs.msg import Odometry

    message = Odometry()
    position, message.header.frame_id = message.pose.pose.position, frame
    position.x, position.y, position.z = map(float, place)
    return message


def stop(child, number=signal.SIGTERM):
    child.signal(number)
    return child.finish(0)


def call(probe, node, service, kind, **request):
    client = probe.node.create_client(kind, f"{node}/{service}")
    wait_for(client.service_is_ready)

    def ask():  # A reply is lost if it is sent before the server has found the client.
        future, until = client.call_async(kind.Request(**request)), time.monotonic() + 2
        wait_for(lambda: future.done() or time.monotonic() > until)
        return future.result()

    return wait_for(ask)


def test_a_sensor_dies_a_robot_is_killed_and_a_fourth_joins(robots, probe):
    def start(robot):
        """The same arguments for every robot, but for its namespace."""
        sensors[robot] = robots.sensor(robot, "battery_state", battery(percentage=CHARGES[robot]))
        robots.sensor(robot, "odom", odometry(PLACES[robot]))
        charges[robot], places[robot] = robots.rounds(robot), robots.rounds(robot, "place/round")
        common = {"tolerance": 0.01, "max_age": 2}
        moved = [f"{topic}:=place/{topic}" for topic in ("average", "certificate", "round")]
        other = {"fleet": f"{robots.site}/place", "field": "pose.pose.position"}
        nodes[robot] = [
            robots.start(robot, "input:=battery_state", field="percentage", **common),
            robots.start(robot, "input:=odom", "__node:=place", *moved, **other, **common),
        ]

    def everyone_counts(charged, placed):
        for robot in placed:
            charges[robot].next(*charged)
            places[robot].next(*placed)

    sensors, charges, places, nodes = {}, {}, {}, {}
    averages = probe.listen(f"{robots.site}/r1/average", float)
    middles = probe.listen(f"{robots.site}/r1/place/average")
    certificates = probe.listen(f"{robots.site}/r1/certificate")
    for robot in ("r1", "r2", "r3"):
        start(robot)
    everyone_counts(["r1", "r2", "r3"], ["r1", "r2", "r3"])
    sensors["r2"][0] = None
    everyone_counts(["r1", "r3"], ["r1", "r2", "r3"])
    for node in nodes.pop("r3"):
        kill(node)
    nodes["r1"][0].until(lambda: "1 of this group's 2 agents has a fresh" in nodes["r1"][0].err)
    places["r1"].next("r1", "r2")
    start("r4")
    everyone_counts(["r1", "r4"], ["r1", "r2", "r4"])
    wait_for(lambda: averages[-1:] == [0.46875] and certificates[-1][1:] == [0.46875] * 3)
    wait_for(lambda: middles[-1:] == [places["r1"].all[-1]["value"]])

    stop(nodes["r4"][0], signal.SIGINT)
    stop(nodes["r4"][1])
    for node in nodes["r1"]:
        node.until(lambda node=node: "r4' has left" in node.err)
    for heard, inputs in ((charges, CHARGES), (places, PLACES)):
        same = {}
        for each in (each for rounds in heard.values() for each in rounds.all):
            same.setdefault((each["view"], each["round"]), []).append(each)
        for reports in same.values():
            (members,) = {tuple(each["members"]) for each in reports}
            values = [inputs[name.rpartition("/")[2]] for name in members]
            assert_promise(reports, [(value, 1) for value in values], 0.01)
            columns = list(zip(*map(listed, values)))
            for each in reports:
                assert listed(each["minimum"]) == list(map(min, columns))
                assert listed(each["maximum"]) == list(map(max, columns))
                assert abs(each["stamp"] - time.time()) < 3600


def test_unlike_values_are_never_averaged(robots):
    place = {"field": "pose.pose.position"}
    for robot, frame in (("r1", "map"), ("r2", "r2/map"), ("r3", "utm")):
        robots.sensor(robot, "odom", odometry(PLACES[robot], frame))
    robots.sensor("r4", "goal", odometry(PLACES["r4"]))
    rounds, relayed = robots.rounds("r1"), robots.rounds("blind")
    nodes = {r: robots.start(r, "input:=odom", **place) for r in ("r1", "r2", "blind")}
    relayed.next("r1", "r2")
    nodes["r3"] = robots.start("r3", "input:=odom", **place)
    nodes["r4"] = robots.start("r4", "input:=goal", neighbours=robots.name("r1"), **place)
    nodes["r3"].until(lambda: "frame utm; if the frames are the same, set" in nodes["r3"].err)
    nodes["r4"].until(lambda: "give each quantity its own `fleet`" in nodes["r4"].err)
    assert "often each robot's own frame" in nodes["r2"].err
    rounds.next("r1", "r2")
    assert {len(each["members"]) for each in rounds.all + relayed.all} == {2}


def test_two_nodes_keep_off_the_topics_that_they_share(robots):
    robots.sensor("r1", "battery", battery(percentage=0.5, temperature=40.0))
    rounds = robots.rounds("r1")
    charge = robots.start("r1", "input:=battery", field="percentage", quorum=1)
    rounds.next("r1", value=0.5)
    heat = robots.start("r1", "input:=battery", field="temperature", quorum=1)
    for node in (charge, heat):
        node.until(lambda node=node: "-p fleet:=NAME -r average:=NAME/average" in node.err)
    stop(heat)
    rounds.next("r1")
    assert {each["value"] for each in rounds.all} == {0.5}


def test_what_is_no_input(robots, probe):
    from std_msgs.msg import Int32
    from support.probe import LATCHED

    probe.node.create_publisher(Int32, f"{robots.site}/r2/input", LATCHED).publish(Int32(data=7))
    health, rounds = probe.diagnostics(), robots.rounds("r1")
    node = robots.start("r1", "input:=battery", field="cell_voltage", quorum=1, max_age=1)
    node.until(lambda: f"nothing publishes {robots.site}/r1/battery yet" in node.err)
    sensor = robots.sensor("r1", "battery", battery())
    node.until(lambda: "cell_voltage has 0 numbers" in node.err)
    sensor[0] = battery(cell_voltage=[3.5, math.nan])
    node.until(lambda: "NaN" in health.get(f"ratio_consensus: {robots.name('r1')}", (0, ""))[1])
    sensor[0] = battery(cell_voltage=[3.5, 4.0])
    rounds.next("r1")
    sensor[0] = battery(cell_voltage=[1.0, 1.0, 1.0])
    node.until(lambda: "the first input has 2" in node.err and "no longer counted" in node.err)
    assert all(each["value"] == [3.5, 4] for each in rounds.all)
    assert node.err.count("NaN") == 1
    stop(node)

    wrong = robots.start("r1", "input:=battery")
    wrong.until(lambda: "'data' of sensor_msgs/msg/BatteryState doesn't exist" in wrong.err)
    stop(wrong)

    rounds, node = robots.rounds("r2"), robots.start("r2", quorum=1, max_age=0.01)
    node.until(lambda: "latched message is older than `max_age`" in node.err)
    stop(node)
    assert not rounds.all
    node = robots.start("r2", quorum=1, max_age=1000)
    rounds.next("r2", value=7)
    # One process can't publish two types on one topic, and `average` is a Float64.
    robots.start("r3", f"average:={robots.site}/r2/input", value=1, use_initial_values=True)
    node.until(lambda: "Float64 and std_msgs/msg/Int32: choose with `input_type`" in node.err)


def test_parameters_are_shown_set_and_loaded_again(robots, probe, processes, tmp_path):
    import yaml
    from rcl_interfaces import srv
    from rclpy.parameter import Parameter, parameter_value_to_python
    from rosgraph_msgs.msg import Clock
    from support.robots import NODE

    def put(key, value):
        request = [Parameter(key, value=value).to_parameter_msg()]
        return call(probe, full, "set_parameters", srv.SetParameters, parameters=request).results[0]

    full, clock = f"{robots.site}/r1/average_node", Clock()
    clock.clock.sec = 42
    robots.sensor("r1", "clock", clock)
    common = {"use_initial_values": True, "max_age": 0, "neighbours": ""}
    first = robots.start("r1", "/clock:=clock", value=10, use_sim_time=True, **common)
    rounds = robots.rounds("r2")
    robots.start("r2", value=50, **common)
    for key, value, reason in [
        ("weight", -1.0, "can't be negative"),
        ("weight", "heavy", "must be a number"),
        ("weight", None, "can't be unset"),
        ("neighbours", robots.name("r1"), "its own neighbour"),
        ("neighbours", True, "must be names"),
        ("tolerance", 1.0, "read-only"),
    ]:
        assert reason in put(key, value).reason
    assert put("neighbours", [robots.name("r2")]).successful
    rounds.next("r1", "r2", value=30)
    assert put("weight", 3).successful
    robots.rounds("r1").next("r1", "r2", value=20, stamp=42)

    names = call(probe, full, "list_parameters", srv.ListParameters).result.names
    values = call(probe, full, "get_parameters", srv.GetParameters, names=names).values
    shown = dict(zip(names, map(parameter_value_to_python, values)))
    assert (shown["name"], shown["weight"], shown["field"]) == (robots.name("r1"), 3, "data")
    assert None not in shown.values()
    described = call(probe, full, "describe_parameters", srv.DescribeParameters, names=names)
    assert {d.name for d in described.descriptors if not d.description} <= {"use_sim_time"}
    stop(first)
    dump = tmp_path / "dump.yaml"
    dump.write_text(yaml.safe_dump({full: {"ros__parameters": {**shown, "value": 2}}}))
    arguments = ["--ros-args", "--params-file", dump, "-r", f"__ns:={robots.site}/r1"]
    processes.start(*NODE, *arguments)
    rounds.next("r1", "r2", value=14)


def test_a_fixed_fleet(robots):
    rounds = robots.rounds("r1")
    nodes = []
    for robot, other in (("r1", "r2"), ("r2", "r1")):
        robots.sensor(robot, "battery", battery(percentage=CHARGES[robot]))
        given = {"membership": "fixed", "neighbours": robots.name(other), "field": "percentage"}
        nodes.append(robots.start(robot, "input:=battery", **given))
    assert_promise([rounds.next()], [(CHARGES["r1"], 1), (CHARGES["r2"], 1)], 0.01)
    stop(nodes[0])


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["field:=percentage"], "after --ros-args"),
        (parameters(input="battery"), "use -r input:=TOPIC"),
        (["--ros-args", "-r", "input:=average"], "must be remapped to different topics"),
        (parameters(feild="x"), "did you mean 'field'"),
        (parameters(use_initial_values=True), "needs a value"),
        (parameters(input_type="nav_msgs/Odometry", field="pose.pose"), "isn't an orientation"),
    ],
)
def test_bad_arguments(processes, arguments, cause):
    from support.robots import NODE

    assert cause in processes.start(*NODE, *arguments).finish(2).err


def test_security_that_cannot_work_is_explained(processes, tmp_path):
    from support.robots import NODE

    (tmp_path / "enclaves" / "r1").mkdir(parents=True)
    names = {"ENABLE": "true", "STRATEGY": "Enforce", "KEYSTORE": str(tmp_path)}
    env = {f"ROS_SECURITY_{key}": text for key, text in names.items()}
    env["ROS_SECURITY_ENCLAVE_OVERRIDE"] = "/r1"
    is_wheel = "ROS_DISTRO" not in os.environ
    cause = "the rclpy wheels can't do security" if is_wheel else "see docs/reference/security.md"
    assert cause in processes.start(*NODE, env=env).finish(2).err
    env["ROS_SECURITY_ENCLAVE_OVERRIDE"] = "/r2"
    assert "holds the enclave /r2" in processes.start(*NODE, env=env).finish(2).err


@pytest.mark.parametrize("module", ["ratio_consensus.errors", "rclpy.node", "diagnostic_msgs"])
def test_a_signal_during_the_imports_is_no_error(processes, module):
    from support.robots import NODE

    child = processes.start(*NODE, env={"PYTHONPROFILEIMPORTTIME": "1"})
    child.until(lambda: f" {module}\n" in child.err)
    stop(child, signal.SIGINT)
