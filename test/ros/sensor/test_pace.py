"""The default `max_age` follows a sensor's pace, and doesn't take an outage for it."""

import math
from itertools import accumulate

import pytest

from ratio_consensus.ros.sensor.pace import SensorPace

QUICK = [0.1] * 20
NONE, ONE, OTHER = frozenset(), frozenset([b"1"]), frozenset([b"2"])


def play(gaps, latched=NONE):
    """Return the gaps in which the sensor wasn't counted throughout, and the pace after them."""
    pace, dropped = SensorPace(), []
    pace.follow(1, latched, 0)
    for when, gap in zip(accumulate([0, *gaps]), [*gaps, 0]):
        pace.note(when)
        dropped += [gap] * (gap > pace.max_age)
    return dropped, pace


@pytest.mark.parametrize(
    ("gaps", "dropped", "max_age"),
    [
        (QUICK, [], 5),
        ([12] * 9, [], 30),
        ([12, 12, 24, 12, 12], [], 30),  # One message is lost.
        ([600] * 5, [600], 1500),
        (QUICK + [8] * 9, [8], 20),  # A simulation slows down,
        ([*QUICK, 3, 4, 6, 8, 8], [], 20),  # or does so gradually,
        ([8] * 3 + QUICK * 25, [], 5),  # or speeds up again.
        ([*QUICK, 12] * 9, [12, 12], 30),  # Bursts.
        ([*QUICK, 3600, *QUICK], [3600], 5),
        ([*QUICK, 3600], [3600], 30),
    ],
)
def test_a_sensor_is_counted_steadily(gaps, dropped, max_age):
    found, pace = play(gaps)
    assert (found, pace.max_age) == (dropped, pytest.approx(max_age))


@pytest.mark.parametrize(("gaps", "max_age"), [([], 5), ([*QUICK, 60], 5), ([12, 12], 30)])
def test_a_sensor_that_has_hung_or_gone_keeps_only_the_pace_that_it_has_shown(gaps, max_age):
    hung, gone = play(gaps)[1], play(gaps)[1]
    hung.is_repeated = True
    gone.follow(0, NONE, 100)
    assert hung.max_age == gone.max_age == max_age


@pytest.mark.parametrize(
    ("gaps", "max_age"),
    [
        ([0.02] * 150, 5),
        ([0.05, 0.6, 0.25] * 3, 5),  # As a quick stream looks when it is polled.
        ([1] * 8, 5),
        ([12.3, 11.7] * 4, 30.75),
        ([*[0.25] * 12, 3600], 30),  # It is still a stream after an outage.
    ],
)
def test_a_latched_stream_has_a_pace(gaps, max_age):
    assert play(gaps, ONE)[1].max_age == pytest.approx(max_age)


@pytest.mark.parametrize(
    "gaps", [[], [1] * 5, [0.02] * 50, [*[0.02] * 50, 60] * 9, [3, 40, 7, 600, 1] * 9]
)
def test_a_latched_value_that_changes_now_and_then_has_none(gaps):
    dropped, pace = play(gaps, ONE)
    assert (dropped, pace.max_age) == ([], math.inf)


def test_a_latched_reading_counts_while_its_own_publisher_lives():
    pace = SensorPace()
    pace.note(0)  # Discovery is behind.
    pace.follow(1, ONE, 1)
    assert pace.max_age == math.inf
    pace.note(600)
    pace.follow(1, OTHER, 700)
    assert pace.max_age == 5
    pace.note(701)
    assert pace.max_age == math.inf
    pace.note(702, is_reading=False)
    assert pace.max_age == 5
