"""Open fleets under random faults, and at their limits, in virtual time."""

import math
import random
from itertools import pairwise

import pytest
from support.churn import check_history
from support.open_fleet import OPEN, Fleet, memory_after, play
from support.released import ReleasedMachine, either_release, with_flooding

from ratio_consensus.agent.open.machine import OpenMachine
from ratio_consensus.protocol.view import MAX_VIEW


@pytest.mark.parametrize("first", range(0, 200, 50))
@pytest.mark.slow
def test_random_histories(first):
    for seed in range(first, first + 50):
        check_history(seed)


def test_random_histories_with_released_agents():
    for seed in range(200, 240):
        check_history(seed, either_release)


def test_random_histories_with_agents_that_flood():
    for seed in range(240, 270):
        check_history(seed, with_flooding)


def test_the_histories_catch_records_that_are_keyed_by_name_alone():
    def by_name(spec, _, now):
        return OpenMachine(spec, 1 + int(spec.name), now)

    failures = set()
    for seed in range(60):
        try:
            check_history(seed, by_name)
        except AssertionError as error:
            failures.add(str(error).split("\n")[0])
        if "the agents disagree" in failures:
            return
    pytest.fail(f"only these were found: {failures}")


def test_the_histories_catch_a_digest_that_is_taken_for_fresh():
    def forgetful(spec, number, now):
        if number % 4 == 0:  # It keeps its group on views.
            return ReleasedMachine(spec, number, now)
        machine = OpenMachine(spec, number, now)
        rounds, adopt = machine._on_views, machine._on_views.adopt

        def count_anew(view, now):
            if view is not None and rounds.view is not None and view.tag != rounds.view.tag:
                rounds.number = 0
            adopt(view, now)

        rounds.adopt = count_anew
        return machine

    failures = set()
    for seed in range(100):
        try:
            check_history(seed, forgetful)
        except AssertionError as error:
            failures.add(str(error).split("\n")[0])
        if failures & {"a name went into a round twice", "not the latest input"}:
            return
    pytest.fail(f"only these were found: {failures}")


def radio_network(seed, count=9):
    """Return links whose delivery falls with distance, differently in each direction."""
    draw = random.Random(seed)
    places = {str(i): (3 * draw.random(), 3 * draw.random()) for i in range(count)}
    edges = []
    for a, here in places.items():
        for b, there in places.items():
            if a != b:
                delivery = math.exp(-0.6 * math.dist(here, there) ** 2) * draw.uniform(0.5, 1)
                edges.append({"from": a, "to": b, "loss": round(1 - min(delivery, 0.95), 3)})
    return {"agents": {name: int(name) for name in places}, "directed": True, "edges": edges}


def whole_rounds_in_a_minute(seed):
    rounds = play({**OPEN, **radio_network(seed)}, 90)
    times = [r.time for r in rounds if r.time >= 30 and len(r.members) == len(r.agents) == 9]
    on_time = sum(min(b - a, 1.5) for a, b in pairwise(times))  # Extra rounds earn nothing.
    return min(len(times), on_time)


@pytest.mark.slow
def test_weak_links_deliver_nine_rounds_in_ten_with_everyone():
    counts = [whole_rounds_in_a_minute(seed) for seed in (0, 3, 5, 15, 20)]
    assert sum(counts) / len(counts) >= 0.9 * 60
    assert min(counts) >= 0.75 * 60  # A run of losses on the only link can split a fleet briefly.


@pytest.mark.slow
def test_five_minutes_of_loss_and_delay_drop_nobody():
    network = {"loss": 0.2, "max_delay": 5}
    rounds = play({**OPEN, "agents": dict.fromkeys("abcdef", 1), "network": network}, 310)
    later = [result for result in rounds if result.time > 10]
    assert len(later) >= 290
    assert all(len(result.members) == 6 for result in later)


@pytest.mark.slow
def test_250_agents_settle_after_a_tenth_die_at_once():
    names = [f"r{i}" for i in range(250)]
    dead = random.Random(0).sample(names, 25)
    content = {**OPEN, "agents": {name: i for i, name in enumerate(names)}}
    rounds = play({**content, "events": [{"at": 10, "kill": dead}]}, 22)
    assert any(len(result.members) == 250 for result in rounds)
    for result in rounds[-2:]:
        assert set(result.members) == set(result.agents) == set(names) - set(dead)


def test_a_view_past_the_limit_is_refused(monkeypatch):
    monkeypatch.setattr("ratio_consensus.agent.open.group.MAX_VIEW", 3)
    fleet = Fleet("abcd").run(5)
    assert not fleet.outcomes
    assert fleet.said("a", "4 agents reach each other, and a view holds at most 3") == 1
    fleet.stop("d")
    assert fleet.run(2).members("a") == "abc"
    assert MAX_VIEW >= 250


@pytest.mark.slow
def test_memory_is_flat_while_names_come_and_go():
    early, late = memory_after([100, 400])
    assert late - early < 300  # Less than one block for each name.
