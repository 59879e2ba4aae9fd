"""Inputs that count to 1 and to 100 are never mixed, in any order of starting and in any rounds."""

from itertools import permutations

import pytest
from support.open_fleet import Fleet

from ratio_consensus.agent.conventions import TO_HUNDRED, TO_ONE, named

MIXED = {"a": 0.8, "b": 0.6, "c": 70}


def read(fleet, name, number, convention=None):
    """Give an agent a reading, by default in the convention that the number shows."""
    process = fleet.processes[name]
    convention = convention or (TO_HUNDRED if number > 1.5 else TO_ONE)
    fleet.call(process, lambda now: process.machine.offer((number,), now, convention=convention))


def started(charges, released="", gap=0, **settings):
    fleet = Fleet("", **settings)
    for name, charge in charges.items():
        if name in released:
            fleet.start(name, value=charge, is_released=True)
        else:
            fleet.start(name, use_initial_values=False)
            read(fleet, name, charge)
        fleet.run(gap)
    return fleet.run(10)


def values(fleet, names):
    return {round(each.result.value, 1) for name in names for _, each in fleet.rounds[name]}


@pytest.mark.parametrize("gap", [0, 5])
@pytest.mark.parametrize(("mixing", "released"), [("tree", ""), ("uniform", ""), ("tree", "b")])
def test_the_one_that_counts_to_100_is_left_out_whenever_it_starts(mixing, released, gap):
    for order in permutations(MIXED):
        fleet = started({name: MIXED[name] for name in order}, released, gap, mixing=mixing)
        assert values(fleet, set(MIXED) - set(released)) == {0.7}, order
        assert fleet.members("c") == "ab"
        assert fleet.rounds["c"][-1][0] > fleet.now - 2
        assert fleet.said("c", "set its `scale` to 0.01") == 1
        assert "`scale`" in fleet.presences["c"].input_problem


def test_released_robots_get_no_mixed_result_from_one_that_joins_them():
    assert values(started(MIXED, released="ab", gap=5), "abc") == {0.7}


def test_a_released_robot_that_counts_to_100_costs_the_result_and_not_the_truth():
    fleet = started(MIXED, released="c", gap=5)
    assert values(fleet, "ab") == {0.7}
    assert fleet.rounds["c"][-1][0] < fleet.now - 5
    assert fleet.said("a", "other robots' count to 100") == 1


@pytest.mark.parametrize(("mixing", "released"), [("tree", ""), ("uniform", ""), ("tree", "b")])
def test_a_fleet_that_counts_to_100_keeps_its_mean_while_one_runs_down(mixing, released):
    fleet = started({"a": 80, "b": 60, "c": 70}, released, mixing=mixing)
    assert fleet.value("a") == pytest.approx(70, abs=0.01)
    read(fleet, "c", 1, TO_HUNDRED)
    assert fleet.run(5).value("a") == pytest.approx(47, abs=0.01)
    assert fleet.said("a", "counts to 100") == 1


def test_the_commonest_convention_counts_and_an_input_with_none_always_does():
    fleet = started({"a": 80, "b": 60, "c": 0.9})
    assert (fleet.members("c"), fleet.value("c")) == ("ab", 70)
    assert fleet.said("c", "seems to count to 1") == 1
    fleet.start("d", value=0)
    read(fleet, "c", 4)
    assert (fleet.run(5).members("c"), fleet.value("c")) == ("abcd", 36)
    assert fleet.presences["c"].input_problem is None


def test_two_that_differ_have_no_result_and_know_why():
    fleet = started({"a": 0.8, "c": 70})
    assert not fleet.outcomes
    assert "differ in their scale" in fleet.presences["a"].problem


def test_names_that_cannot_be_compared_are_warned_of():
    for mixing, warnings in (("tree", 0), ("uniform", 1)):
        fleet = Fleet("ab", mixing=mixing)
        read(fleet, "a", 1, named(["elbow"]))
        assert fleet.run(5).said("a", "must be so on every robot") == warnings
