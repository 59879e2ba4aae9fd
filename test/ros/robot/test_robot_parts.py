"""What `average_node` makes of fields, topics, launch arguments and refusals, with no node."""

import fnmatch
import socket
import sys
from importlib.util import find_spec
from xml.etree import ElementTree

import pytest
from support.processes import ROOT

from ratio_consensus.errors import UsageError
from ratio_consensus.launching.launch_arguments import Given, Origin
from ratio_consensus.launching.robot_arguments import choose
from ratio_consensus.wire.names import (
    agent_id,
    agent_topic,
    agents_topic,
    exchange_topic,
    inbox_topic,
    link_topic,
)

pytestmark = [
    pytest.mark.ros,
    pytest.mark.skipif(not find_spec("nav_msgs"), reason="nav_msgs is not installed"),
]


def field(kind, written):
    from ratio_consensus.ros.sensor.fields import Field, message_class

    return Field(message_class(kind), written)


def test_fields_give_numbers_in_order_with_their_frame():
    from geometry_msgs.msg import Point, Pose, PoseStamped, Twist, Vector3
    from nav_msgs.msg import Path
    from std_msgs.msg import Header, Int16MultiArray

    twist = Twist(linear=Vector3(x=1.0, y=2.0, z=3.0), angular=Vector3(z=6.0))
    assert field("geometry_msgs/Twist", "").read(twist) == (1, 2, 3, 0, 0, 6)
    array = field("std_msgs/msg/Int16MultiArray", "data")
    assert (array.read(Int16MultiArray(data=[-4])), array.is_list) == ((-4,), True)
    stop = PoseStamped(header=Header(frame_id="near"), pose=Pose(position=Point(y=5.0)))
    path = Path(header=Header(frame_id="far"), poses=[PoseStamped(), stop])
    one = field("nav_msgs/Path", "poses[1].pose.position.y")
    assert (one.read(path), one.frame(path)) == ((5,), "near")
    assert one.is_position
    assert not one.is_list
    assert not field("nav_msgs/Odometry", "twist.twist.linear").is_position


@pytest.mark.parametrize(
    ("kind", "written", "cause"),
    [
        ("sensor_msgs/BatteryState", "percent", "one of: voltage, .*percentage, .*cell_voltage"),
        ("nav_msgs/Odometry", "pose.position", "doesn't exist.*pose.pose.position {x y z}"),
        ("nav_msgs/Odometry", "pose.covariance[36]", "doesn't exist"),
        ("nav_msgs/Odometry", "pose", "holds pose.pose.orientation, which is a quaternion"),
        ("sensor_msgs/Imu", "orientation.z", "part of a quaternion"),
        ("geometry_msgs/Quaternion", "", "is a quaternion"),
        ("geometry_msgs/Pose2D", "", "mean of angles"),
        ("geometry_msgs/PointStamped", "", "holds header.stamp, which is a time"),
        ("sensor_msgs/Range", "header.stamp.sec", "part of a time"),
        ("sensor_msgs/BatteryState", "present", "boolean, and not a number"),
        ("std_msgs/String", "data", "not a number; it has no field"),
        ("std_msgs/ByteMultiArray", "data", "not a number"),
        ("std_msgs/Empty", "", "holds no number"),
        ("geometry_msgs/Polygon", "points", r"pick one, as in points\[0\]"),
        ("std_msgs/Float64", "data.__class__", "isn't a path"),
        ("std_msgs/Float65", "data", "isn't installed"),
        ("no_such_msgs/msg/Thing", "data", "install no_such_msgs"),
        ("this/msg/Thing", "data", "isn't installed"),
        ("Float64", "data", "isn't a message type"),
    ],
)
def test_a_field_that_has_no_mean_is_refused(kind, written, cause):
    with pytest.raises(UsageError, match=cause):
        field(kind, written)
    assert "this" not in sys.modules


def test_the_quantity_leaves_out_the_robot_and_nothing_else():
    from ratio_consensus.ros.robot.settings import quantity_of

    def of(topic, namespace="", name=None, field="data"):
        return quantity_of(topic, field, namespace, name or namespace[1:])

    assert of("/site/r1/cpu/heat", "/site/r1") == of("/r2/cpu/heat", name="r2") == "cpu/heat.data"
    assert of("/sensors/r1/heat", "/r1") == of("/sensors/r2/heat", "/r2")
    assert of("/r1/charge", "/r1/charge") != of("/r1/heat", "/r1/heat")
    assert of("/r1/input", "/r1") == "none" != of("/r1/input", "/r1", field="x")


def test_the_name_is_the_namespace_or_else_the_hosts():
    from ratio_consensus.ros.robot.settings import overrides_of, robot_spec

    def name(*words):
        return robot_spec(overrides_of(["--ros-args", *words]), "/input", {}).name

    assert name("-r", "__ns:=/site/r1") == "site/r1"
    assert name() == socket.gethostname()


def test_a_bring_up_keeps_the_arguments_that_may_be_its_own():
    parents = {"namespace": "r1", "weight": "12", "field": "x", "use_sim_time": "true", "name": ""}
    given = {name: Given(value, Origin.PARENT) for name, value in parents.items()}
    chosen, warnings = choose(given, is_pushed=True)
    assert chosen == {"field": "x", "use_sim_time": "true"}
    assert [text.split(":=")[0] for text in warnings] == ["weight", "using field"]
    assert choose(given, is_pushed=False)[0]["namespace"] == "r1"
    assert choose({"weight": Given("2", Origin.PASSED)}, True) == ({"weight": "2"}, [])


@pytest.mark.parametrize("empty", ["", '""', "''"])
def test_an_empty_field_is_the_whole_message_and_any_other_argument_the_default(empty):
    passed = {name: Given(empty, Origin.PASSED) for name in ("field", "fleet", "neighbours")}
    assert choose(passed, False) == ({"field": ""}, [])
    assert choose({"field": Given(empty, Origin.PARENT)}, False) == ({}, [])


def test_the_policy_lets_a_robot_speak_only_for_itself():
    def may(enclave, verb, topic):
        found = policy.findall(f".//enclave[@path='/{enclave}']//topics[@{verb}='ALLOW']/topic")
        return any(fnmatch.fnmatchcase(topic, each.text) for each in found)

    policy, fleet = ElementTree.parse(ROOT / "deploy" / "policy.xml"), "/ratio_consensus"
    enclaves = [each.get("path")[1:] for each in policy.iter("enclave")]
    for robot in ("robot1", "robot2", "robot3", "robot10"):
        link, result = (
            link_topic(fleet, agent_id(robot), "agent_x"),
            agent_topic(fleet, robot, "result"),
        )
        for topic in (link, result, f"/{robot}/battery_state", f"/{robot}/average"):
            speakers = [enclave for enclave in enclaves if may(enclave, "publish", topic)]
            assert speakers == [robot] * (robot in enclaves)
        assert may("watch", "subscribe", result)
        assert may("robot1", "subscribe", link_topic(fleet, agent_id(robot), "agent_robot1"))
        inbox, own = inbox_topic(fleet, agent_id(robot)), [robot] * (robot in enclaves)
        for companion in ("", "/_buf_cpu"):
            assert may("robot1", "publish", inbox + companion)
            sent = exchange_topic(fleet, robot, "x") + companion
            assert [each for each in enclaves if may(each, "publish", sent)] == own
            incoming = [
                link_topic(fleet, "agent_x", agent_id(robot)),
                exchange_topic(fleet, "x", robot),
            ]
            for topic in (inbox, *incoming):
                readers = [each for each in enclaves if may(each, "subscribe", topic + companion)]
                assert readers == [*own, "watch"]
    assert all(may(enclave, "subscribe", agents_topic(fleet)) for enclave in enclaves)
    assert [each for each in enclaves if not may(each, "publish", agents_topic(fleet))] == ["watch"]
