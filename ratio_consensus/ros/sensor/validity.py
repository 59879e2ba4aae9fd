"""The rules, from ROS's message definitions, for when a reading is absent or invalid.

Many drivers leave a flag at its default, or always set it wrongly. So a rule rejects a reading only
on clear evidence. To add a rule, add a row.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from typing import NamedTuple

from ...protocol.certificate import Vector
from .fields import FieldPart

Test = Callable[[FieldPart], object]


class Rule(NamedTuple):
    """One way in which a message marks a reading as invalid.

    The rule applies to the message types in `kinds` and to the fields in `fields`, or to every
    field if that is empty. A reading is invalid if `is_marked` is true of it.

    Careless drivers put some marks on good data. The rule for such a mark also has `is_blank`. The
    mark is then believed only if the data is blank too, or if the driver has been seen without the
    mark, which shows that it does set the flag.
    """

    kinds: str
    fields: str
    is_marked: Test
    cause: str
    is_blank: Test | None = None


def _is_zero(numbers: Iterable[float]) -> bool:
    return not any(number and not math.isnan(number) for number in numbers)


def _zero(part: FieldPart) -> bool:
    return _is_zero(part.numbers)


def _negative(part: FieldPart) -> bool:
    return min(part.numbers) < 0


def _outside(numbers: Vector, least: float, greatest: float) -> bool:
    """Whether a number is outside the limits.

    A `greatest` of 0 counts as not set, and so do limits in the wrong order.
    """
    if least > greatest > 0:
        least = greatest = 0
    return min(numbers) < least or 0 < greatest < max(numbers)


def _no_battery(part: FieldPart) -> bool:
    return _is_zero((part.message.voltage, part.message.percentage, *part.numbers))


def _nowhere(part: FieldPart) -> bool:
    """Whether the status has its default value and the position is zero.

    The default status is -2, but on Humble it is 0, which also means a fix. So the status alone
    isn't enough.
    """
    fix = part.message
    is_unset = fix.status.status == type(fix.status)().status
    return is_unset and _is_zero((fix.latitude, fix.longitude))


def _no_estimate(part: FieldPart) -> bool:
    name = part.name.removesuffix("_covariance")
    return bool(getattr(part.message, f"{name}_covariance")[0] == -1)


def _no_vector(part: FieldPart) -> bool:
    vector = getattr(part.message, part.name)
    return _is_zero((vector.x, vector.y, vector.z))


def _no_matrix(part: FieldPart) -> bool:
    return _is_zero(getattr(part.message, part.name))


_FIX = "latitude longitude altitude position_covariance"
_IMU_COVARIANCES = (
    "orientation_covariance angular_velocity_covariance linear_acceleration_covariance"
)
_CODES = "power_supply_status power_supply_health power_supply_technology"

# fmt: off
RULES = (
    Rule("BatteryState", "", lambda p: not p.message.present,
         "`present` is false, so there is no battery", _no_battery),
    Rule("BatteryState", "percentage", _negative, "{field} is negative"),
    Rule("BatteryState", _CODES, _zero, "{field} is 0, which means unknown"),
    Rule("NavSatFix", _FIX, lambda p: p.message.status.status == -1, "the receiver has no fix"),
    Rule("NavSatFix", _FIX, _nowhere, "neither its status nor its position is set"),
    Rule("NavSatFix", _FIX, lambda p: p.message.status.status < -1,
         "the receiver's status is unknown",
         lambda p: _is_zero((p.message.latitude, p.message.longitude))),
    Rule("NavSatFix", "position_covariance", _no_matrix, "{field} is 0, which means unknown"),
    Rule("NavSatStatus", "status", lambda p: p.numbers[0] < -1, "{field} isn't set yet"),
    Rule("NavSatStatus", "service", _zero, "{field} is 0, which means unknown"),
    Rule("Range", "range", lambda p: _outside(p.numbers, p.message.min_range, p.message.max_range),
         "{field} is outside `min_range` to `max_range`"),
    Rule("LaserScan MultiEchoLaserScan", "ranges",
         lambda p: _outside(p.numbers, p.message.range_min, p.message.range_max),
         "{field} has a reading outside `range_min` to `range_max`"),
    Rule("Imu", "orientation angular_velocity linear_acceleration", _no_estimate,
         "the covariance of {field} starts with -1, which means no estimate", _no_vector),
    Rule("Imu", _IMU_COVARIANCES, _no_estimate, "{field} starts with -1, which means no estimate"),
    Rule("Imu MagneticField", f"{_IMU_COVARIANCES} magnetic_field_covariance", _no_matrix,
         "{field} is 0, which means unknown"),
    Rule("FluidPressure Illuminance Range RelativeHumidity Temperature", "variance", _zero,
         "{field} is 0, which means unknown"),
    Rule("Illuminance RelativeHumidity", "illuminance relative_humidity", _negative,
         "{field} is negative"),
    Rule("CameraInfo", "d k r p", lambda p: p.message.k[0] == 0,
         "k[0] is 0, which means that the camera isn't calibrated"),
    Rule("CameraInfo", "binning_x binning_y", _zero, "{field} is 0, which stands for 1"),
    Rule("RegionOfInterest", "height width", lambda p: not (p.message.height or p.message.width),
         "{field} is 0, which stands for the whole image"),
    Rule("PointCloud2", "data", lambda p: not p.message.is_dense,
         "`is_dense` is false, so the cloud has invalid points"),
    Rule("OccupancyGrid", "data", lambda p: -1 in p.numbers,
         "{field} has a cell of -1, which means unknown"),
    Rule("Quaternion", "", lambda p: _is_zero([getattr(p.message, axis) for axis in "xyzw"]),
         "{field} is all zeros, which is no rotation"),
)
# fmt: on
_PACKAGES = ("sensor_msgs", "nav_msgs", "geometry_msgs")

#: The fields that are defined from 0 to 1, and that many drivers count to 100.
FRACTIONS = {
    ("sensor_msgs/BatteryState", "percentage"),
    ("sensor_msgs/RelativeHumidity", "relative_humidity"),
}


def is_type_limit(number: float) -> bool:
    """Whether `number` is the limit of a 32-bit float or of a 64-bit integer.

    Drivers of all kinds use those values to signal a failure, and no real measurement is so large.
    """
    return 3.39e38 < abs(number) < 3.41e38 or abs(number) in (2.0**63, 2.0**64)


class Validator:
    """Applies the rules to one driver's messages, and learns which marks the driver sets."""

    def __init__(self) -> None:
        self._rules: dict[tuple[str, str], list[Rule]] = {}
        self._is_set: set[Rule] = set()

    def cause(self, parts: Iterable[FieldPart], field: str) -> str | None:
        """Say why the reading of `field` that has these parts is invalid, if it is."""
        for part in parts:
            for rule in self._rules_of(part.kind, part.name) if part.numbers else ():
                if not rule.is_marked(part):
                    self._is_set.add(rule)
                elif rule.is_blank is None or rule in self._is_set or rule.is_blank(part):
                    return rule.cause.format(field=field)
        return None

    def _rules_of(self, kind: str, name: str) -> list[Rule]:
        if (kind, name) not in self._rules:
            package, _, message = kind.partition("/")
            self._rules[kind, name] = [
                rule
                for rule in RULES
                if package in _PACKAGES
                and message in rule.kinds.split()
                and name in (rule.fields.split() or [name])
            ]
        return self._rules[kind, name]
