"""A result every interval, with its age, while robots move, flap, freeze and crash."""

import math
import sys
from itertools import pairwise

import pytest
from support.motion import CASES, check_motion, trial
from support.open_fleet import OPEN, Fleet, play
from support.processes import ROOT

from ratio_consensus.agent.open.machine import OpenMachine
from ratio_consensus.agent.open.messages import Beat
from ratio_consensus.agent.open.rounds.tables import TableRounds
from ratio_consensus.protocol.table import one_for_each_name
from ratio_consensus.scenario.reader import parse_scenario
from ratio_consensus.simulation.play import Play


def waits(fleet, name, since=0):
    times = [*(now for now, _ in fleet.rounds[name]), fleet.now]
    return [later - earlier for earlier, later in pairwise(times) if later > since]


def feed(fleet, gap=0.1):
    """Give each running agent the time as its input, from now on."""
    for label, process in fleet.processes.items():
        if process.paused_until <= fleet.now:
            fleet.tell(label, "offer", (fleet.now,))
    fleet.at(fleet.now + gap, feed, fleet, gap)
    return fleet


@pytest.mark.parametrize("case", ["flapping-6", "crash-loop-6", "freezing-6", "moving-10"])
def test_the_small_hard_cases(case):
    score = trial(case, seed=7, seconds=40).score()
    assert score.served >= CASES[case][2]
    assert score.doubled < 0.01


def test_the_readmes_moving_fleet_has_a_result_at_each_robot_nearly_every_second(processes):
    text = processes.start(sys.executable, ROOT / "examples" / "moving_fleet.py").finish().out
    rounds = list(Play(parse_scenario(text), 0).results(30))
    assert all(result.converged for result in rounds)
    assert sum(len(result.agents) for result in rounds) > 12 * 27


def test_random_fleets_that_move():
    for seed in range(8):
        check_motion(seed)


def stand_in_only_at_the_start(rounds, now):
    return TableRounds._follow(rounds, now) if rounds.conclusion is None else math.inf


def with_rows(change):
    """Return a choice of rows for the leader that changes each of them."""
    return lambda *given: [change(i, row) for i, row in enumerate(one_for_each_name(*given))]


@pytest.mark.parametrize(
    ("name", "broken", "caught"),
    [
        ("TimedRounds._follow", stand_in_only_at_the_start, "came late"),
        ("one_for_each_name", with_rows(lambda i, row: row._replace(weight=1.0 + i)), "outside"),
        ("one_for_each_name", with_rows(lambda _, r: r._replace(taken_at=math.inf)), "too low"),
    ],
    ids=["nobody stands in", "wrong weights", "no ages"],
)
def test_the_campaign_catches_a_broken_leader(monkeypatch, name, broken, caught):
    monkeypatch.setattr(f"ratio_consensus.agent.open.rounds.timed.{name}", broken)
    with pytest.raises(AssertionError, match=caught):
        for seed in range(60):
            check_motion(seed)


@pytest.mark.parametrize("interval", [0.5, 1])
@pytest.mark.parametrize("fault", ["kill", "freeze"])
@pytest.mark.slow
def test_any_agent_that_fails_at_any_moment_costs_the_others_part_of_an_interval(interval, fault):
    for victim in "abcde":
        for phase in (0, 0.0015, 0.6):
            fleet = Fleet("abcde", interval=interval).run(2)
            began = fleet.rounds["a"][-1][0] - fleet.rounds["a"][-1][1].result.seconds
            fleet.run_until(began + interval * (1 + phase))
            if fault == "kill":
                fleet.kill(victim)
            else:
                fleet.processes[victim].paused_until = fleet.now + 1.3
            fleet.run(3.5)
            for other in set("abcde") - {victim}:
                assert max(waits(fleet, other, since=2)) < 1.75 * interval
                assert all(len(outcome.members) >= 4 for _, outcome in fleet.rounds[other])


@pytest.mark.parametrize("seconds", [0.7, 1.9, 3.6, 30])
@pytest.mark.parametrize("mixing", ["tree", "uniform"])
def test_no_result_counts_an_input_older_than_max_age(mixing, seconds):
    for frozen in "abc":
        fleet = feed(Fleet("abc", mixing=mixing, max_age=1, tolerance=0.1)).run(3)
        began = fleet.rounds["a"][-1][0] - fleet.rounds["a"][-1][1].result.seconds
        fleet.run_until(began + 1.0015)
        fleet.processes[frozen].paused_until = fleet.now + seconds
        fleet.run(seconds + 6)
        for name in "abc":
            for now, outcome in fleet.rounds[name]:
                assert now - outcome.minimum[0] - 1e-3 <= outcome.age <= 1 or now < 1
            assert fleet.members(name) == "abc"
            assert fleet.rounds[name][-1][0] > fleet.now - 1.5


def keep_busy(fleet, name, seconds):
    """Let an agent run only for a moment between callbacks of so many seconds."""
    fleet.processes[name].paused_until = fleet.now + seconds
    fleet.at(fleet.now + seconds + 0.004, keep_busy, fleet, name, seconds)


@pytest.mark.parametrize("seconds", [0.15, 0.3, 0.7, 1.2])
def test_a_fleet_whose_executors_are_all_busy_still_counts_everyone(seconds):
    fleet = Fleet("abcde")
    for i, name in enumerate("abcde"):
        fleet.at(0.137 * i, keep_busy, fleet, name, seconds * (1 + i / 50))
    fleet.run(20).rounds.clear()
    for name in "abcde":
        outcomes = [outcome for _, outcome in fleet.run(8).rounds[name]]
        assert len(outcomes) >= min(7, 2 / seconds)
        assert all(len(outcome.members) == 5 for outcome in outcomes)


@pytest.mark.parametrize("seconds", [0.3, 0.9, 1.8])
@pytest.mark.slow
def test_one_busy_executor_doesnt_hold_the_others_up(seconds):
    for busy in "abcde":
        fleet = Fleet("abcde").run(3)
        keep_busy(fleet, busy, seconds)
        fleet.run(25)
        for other in set("abcde") - {busy}:
            assert max(waits(fleet, other, since=3)) < 2
            assert all(len(outcome.members) >= 4 for _, outcome in fleet.rounds[other])


def test_an_input_about_to_expire_is_left_out_and_the_result_is_kept():
    fleet = Fleet("ab", max_age=0)
    fleet.start("c", max_age=5.3)
    fleet.start("d")
    fleet.run(5).kill("d")  # So the round that begins at 5.55 s ends after c's input has.
    fleet.tell("c", "offer", (30.0,))
    fleet.at(10.4, fleet.kill, "b")
    fleet.run(4).start("d")
    assert max(waits(fleet.run(4), "a", since=2)) < 1.6
    assert all(now <= 10.3 for now, outcome in fleet.rounds["a"] if "c" in outcome.members)


def test_the_age_needs_no_common_clock():
    class Skewed(Fleet):
        def make_machine(self, spec, number):
            skew = 1000.0 * (ord(spec.name) - 96)
            machine = OpenMachine(spec, number, self.now + skew)

            class Clock(OpenMachine):
                due = property(lambda _: machine.due - skew + 1e-9)
                take_work = staticmethod(machine.take_work)

                def __init__(self):
                    self.spec = spec
                    for call in ("advance", "receive", "offer", "see"):
                        method = getattr(machine, call)
                        setattr(self, call, lambda *a, m=method: m(*a[:-1], a[-1] + skew))

            return Clock()

    fleet = Skewed("", use_initial_values=False, max_delay=2)
    for name, neighbour in ("ab", "bc", "cd", "dc"):
        fleet.start(name, neighbours=neighbour)
    for name in "abcd":
        assert len(feed(fleet, 0.7).run(5).rounds[name]) > 3
        for now, outcome in fleet.rounds[name]:
            assert -1e-6 < outcome.age - (now - outcome.minimum[0]) < 0.2


def test_a_still_fleet_keeps_its_view_and_its_values_by_name():
    rounds = play({**OPEN, "agents": {"a": 1, "b": 2, "c": 6}, "network": {"loss": 0.2}}, 60)
    assert len({result.view for result in rounds}) == 1
    assert len({result.round for result in rounds}) == len(rounds) >= 58
    assert all(result.values == {"a": 1, "b": 2, "c": 6} for result in rounds)


@pytest.mark.parametrize(
    "links",
    [
        {"network": {"max_delay": 25}},
        {"network": {"max_delay": 10, "loss": 0.2}},
        {"network": {"loss": 0.6}},
        {"edges": [["0", "1"], ["1", "2"], ["2", "3"], {"from": "3", "to": "4", "delay": 10}]},
        {
            "directed": True,
            "edges": [[str(i), str((i + 1) % 5)] for i in range(5)],
            "network": {"max_delay": 15},
        },
    ],
)
def test_a_slow_network_still_counts_everyone(links):
    line = {
        "agents": {str(i): i for i in range(5)},
        "edges": [[str(i), str(i + 1)] for i in range(4)],
    }
    later = [result for result in play({**OPEN, **line, **links}, 50) if result.time > 15]
    assert len(later) > 9
    assert all(len(result.members) == 5 for result in later)


@pytest.mark.parametrize("victim", "abcde")
def test_long_values_are_on_time_too_but_not_named(victim):
    fleet = Fleet("")
    for i, name in enumerate("abcde"):
        fleet.start(name, value=[i] * 17)
    fleet.run(3).kill(victim)
    others = "abcde".replace(victim, "")
    assert max(waits(fleet.run(3), others[0], since=3)) < 1.75
    for now, outcome in fleet.rounds[others[0]]:
        assert outcome.values is None
        assert "".join(outcome.members) == (others if now > 3 else "abcde")
    assert fleet.value(others[0]) == [(10 - "abcde".index(victim)) / 4] * 17


@pytest.mark.parametrize("mixing", ["tree", "uniform"])
@pytest.mark.parametrize("minority", ["ab", "bc", "cd", "de", "ae"])
@pytest.mark.slow
def test_below_a_majority_quorum_only_a_round_from_before_the_split_is_published(mixing, minority):
    for phase in (0.0015, 0.0025, 0.2):
        fleet = feed(Fleet("abcde", mixing=mixing, quorum=3, tolerance=0.1)).run(3)
        began = fleet.rounds["a"][-1][0] - fleet.rounds["a"][-1][1].result.seconds
        fleet.run_until(began + 1 + phase)
        split, majority = fleet.now, set("abcde") - set(minority)
        pairs = [(f"agent_{a}", f"agent_{b}") for a in minority for b in majority]
        fleet.cuts.update(pairs, [pair[::-1] for pair in pairs])
        fleet.run(6)
        for name in minority:
            late = [outcome for now, outcome in fleet.rounds[name] if now > split]
            assert len(late) <= 1
            assert all(outcome.maximum[0] <= split for outcome in late)
        assert all(set(fleet.members(name)) == majority for name in majority)


def test_a_fleet_is_upgraded_one_robot_at_a_time_and_then_gets_the_new_timing():
    fleet = Fleet("")
    for name in "abcd":
        fleet.start(name, is_released=True)
    for name in "abcd":
        fleet.run(4).stop(name)
        fleet.run(1).start(name)
        fleet.run(3)
        for other in "abcd":
            assert (fleet.members(other), fleet.value(other)) == ("abcd", 25)
            assert getattr(fleet.processes[other].machine, "unreadable", 0) == 0
        assert len({fleet.outcomes[other].view for other in "abcd"}) == 1
        assert (
            (fleet.outcomes["a"].values is None)
            == (fleet.outcomes["a"].age is None)
            == (name != "d")
        )
    fleet.kill("b")
    assert max(waits(fleet.run(5), "a", since=fleet.now - 5)) < 1.75
    fleet.start("b", is_released=True)
    assert fleet.run(4).members("b") == fleet.members("a") == "abcd"
    numbers = [outcome.round for _, outcome in fleet.rounds["c"][-12:]]
    assert numbers == sorted(set(numbers))


@pytest.mark.parametrize("mixing", ["tree", "uniform"])
@pytest.mark.parametrize("damage", [1000, 2**31 - 1, 2**31, 2**32 - 1])
@pytest.mark.parametrize("field", ["version", "number"])
def test_one_damaged_count_costs_a_few_time_outs_at_most(mixing, field, damage):
    fleet = Fleet("", mixing=mixing)
    for name, neighbour in ("ab", "bc", "cb"):
        fleet.start(name, neighbours=neighbour)
    fleet.run(3)
    sent = [e for source, e in fleet.envelopes if source == "agent_b" and isinstance(e.body, Beat)]
    envelope = sent[-1]._replace(number=sent[-1].number + 1)
    if field == "number":
        envelope = envelope._replace(number=damage**2)
    else:
        record = fleet.processes["b"].machine._records.own._replace(version=damage)
        envelope = envelope._replace(body=envelope.body._replace(records=(record,)))
    fleet.tell("a", "receive", "agent_b", envelope)
    fleet.start("d", neighbours="b")  # So that b's record must change.
    fleet.run(6)
    for name in "abcd":
        assert fleet.members(name) == "abcd"
        assert fleet.rounds[name][-1][0] > fleet.now - 1.5
        assert fleet.presences[name].group == tuple("abcd")
