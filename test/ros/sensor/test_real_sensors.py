"""Fleets whose drivers fail, disagree or dawdle. Each case is a fleet, and several run at once."""

import math
import multiprocessing
import os
import secrets
import socket
import time
from concurrent.futures import ProcessPoolExecutor
from importlib.util import find_spec

import pytest
from pytest import approx
from support.processes import UDP_ONLY, parameters

pytestmark = [
    pytest.mark.ros,
    pytest.mark.skipif(not find_spec("nav_msgs"), reason="nav_msgs is not installed"),
]
NO_ESTIMATE = [-1.0] + [0.0] * 8


def message(kind, **values):
    from support.robots import message_of

    from ratio_consensus.ros.sensor.fields import message_class

    return message_of(message_class(kind if "/" in kind else f"sensor_msgs/{kind}"), **values)


def charges(*numbers):
    return [message("BatteryState", percentage=float(number)) for number in numbers]


def heats(*numbers):
    return [message("Temperature", temperature=float(number)) for number in numbers]


def counted(fleet, robot):
    return [each for each in fleet.rounds if robot in each["members"]]


def leaves_out_the_third(fleet, messages, field, mean, cause, **common):
    fleet.start_all(*messages, field=field, **common)
    assert fleet.is_told("c", cause)
    fleet.until(lambda: len(fleet.agents["a"].snapshot().group) == 3)
    assert fleet.value("ab") == approx(mean)
    assert not counted(fleet, "c")


def a_slow_sensor(fleet):
    """Its gap is shorter than a real one's 12 s, and longer than a quick sensor's `max_age`."""
    fleet.start("a", field="temperature", quorum=1)
    fleet.start("b", field="temperature", quorum=1, max_age=1)
    drivers = [fleet.drive(robot, *heats(20), gap=0) for robot in "ab"]
    fleet.until(lambda: all(driver.publisher.get_subscription_count() for driver in drivers))
    fleet.run(0.5)
    for _ in range(2):
        for driver in drivers:
            driver.publish()
        fleet.run(6)
    assert "no longer counted" in fleet.log("b")
    assert "no longer counted" not in fleet.log("a")
    assert fleet.value("a") == 20


def a_latched_value(fleet):
    from support.probe import LATCHED

    driver = fleet.drive("a", *heats(20), gap=0, qos=LATCHED, is_stamped=True)
    driver.publish()
    fleet.start("a", field="temperature", quorum=1, input_max=80)
    fleet.start("b", *heats(40), field="temperature", quorum=1)
    for heat, members in ((22, "ab"), (85, "b"), (24, "ab")):
        (driver.message,) = heats(heat)
        driver.publish()
        fleet.until(lambda m=members, h=heat: fleet.value(m) == (40 if m == "b" else h / 2 + 20))
    fleet.until(lambda: fleet.rounds[-1]["age"] > 6)
    assert "no longer counted" not in fleet.log("a")
    fleet.node.destroy_publisher(driver.publisher)
    assert fleet.value("b") == 40


def a_latched_stream_that_stops(fleet):
    """Both have PX4's QoS. One is a stream, and the other is published once."""
    from ratio_consensus.ros.runtime import qos

    px4 = qos.profile("best_effort", "transient_local", 1)
    stream = fleet.drive("a", *heats(20), gap=0.02, qos=px4)
    once = fleet.drive("b", *heats(40), gap=0, qos=px4)
    for robot in "ab":
        fleet.start(robot, field="temperature", quorum=1)
    fleet.until(lambda: once.publisher.get_subscription_count() == 2)
    once.publish()
    for _ in range(20):
        assert fleet.value("ab") == 30
    stream.message = None
    assert fleet.value("b") == 40
    assert fleet.is_told("a", "came at a steady rate and has stopped")
    assert all(each["age"] < 5.5 for each in fleet.rounds if each["members"] == "a")
    assert "no longer counted" not in fleet.log("b")


def a_publisher_that_never_publishes(fleet):
    driver = fleet.drive("a", *heats(20), gap=0)
    fleet.start("a", field="temperature", quorum=1)
    assert fleet.is_told("a", f"{fleet.site}/a/sensor has a publisher, but no message has come")
    assert "published only once" in fleet.log("a")
    driver.publish()
    assert fleet.value("a") == 20
    fleet.until(lambda: "no message" not in fleet.health("a"))


def a_suspended_robot(fleet):
    """A test can't suspend its host, so it moves the one clock that shows such a sleep."""
    fleet.start("a", *heats(20), field="temperature", quorum=1, max_age=500)
    assert fleet.value("a") == 20
    fleet.drivers["a"].message = None
    fleet.run(0.5)
    read, slept_at = time.clock_gettime, time.time()
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(time, "clock_gettime", lambda x: read(x) + 600 * (x == time.CLOCK_BOOTTIME))
        fleet.run(1.5)
        assert not [each for each in fleet.rounds if each["stamp"] > slept_at]
        (fleet.drivers["a"].message,) = heats(30)
        assert fleet.value("a") == 30


def quaternions_as_plain_arrays(fleet):
    """As docs/guides/robot.md advises. PX4 has w first, and its arrays are of 32-bit floats."""
    turn = [0.6, 0.0, 0.0, 0.8]
    arrays = [message("std_msgs/Float32MultiArray", data=[s * x for x in turn]) for s in (1, -1)]
    fleet.start_all(*arrays, statistic="rotation")
    assert fleet.value("ab") == approx(turn)


def a_map_of_each_robots_own(fleet):
    """As docs/guides/robot.md advises: only the frame that the robots truly share is counted."""
    points = [
        message("geometry_msgs/PointStamped", header__frame_id=frame, point__x=x)
        for frame, x in (("site", 10.0), ("site", 20.0), ("map", 0.0))
    ]
    fleet.start_all(*points, field="point", position_frame="site")
    assert fleet.is_told("c", "it is in the frame 'map', not in 'site'")
    assert fleet.value("ab") == [15, 0, 0]
    assert not counted(fleet, "c")


def a_hung_driver(fleet):
    """One driver never sets the stamp, one sets it once and goes on measuring, and one hangs."""
    never, once, hung = charges(0.8, 0.6, 0.1)
    once.header.stamp.sec = hung.header.stamp.sec = 17
    hung.temperature = math.nan
    fleet.node.create_timer(0.2, lambda: setattr(once, "voltage", once.voltage + 1))
    fleet.start_all(never, once, hung, field="percentage")
    assert fleet.is_told("c", "under one stamp")
    assert fleet.value("ab") == approx(0.7)
    fleet.drivers["c"].is_stamped = True
    assert fleet.value("abc") == approx(0.5)


def a_battery_that_counts_to_100(fleet):
    """It is the first to start, and then nearly empty."""
    fleet.common["field"] = "percentage"
    for robot, charge in zip("cab", charges(70, 0.8, 0.6)):
        fleet.start(robot, charge)
        fleet.until(lambda robot=robot: "first input" in fleet.log(robot))
    assert fleet.is_told("c", "set its `scale` to 0.01")
    assert fleet.value("ab") == approx(0.7)
    (fleet.drivers["c"].message,) = charges(0.9)
    fleet.until(lambda: fleet.agents["c"].snapshot().input[0] < 1)
    fleet.start("d", *charges(70), scale=0.01)
    assert fleet.value("abd") == approx(0.7)
    (fleet.drivers["a"].message,) = charges(1.02)
    fleet.until(lambda: fleet.value("abd") == approx(2.32 / 3))
    assert not counted(fleet, "c")


def batteries_that_all_count_to_100(fleet):
    fleet.start_all(*charges(80, 60, 70), field="percentage")
    assert fleet.value("abc") == 70
    (fleet.drivers["c"].message,) = charges(1)
    fleet.until(lambda: fleet.value("abc") == 47)
    fleet.until(lambda: "`scale: 0.01` converts it" in fleet.log("a"))
    assert fleet.log("a").count("counts to 100") == 1


def no_battery(fleet):
    leaves_out_the_third(fleet, charges(0.8, 0.6, 0), "percentage", 0.7, "`present` is false")
    fleet.start("d", *charges(0), check_input=False)
    assert fleet.value("abd") == approx(1.4 / 3)


def no_fix(fleet):
    fixes = [message("NavSatFix", latitude=47.3), message("NavSatFix", latitude=47.5)]
    lost = message("NavSatFix", status__status=-1)
    leaves_out_the_third(fleet, [*fixes, lost], "latitude", 47.4, "has no fix", max_age=0)
    for latest, members in ((fixes[0], "abc"), (lost, "ab")) * 6:
        fleet.drivers["c"].message = latest
        fleet.value(members)
    assert all(47.3 < each["value"] < 47.5 for each in fleet.rounds)
    assert fleet.log("c").count("has no fix") == 1
    assert fleet.log("c").count("is back") <= 4
    assert fleet.log("a").count("counted now") <= 4


def out_of_range(fleet):
    ranges = [message("Range", range=each, max_range=2.0) for each in (1.0, 1.5, 8.19)]
    leaves_out_the_third(fleet, ranges, "range", 1.25, "outside `min_range` to `max_range`")


def no_estimate(fleet):
    good, marked = {"linear_acceleration__z": 9.8}, {"linear_acceleration_covariance": NO_ESTIMATE}
    imus = [message("Imu", **each) for each in (good, {**good, **marked}, marked)]
    leaves_out_the_third(fleet, imus, "linear_acceleration.z", 9.8, "starts with -1")


def a_failed_thermometer(fleet):
    limits = {"input_min": -40, "input_max": 80}
    leaves_out_the_third(fleet, heats(21, 22, -127), "temperature", 21.5, "`input_min`", **limits)
    for heat in (85, 3.4e38):
        (fleet.drivers["c"].message,) = heats(heat)
        assert fleet.is_told("c", "above `input_max`")
        assert fleet.value("ab") == 21.5
    assert not counted(fleet, "c")


def a_failed_thermometer_with_no_limits(fleet):
    fleet.start_all(*heats(21, 22, -127), field="temperature")
    fleet.until(lambda: f"far from all the rest: {fleet.site[1:]}/c;" in fleet.health("a"))
    assert "median" in fleet.health("a")
    (fleet.drivers["c"].message,) = heats(3.4e38)
    assert fleet.is_told("c", "3.4e+38")
    assert fleet.value("ab") == 21.5
    fleet.until(lambda: "far from" not in fleet.health("a"))


def large_readings_and_no_tolerance(fleet):
    fleet.start_all(*(message("std_msgs/Int64", data=x) for x in (2 * 10**11, 4 * 10**11 + 1)))
    assert fleet.value("ab") == 3e11 + 0.5


def the_date_line(fleet):
    """The first by name, which tends to decide, has no sensor."""
    fleet.start("a", field="longitude")
    for robot, longitude in (("b", 179.9999), ("c", -179.9999)):
        fleet.start(robot, message("NavSatFix", longitude=longitude), field="longitude")
    assert abs(fleet.value("bc")) == approx(180, abs=1e-9)
    assert all(abs(each["value"]) > 179 for each in fleet.rounds)
    fleet.drivers["b"].message.longitude, fleet.drivers["c"].message.longitude = 8.5, -0.25
    fleet.until(lambda: fleet.value("bc") == 4.125)


def opposite_signs_of_one_heading(fleet):
    poses = [message("geometry_msgs/Pose2D", theta=theta) for theta in (3.13, -3.13)]
    fleet.start_all(*poses, field="theta")
    assert abs(fleet.value("ab")) == approx(math.pi)
    poses[0].theta, poses[1].theta = 10.0, 50.0  # A driver that gives degrees.
    fleet.until(lambda: fleet.value("ab") == 30)


def arms():
    return [
        message("JointState", name=["wrist", "elbow"], position=[1.0, 10.0]),
        message("JointState", name=["b/wrist", "b/elbow"], position=[2.0, 20.0]),
        message("JointState", name=["elbow", "wrist"], position=[60.0, 6.0]),
    ]


def joints_in_another_order(fleet):
    leaves_out_the_third(fleet, arms(), "position", [1.5, 15], "in another order")


def a_joint_by_name(fleet):
    fleet.start_all(*arms(), field="position[elbow]")
    assert fleet.value("abc") == 30


def a_held_up_robot(fleet):
    """It wakes to a message that has lain unread for longer than `max_age`."""
    fleet.start("a", *heats(20), field="temperature", quorum=1, max_age=1)
    assert fleet.value("a") == 20
    driver = fleet.drivers["a"]
    (driver.message,) = heats(30)
    driver.publish()
    driver.message = None
    time.sleep(2.5)
    fleet.until(lambda: "no longer counted" in fleet.log("a"))
    fleet.run(0.5)
    assert {each["value"] for each in fleet.rounds} == {20}


def one_topic(fleet):
    fleet.common["field"] = "percentage"
    for charge in charges(0.8, 0.6):
        fleet.drive("all", charge)
    for robot in "ab":
        fleet.start(robot, topic="all", name=f"{fleet.site[1:]}_{robot}")
    assert all(fleet.is_told(robot, "another robot of this fleet reads it") for robot in "ab")
    fleet.until(lambda: "no result" in fleet.log("a"))
    assert not fleet.rounds


CASES = [
    *(a_slow_sensor, a_latched_value, a_hung_driver, no_fix),  # The longest come first.
    *(a_latched_stream_that_stops, a_publisher_that_never_publishes, a_suspended_robot),
    *(quaternions_as_plain_arrays, a_map_of_each_robots_own),
    *(a_battery_that_counts_to_100, batteries_that_all_count_to_100, no_battery),
    *(out_of_range, no_estimate, a_failed_thermometer, a_failed_thermometer_with_no_limits),
    *(the_date_line, opposite_signs_of_one_heading, joints_in_another_order, a_joint_by_name),
    *(one_topic, a_held_up_robot, large_readings_and_no_tolerance),
]


def play(case):
    import rclpy
    from support.local_robots import LocalRobots

    context = rclpy.Context()
    rclpy.init(context=context, domain_id=20 + os.getpid() % 80)  # It needn't discover the others.
    try:
        with LocalRobots(context, f"/test_{secrets.token_hex(4)}") as fleet:
            case(fleet)
    finally:
        rclpy.shutdown(context=context)


def test_no_result_has_a_reading_that_its_driver_did_not_mean(monkeypatch):
    """The fleets mostly wait, so several run at once. Every case that fails is reported."""
    for key, text in UDP_ONLY.items():
        monkeypatch.setenv(key, text)
    with ProcessPoolExecutor(4, multiprocessing.get_context("spawn")) as pool:
        plays = {case.__name__: pool.submit(play, case) for case in CASES}
    errors = {name: error for name, each in plays.items() if (error := each.exception())}
    reports = [f"{name}: {error.__cause__ or error}" for name, error in errors.items()]
    if errors:
        pytest.fail("\n\n".join([f"failed: {', '.join(errors)}", *reports]), pytrace=False)


def test_robots_with_no_namespace_and_one_host_name(processes, probe, namespace):
    from support.robots import NODE, Robots

    robots = Robots(processes, probe, namespace)
    rules = [
        f"{leaf}:={namespace}/all/{leaf}" for leaf in ("input", "average", "certificate", "round")
    ]
    arguments = parameters(fleet=namespace, field="percentage")
    arguments += [word for rule in rules for word in ("-r", rule)]
    nodes = [processes.start(*NODE, *arguments, env=UDP_ONLY) for _ in range(2)]
    for charge in charges(0.8, 0.6):
        robots.sensor("all", "input", charge)
    clash = f"the name {socket.gethostname()!r}"
    for node in nodes:
        node.until(lambda node=node: clash in node.err and "reads it too" in node.err)
        assert "its own namespace or `name`" in node.err
