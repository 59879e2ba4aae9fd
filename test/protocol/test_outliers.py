"""Broken sensors are pointed out, and ordinary spreads aren't."""

import random

import pytest

from ratio_consensus.protocol.outliers import outlier_advice, outliers


@pytest.mark.parametrize(
    ("numbers", "far"),
    [
        ((21, 22, -127), "c"),
        ((85, 20, 25), "a"),
        ((21, 3.4e38, 22, 19), "b"),
        ((-127, 21, 85, 22, 20), "ac"),
        ((0, 0, -127), "c"),
        ((21, -127), ""),
        ((21, 21, -127, -127), ""),
        ((21, 21, 21.5), ""),
        ((0.8, 0.81, 0.1), ""),
        ((10, 20, 60), ""),
        ((0, 0, 0.05), ""),
    ],
)
def test_only_a_distant_minority_is_named(numbers, far):
    values = {name: (5.0, number) for name, number in zip("abcde", numbers)}
    assert outliers(values, 0.01) == list(far)
    advice = outlier_advice(values, 0.01)
    assert f"{', '.join(far)}; " in advice and "median" in advice if far else advice is None


def test_noise_in_a_large_fleet_is_no_outlier():
    draw = random.Random(0)
    for _ in range(200):
        assert not outliers({str(i): (draw.gauss(0, 1),) for i in range(30)}, 1e-6)
