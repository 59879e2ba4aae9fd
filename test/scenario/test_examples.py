"""Each example gives the answer that its application asks for."""

import pytest
from support.scenarios import assert_right

from ratio_consensus import load_scenario, simulate
from ratio_consensus.scenario.examples import examples


def value_of(name):
    return next(iter(simulate(load_scenario(name)).agents.values())).value


@pytest.mark.parametrize("name", sorted(set(examples()) - {"churn"}))
def test_the_promise(name):
    assert_right(simulate(load_scenario(name)), load_scenario(name))


def test_the_robots_meet_at_their_centroid():
    assert value_of("rendezvous") == pytest.approx([4, 3], abs=0.01)


def test_the_sensors_give_the_inverse_variance_estimate():
    readings = {21.2: 0.1, 21.5: 0.2, 20.7: 0.5, 23.0: 1}
    precision = sum(deviation**-2 for deviation in readings.values())
    estimate = sum(reading / deviation**2 for reading, deviation in readings.items()) / precision
    assert value_of("sensors") == pytest.approx(estimate, abs=0.001)


def test_the_generators_meet_the_demand_within_their_limits():
    fraction = value_of("microgrid")
    limits = [(20, 120), (30, 180), (0, 60), (0, 40)]
    assert 0 <= fraction <= 1
    assert sum(low + fraction * (high - low) for low, high in limits) == pytest.approx(
        260, abs=0.035
    )
