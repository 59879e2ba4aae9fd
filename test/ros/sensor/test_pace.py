"""The default `max_age` follows a sensor's pace, and doesn't take an outage for it."""

from itertools import accumulate

import pytest

from ratio_consensus.ros.sensor.pace import SensorPace

QUICK = [0.1] * 20


def play(gaps):
    """Return the gaps in which the sensor wasn't counted throughout, and the pace after them."""
    pace, dropped = SensorPace(), []
    for when, gap in zip(accumulate([0, *gaps]), [*gaps, 0]):
        pace.note(when)
        dropped += [gap] * (gap > pace.max_age(is_trusted=True))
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
    assert (found, pace.max_age(is_trusted=True)) == (dropped, pytest.approx(max_age))


def test_a_sensor_that_has_hung_or_gone_keeps_only_the_pace_that_it_has_shown():
    assert play([])[1].max_age(is_trusted=False) == 5
    assert play([*QUICK, 60])[1].max_age(is_trusted=False) == 5
    assert play([12, 12])[1].max_age(is_trusted=False) == 30
