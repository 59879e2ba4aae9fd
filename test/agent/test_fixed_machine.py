"""Whole agents of a fixed fleet in virtual time, driven through `StateMachine` alone."""

from collections import Counter, defaultdict
from heapq import heappop, heappush
from itertools import count

import pytest
from support.scenarios import LINE, PAPER, assert_promise, build, ring

from ratio_consensus.agent.fixed.machine import FixedMachine
from ratio_consensus.agent.machine import Notice, Outgoing
from ratio_consensus.agent.reports import Outcome, Status
from ratio_consensus.agent.spec import spec_from_scenario


def play(scenario, seconds, latency=0.001):
    """Return each agent's work. A `latency` of 0 lets no time pass between agents."""
    machines = {
        name: FixedMachine(spec_from_scenario(scenario, name, 0), i, 0)
        for i, name in enumerate(scenario.agents)
    }
    works, post, order = defaultdict(list), [], count()
    while True:
        name = min(machines, key=lambda each: machines[each].due)
        if post and post[0][0] <= machines[name].due:
            now, _, name, source, message = heappop(post)
            machines[name].receive(source, message, now)
        elif (now := machines[name].due) < seconds:
            machines[name].advance(now)
            assert machines[name].due > now
        else:
            return works
        for work in machines[name].take_work():
            works[name].append(work)
            letters = (
                [Outgoing(other, work) for other in machines]
                if isinstance(work, Status)
                else [work]
            )
            for letter in letters:
                if isinstance(letter, Outgoing):
                    heappush(
                        post, (now + latency, next(order), letter.target, name, letter.message)
                    )


def checked_rounds(works, scenario):
    rounds = defaultdict(list)
    for work in (work for own in works.values() for work in own if isinstance(work, Outcome)):
        rounds[work.round].append(work.result)
    for results in rounds.values():
        assert_promise(results, scenario.agents.values(), scenario.rules.tolerance)
    return sum(len(results) == len(scenario.agents) for results in rounds.values())


def live(interval):
    return {"interval": interval, "use_initial_values": True}


@pytest.mark.parametrize("mixing", ["uniform", "tree"])
@pytest.mark.parametrize("changes", [{"agents": {"a": 7}, "edges": []}, {}])
def test_time_passes_with_no_period_interval_or_latency(mixing, changes):
    scenario = build(LINE, period=0, live=live(0), mixing=mixing, **changes)
    assert checked_rounds(play(scenario, 0.005, latency=0), scenario) >= 1


@pytest.mark.parametrize("changes", [{}, {**ring(5), "directed": True}])
def test_a_tree_waits_for_no_tick(changes):
    scenario = build(PAPER, network={}, mixing="tree", period=100, live=live(0), **changes)
    works = play(scenario, 1)
    rounds, kinds = (
        checked_rounds(works, scenario),
        Counter(type(w) for own in works.values() for w in own),
    )
    assert rounds > 100
    assert kinds[Outgoing] / rounds < len(scenario.edges) + len(scenario.agents)
    assert kinds[Status] < rounds


def test_paper_keeps_its_period():
    scenario = build(PAPER, protocol="paper")
    for own in play(scenario, 5).values():
        (result,) = (work.result for work in own if isinstance(work, Outcome))
        assert result.seconds == pytest.approx(0.02 * result.stop_iteration, abs=0.021)


def test_a_live_round_past_max_iterations_is_reported():
    scenario = build(LINE, live=live(1), max_iterations=3, period=0.5)
    notices = [work.text for work in play(scenario, 4)["a"] if isinstance(work, Notice)]
    assert "'a' is past max_iterations, 3" in notices[0]
