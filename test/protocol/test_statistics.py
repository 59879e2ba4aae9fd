"""Each statistic against numpy, scipy or exact fractions."""

import math
import random

import pytest

from ratio_consensus.protocol.certificate import exact_average
from ratio_consensus.protocol.core import add_exactly, initial_mass, ratio_of
from ratio_consensus.protocol.statistics import (
    MEAN,
    STATISTICS,
    CircularMean,
    MeanRotation,
    NoValueError,
    ShortestArcMean,
    extremes_of,
)

ROTATION, LONGITUDE = MeanRotation(), ShortestArcMean((360.0,))
EVERY = [*STATISTICS.values(), CircularMean(360), ShortestArcMean((0, 0, 0, 360))]


def equally(*numbers):
    return [((float(number),), 1.0) for number in numbers]


def totals(statistic, inputs):
    return add_exactly([statistic.mass(*pair) for pair in inputs])[0], extremes_of(inputs)


@pytest.mark.parametrize("name", ["mean", "median", "sum", "min", "max", "mode"])
def test_a_whole_weight_counts_as_that_many_inputs_do_in_numpy_and_scipy(name):
    numpy, stats = pytest.importorskip("numpy"), pytest.importorskip("scipy.stats")
    draw = random.Random(name)
    for _ in range(200):
        inputs = [
            (tuple(draw.randint(-4, 4) / 10 for _ in range(3)), draw.choice([0, 1, 1, 1, 2, 3]))
            for _ in range(draw.randint(0, 7))
        ] + [((0.1, 0.2, 0.3), 1)]
        rows = numpy.array([value for value, weight in inputs for _ in range(weight)])
        wanted = stats.mode(rows)[0].ravel() if name == "mode" else getattr(numpy, name)(rows, 0)
        assert STATISTICS[name].of(inputs) == pytest.approx(list(wanted), abs=1e-14)


def test_the_mean_has_the_bits_of_an_exact_sum_and_stays_within_its_inputs():
    draw = random.Random(0)
    for _ in range(200):
        inputs = [((draw.uniform(-1e6, 1e6),), draw.uniform(0.1, 9)) for _ in range(5)]
        assert MEAN.of(inputs) == ratio_of(add_exactly([initial_mass(*i) for i in inputs])[0])
        assert MEAN.of(inputs)[0] == pytest.approx(float(exact_average(inputs)[0]), abs=1e-9)
    assert MEAN.of(equally(0.1, 0.1, 0.1)) == (0.1,)


def test_ties_and_broken_sensors():
    assert STATISTICS["median"].of(equally(21, -127, 22)) == (21,)
    assert STATISTICS["median"].of([((1.0,), 0.1), ((2.0,), 0.0), ((5.0,), 0.1)]) == (3,)
    assert STATISTICS["mode"].of(equally(7, 3, 7, 3, 1)) == (3,)


@pytest.mark.parametrize("statistic", EVERY, ids=lambda statistic: statistic.noun)
def test_order_and_weightless_inputs_change_nothing_and_totals_agree(statistic):
    inputs = [((0.1, 0.2, 0.3, 0.9), 1.0), ((0.2, 0.1, 0.3, 0.8), 2.5), ((0.0, 0.3, 0.1, 1.0), 0.5)]
    value = statistic.of(inputs)
    assert statistic.of([((9.0, -9.0, 0.0, 0.0), 0.0), *reversed(inputs)]) == value
    with pytest.raises(NoValueError, match="every weight is zero"):
        statistic.of([(value, 0.0)])
    if statistic.is_summable:
        assert statistic.of_totals(*totals(statistic, inputs)) == value
        with pytest.raises(NoValueError, match="every weight is zero"):
            statistic.of_totals(*totals(statistic, [(value, 0.0)]))
    else:
        with pytest.raises(NoValueError, match="every member's value"):
            statistic.of_totals(*totals(statistic, inputs))


@pytest.mark.parametrize(("low", "high"), [(0, 360), (-math.pi, math.pi), (0, 24)])
def test_the_circular_mean_is_scipys(low, high):
    stats, draw = pytest.importorskip("scipy.stats"), random.Random(high)
    for _ in range(200):
        inputs = [((draw.uniform(low, high),), draw.randint(1, 3)) for _ in range(4)]
        repeated = [value[0] for value, weight in inputs for _ in range(weight)]
        wanted = stats.circmean(repeated, high, low)
        assert CircularMean(high - low).of(inputs)[0] == pytest.approx(wanted, abs=1e-10)


def test_headings():
    compass = CircularMean(360)
    assert compass.of(equally(359, 1)) == compass.of(equally(359.9, 0.1, 360)) == (0,)
    assert compass.of(equally(33.3, 33.3)) == (33.3,)
    assert compass.of(equally(-10, -30))[0] == pytest.approx(-20)
    assert compass.distance((359.0,), (1.0,)) == 2
    for period, angles in [(360, (10, 190)), (360, (0, 120, 240)), (math.tau, (0, 3.14159274))]:
        with pytest.raises(NoValueError, match="cancel"):
            CircularMean(period).of(equally(*angles))


def test_the_mean_rotation_is_scipys_whatever_the_signs_and_lengths():
    transform, draw = pytest.importorskip("scipy.spatial.transform"), random.Random(0)
    for _ in range(200):
        inputs = [
            (tuple(draw.gauss(0, 1) for _ in range(4)), draw.uniform(0.1, 3))
            for _ in range(draw.randint(1, 6))
        ]
        values, weights = zip(*inputs)
        wanted = transform.Rotation.from_quat(values).mean(weights).as_quat()
        value = ROTATION.of(inputs)
        assert ROTATION.distance(value, tuple(wanted)) < 1e-12
        assert value[3] >= 0
        assert ROTATION.of([(tuple(-x for x in q), weight) for q, weight in inputs]) == value


def test_rotations_with_no_mean():
    ahead = ((0.0, 0.0, 0.0, 1.0), 1.0)
    with pytest.raises(NoValueError, match="cancel"):
        ROTATION.of([ahead, ((0.0, 0.0, 1.0, 0.0), 1.0)])
    with pytest.raises(NoValueError, match="no rotation"):
        ROTATION.of([ahead, ((0.0, 0.0, 0.0, 0.0), 1.0)])


def test_the_shortest_arc_crosses_the_line_and_is_the_plain_mean_elsewhere():
    assert abs(LONGITUDE.of(equally(179.9999, -179.9999))[0]) == pytest.approx(180)
    assert LONGITUDE.of([((179.0,), 1.0), ((-177.0,), 3.0)]) == (-178,)
    assert LONGITUDE.of(equally(350, 20)) == (5,)
    pose = ShortestArcMean((0, 0, math.tau)).of([((9, -9, 3.13), 1), ((-9, 19, -3.13), 1)])
    assert [*pose[:2], abs(pose[2])] == pytest.approx([0, 5, math.pi])
    draw = random.Random(0)
    for _ in range(200):
        west = draw.uniform(-180, 0)
        inputs = [((west + draw.uniform(0, 180),), draw.uniform(0.1, 3)) for _ in range(4)]
        assert LONGITUDE.of(inputs) == MEAN.of(inputs)
    assert LONGITUDE.of(equally(-100, 0.1, 100)) == MEAN.of(equally(-100, 0.1, 100))
    with pytest.raises(NoValueError, match="wrap around"):
        LONGITUDE.of_totals(*totals(LONGITUDE, equally(179, -179)))
