"""What is read of real messages: every mark of an invalid reading, and careless drivers' data."""

import math
from importlib.util import find_spec

import pytest

from ratio_consensus.settings import DEFAULTS

pytestmark = [
    pytest.mark.ros,
    pytest.mark.skipif(not find_spec("nav_msgs"), reason="nav_msgs is not installed"),
]
NO_ESTIMATE = [-1.0] + [0.0] * 8
SCAN = {"range_min": 0.25, "range_max": 8.0}
ARM = {"name": ["shoulder", "elbow"], "position": [1.0, 2.0]}


class Driver:
    """Its messages are given by their fields, with `__` for a dot."""

    def __init__(self, kind, field, **options):
        from ratio_consensus.ros.sensor.fields import Field, message_class
        from ratio_consensus.ros.sensor.reader import Reader

        self._kind = message_class(kind if "/" in kind else f"sensor_msgs/{kind}")
        self._reader = Reader(Field(self._kind, field, True, "site/r1"), {**DEFAULTS, **options})

    def reading(self, **values):
        """Return the reading of a message that has come over the wire, or the error."""
        from rclpy.serialization import deserialize_message, serialize_message
        from support.robots import message_of

        from ratio_consensus.ros.sensor.reader import NoReadingError

        data = serialize_message(message_of(self._kind, **values))
        try:
            return self._reader.read(deserialize_message(data, self._kind))
        except NoReadingError as error:
            return error

    def says(self, **values):
        """Return the numbers as a list, or the cause."""
        found = self.reading(**values)
        return str(found) if isinstance(found, Exception) else list(found.value)


INVALID = [
    ("BatteryState", "percentage", {}, "`present` is false"),
    ("BatteryState", "voltage", {"percentage": math.nan}, "`present` is false"),
    ("BatteryState", "percentage", {"percentage": -0.01, "present": True}, "negative"),
    ("BatteryState", "percentage", {"percentage": 255.0}, "far more than full"),
    ("BatteryState", "power_supply_health", {"present": True}, "unknown"),
    ("NavSatFix", "latitude", {"status__status": -1}, "no fix"),
    ("NavSatFix", "altitude", {"status__status": -1, "latitude": 47.0, "altitude": 9.0}, "no fix"),
    ("NavSatFix", "longitude", {}, "neither its status nor its position"),
    ("NavSatFix", "position_covariance[0]", {"latitude": 47.0}, "unknown"),
    ("NavSatFix", "status.status", {"status__status": -2}, "isn't set"),
    ("NavSatFix", "status.service", {}, "unknown"),
    ("Range", "range", {"range": 8.19, "max_range": 2.0}, "outside"),
    ("Range", "range", {"min_range": 0.25}, "outside"),
    ("Range", "range", {"range": -1.0}, "outside"),
    ("Range", "range", {"min_range": 1.0, "max_range": 1.0}, "outside"),
    ("LaserScan", "ranges", {**SCAN, "ranges": [1.0, 0.0]}, "outside"),
    ("LaserScan", "ranges[1]", {**SCAN, "ranges": [1.0, 9.0]}, "outside"),
    ("Imu", "linear_acceleration.z", {"linear_acceleration_covariance": NO_ESTIMATE}, "with -1"),
    ("Imu", "angular_velocity", {"angular_velocity_covariance": NO_ESTIMATE}, "with -1"),
    ("Imu", "orientation", {"orientation_covariance": NO_ESTIMATE}, "with -1"),
    ("Imu", "orientation", {"orientation__w": 0.0}, "no rotation"),
    ("Imu", "orientation_covariance[4]", {"orientation_covariance": NO_ESTIMATE}, "with -1"),
    ("Imu", "orientation_covariance", {}, "unknown"),
    ("MagneticField", "magnetic_field_covariance[0]", {}, "unknown"),
    ("Temperature", "variance", {"temperature": 20.0}, "unknown"),
    ("Temperature", "temperature", {"temperature": -3.4028235e38}, "the limit of its type"),
    ("std_msgs/UInt64", "data", {"data": 2**64 - 1}, "the limit of its type"),
    ("std_msgs/Int64MultiArray", "data", {"data": [1, 2**63 - 1]}, "the limit of its type"),
    ("Illuminance", "illuminance", {"illuminance": -2.0}, "negative"),
    ("RelativeHumidity", "relative_humidity", {"relative_humidity": -1.0}, "negative"),
    ("CameraInfo", "p[0]", {}, "isn't calibrated"),
    ("CameraInfo", "binning_x", {}, "stands for 1"),
    ("CameraInfo", "roi.width", {}, "whole image"),
    ("PointCloud2", "data", {"data": [1]}, "invalid points"),
    ("nav_msgs/OccupancyGrid", "data", {"data": [0, -1, 100]}, "unknown"),
    ("nav_msgs/OccupancyGrid", "data[1]", {"data": [0, -1, 100]}, "unknown"),
]
CARELESS = {"linear_acceleration_covariance": NO_ESTIMATE, "linear_acceleration__z": 9.8}
VALID = [
    ("BatteryState", "percentage", {"percentage": 0.5}, [0.5]),
    ("BatteryState", "percentage", {"voltage": 10.5}, [0]),
    ("BatteryState", "percentage", {"present": True}, [0]),
    ("BatteryState", "current", {"current": -2.0}, [-2]),
    ("NavSatFix", "latitude", {"latitude": 47.3}, [47.3]),
    ("NavSatFix", "latitude", {"longitude": 9.0}, [0]),
    ("NavSatFix", "latitude", {"status__status": 2}, [0]),
    ("NavSatFix", "status.status", {"status__status": -1}, [-1]),
    ("Range", "range", {"range": 8.5}, [8.5]),
    ("Range", "range", {"range": 2.0, "max_range": 2.0}, [2]),
    ("Range", "range", {"range": 1.0, "min_range": 4.0, "max_range": 0.5}, [1]),
    ("Range", "range", {"range": 1.0, "min_range": math.nan, "max_range": math.nan}, [1]),
    ("Range", "max_range", {"range": 9.0, "max_range": 2.0}, [2]),
    ("LaserScan", "ranges[0]", {**SCAN, "ranges": [1.0, 9.0, math.inf]}, [1]),
    ("LaserScan", "ranges", {"ranges": [1.0, 9.0]}, [1, 9]),
    ("Imu", "linear_acceleration.z", CARELESS, [9.8]),
    ("Imu", "linear_acceleration.x", CARELESS, [0]),
    ("Imu", "angular_velocity.z", {"orientation_covariance": NO_ESTIMATE}, [0]),
    ("Imu", "orientation", {}, [0, 0, 0, 1]),
    ("Temperature", "temperature", {}, [0]),
    ("nav_msgs/OccupancyGrid", "data[2]", {"data": [0, -1, 100]}, [100]),
]


def test_a_marked_reading_is_invalid_unless_the_checks_are_off():
    from ratio_consensus.ros.sensor.reader import InvalidReadingError

    for kind, field, values, cause in INVALID:
        error = Driver(kind, field).reading(**values)
        assert isinstance(error, InvalidReadingError), (kind, field, error)
        assert cause in str(error)
        assert isinstance(Driver(kind, field, check_input=False).says(**values), list)


def test_the_data_of_careless_drivers_counts():
    for kind, field, values, numbers in VALID:
        assert Driver(kind, field).says(**values) == numbers, (kind, field, values)


def test_every_rule_names_fields_that_exist():
    from ratio_consensus.ros.sensor.fields import message_class
    from ratio_consensus.ros.sensor.validity import RULES

    packages = {"OccupancyGrid": "nav_msgs", "Quaternion": "geometry_msgs"}
    for rule in RULES:
        kinds = [f"{packages.get(kind, 'sensor_msgs')}/{kind}" for kind in rule.kinds.split()]
        fields = [message_class(kind).get_fields_and_field_types() for kind in kinds]
        assert set(rule.fields.split()) <= set().union(*fields)


def test_a_rule_reaches_into_an_array_of_messages():
    from sensor_msgs.msg import LaserEcho

    echoes, driver = LaserEcho(echoes=[1.0, 9.0]), Driver("MultiEchoLaserScan", "ranges[0].echoes")
    assert "outside" in driver.says(ranges=[echoes], **SCAN)
    assert driver.says(ranges=[echoes]) == [1, 9]


@pytest.mark.parametrize(
    ("kind", "field", "good", "mark"),
    [
        ("BatteryState", "percentage", {"percentage": 0.5, "present": True}, {"present": False}),
        ("NavSatFix", "latitude", {"latitude": 0.5, "status__status": 0}, {"status__status": -2}),
        (
            "Imu",
            "angular_velocity.z",
            {"angular_velocity__z": 0.5},
            {"angular_velocity_covariance": NO_ESTIMATE},
        ),
    ],
)
def test_a_driver_that_has_been_seen_to_set_a_mark_is_believed(kind, field, good, mark):
    driver, marked = Driver(kind, field), {**good, **mark}
    assert driver.says(**marked) == driver.says(**good) == [0.5]
    assert "set `check_input` to false" in driver.says(**marked)


def test_the_limits_apply_after_the_scale_and_with_the_checks_off():
    limits = {"input_min": -40, "input_max": 80, "check_input": False}
    driver = Driver("Temperature", "temperature", scale=0.5, **limits)
    assert [driver.says(temperature=raw) for raw in (-80.0, 160.0)] == [[-40], [80]]
    assert driver.says(temperature=-254.0) == "temperature is below `input_min`, -40"
    assert driver.says(temperature=3.4e38) == "temperature is above `input_max`, 80"


@pytest.mark.parametrize(
    ("readings", "scale", "full_scale"),
    [
        ([0.8], 1, 1),
        ([1.02], 1, 1),
        ([0], 1, None),
        ([0.8, 0], 1, 1),
        ([70], 1, 100),
        ([0, 70, 0], 1, 100),
        ([70, 0.9], 1, 100),  # Nearly empty.
        ([0.9, 5, 70, 5, 0.9], 1, 100),
        ([0.8, 70, 0.79], 1, 1),  # A glitch.
        ([0.8, 255, 0.5], 1, 1),
        ([1.48, 1.6, 1.49, 0.5], 1, 1),
        ([0.9], 0.01, 1),
        ([0.009], 100, 100),
        ([0.5], 480, None),  # Watt-hours.
    ],
)
def test_what_a_battery_counts_to(readings, scale, full_scale):
    driver = Driver("BatteryState", "percentage", scale=scale)
    found = [driver.reading(percentage=float(each), present=True) for each in readings][-1]
    assert found.convention == (f"counts to {full_scale}" if full_scale else "")
    assert found.value == pytest.approx((readings[-1] * scale,))


def test_the_charge_shows_that_a_battery_is_nearly_empty():
    def full_scale(charge):
        driver = Driver("BatteryState", "percentage")
        found = driver.reading(percentage=0.9, charge=charge, capacity=10.0)
        return int(found.convention.removeprefix("counts to "))

    assert [full_scale(charge) for charge in (0.09, 9.0, 0.009, math.nan)] == [100, 1, 1, 1]


def test_a_joint_is_picked_by_name():
    driver = Driver("JointState", "position[elbow]")
    assert driver.says(**ARM) == driver.says(name=["elbow", "x"], position=[2.0, 7.0]) == [2]
    assert "no item named 'elbow'; its names are: 'x'" in driver.says(name=["x"], position=[7.0])
    assert "more than one" in driver.says(name=["elbow"] * 2, position=[1.0, 2.0])
    assert "2 names for 1 items" in driver.says(name=["elbow", "x"], position=[1.0])
    odd = {"name": ["1", "arm/joint-2.a"], "position": [1.0, 2.0]}
    assert Driver("JointState", "position['1']").says(**odd) == [1]
    assert Driver("JointState", "position[arm/joint-2.a]").says(**odd) == [2]


def test_a_joint_of_several_degrees_is_picked_by_name():
    from geometry_msgs.msg import Twist, Vector3

    twists = [Twist(), Twist(linear=Vector3(y=3.0))]
    driver = Driver("MultiDOFJointState", "twist[base].linear")
    assert driver.says(joint_names=["arm", "base"], twist=twists) == [0, 3, 0]


def test_only_an_array_with_names_has_items_by_name():
    from ratio_consensus.errors import UsageError

    with pytest.raises(UsageError, match="the items of ranges have no names"):
        Driver("LaserScan", "ranges[front]")


def test_a_whole_list_keeps_the_order_of_the_first():
    driver = Driver("JointState", "position")
    first = driver.reading(**ARM)
    assert first == ((1, 2), "is of shoulder, elbow")
    assert driver.reading(name=["r1/elbow", "r1_shoulder"], position=[2.0, 1.0]) == first
    assert "the first input is of shoulder, elbow" in driver.says(**{**ARM, "name": ["a", "b"]})
    assert Driver("JointState", "position[1]").reading(**ARM).convention == "is of elbow"
    assert Driver("JointState", "position").reading(position=[1.0]).convention == ""
