"""`simulate --duration`, and the keys that go with it."""

import json
import re

import pytest
from support.open_fleet import OPEN, play
from support.scenarios import LINE, assert_promise, build, write

from ratio_consensus import ScenarioError, load_scenario, simulate
from ratio_consensus.agent.open.reports import Entry
from ratio_consensus.observing.open_tally import OpenTally, Patience
from ratio_consensus.protocol.statistics import MEAN
from ratio_consensus.simulation.play import Play

THREE = {**LINE, **OPEN}


def test_the_churn_example(processes):
    rounds = processes.cli("simulate", "churn", "--duration", 70, "--json").finish().results
    assert [r["time"] for r in rounds] == sorted(r["time"] for r in rounds)
    assert len({(r["view"], r["round"]) for r in rounds}) == len(rounds)
    for r in rounds:
        values = {"alpha": 90, "bravo": 60, "charlie": 75, "echo": 100}
        values["delta"] = 80 if r["time"] > 60 else 40
        counted = [values[name] for name in r["members"]]
        assert_promise(r["agents"].values(), [(value, 1) for value in counted], 0.1)
        assert (r["minimum"], r["maximum"]) == (min(counted), max(counted))

    def groups(second):
        return {"".join(n[0] for n in r["members"]) for r in rounds if 0 <= second - r["time"] < 1}

    expected = {9: {"abcd"}, 14: {"acd"}, 22: {"acde"}, 36: {"ae", "cd"}, 54: {"acde"}}
    expected.update({58: {"abcde"}, 67: {"abde"}})
    assert {second: groups(second) for second in expected} == expected
    assert simulate(load_scenario("churn")).members == ["alpha", "bravo", "delta", "echo"]


def test_a_muted_sensor_expires_and_a_set_brings_it_back():
    events = [{"at": 10, "mute": "b"}, {"at": 20, "set": {"b": 30}}]
    rounds = play({**THREE, "live": {**OPEN["live"], "max_age": 3}, "events": events}, 25)
    without = [result.time for result in rounds if "b" not in result.members]
    assert 12 < without[0] < 14.1
    assert 19 < without[-1] < 20.1
    assert all(len(result.agents) == 3 for result in rounds)


def test_a_sensor_keeps_giving_its_value_where_inputs_never_expire():
    assert max(result.age for result in play(THREE, 10)) < 2


def test_a_fixed_fleet_waits_for_an_agent_that_is_off():
    events = [{"at": 3, "kill": "c"}, {"at": 8, "start": "c"}]
    rounds = play({**LINE, "live": {"interval": 1}, "events": events, "network": {"loss": 0.2}}, 15)
    assert all(set(r.agents) == set("abc") and r.view is None for r in rounds)
    assert {r.time < 5 for r in rounds} == {True, False}
    assert not any(3.1 < r.time < 8 for r in rounds)


def test_faults_apply_to_heartbeats_too():
    edges = [["a", "b"], {"from": "b", "to": "c", "loss": 1}]
    assert {tuple(r.members) for r in play({**THREE, "edges": edges}, 10)} == {("a", "b")}


def test_no_round_at_all_is_status_3_with_the_cause(processes, tmp_path):
    path = write(tmp_path, THREE, live={**OPEN["live"], "quorum": 4})
    (result,) = processes.cli("simulate", path, "--duration=9", "--json").finish(3).results
    assert "this group has 3 agents, and the quorum is 4" in result["reason"]
    assert "needs live" in processes.cli("simulate", "paper", "--duration=9").finish(2).err


def test_the_tally_catches_a_round_that_its_inputs_dont_bear_out():
    reports = []
    list(Play(build(THREE), 0, lambda _, __, report: reports.append(report)).results(1.5))
    verdicts = []
    for lie in (0, 1):
        tally = OpenTally(Patience(1, 1))
        for report in reports:
            if isinstance(report, Entry):
                tally.add(report._replace(input=(report.input[0] + lie,)), 0)
            elif hasattr(report, "members"):
                tally.add(report, 0)
        verdicts += [
            json.loads(each.result(0.01, [MEAN]).to_json())["status"] for each in tally.take()
        ]
    assert verdicts == ["converged", "invalid"]


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"events": [{"at": 1, "kill": "z"}]}, "unknown agent 'z' in an event"),
        ({"events": [{"at": 1, "kill": "a", "stop": "b"}]}, "exactly one of"),
        ({"events": [{"kill": "a"}]}, "needs 'at'"),
        ({"events": [{"at": 1, "kill": "a"}, {"at": 2, "stop": "a"}]}, "it is off"),
        ({"events": [{"at": 1, "start": "a"}, {"at": 2, "start": "a"}]}, "it is running"),
        ({"events": [{"at": 1, "mend": ["a", "b"]}]}, "isn't cut"),
        ({"events": [{"at": 1, "cut": ["a"]}]}, "two different agents"),
        ({"events": [{"at": 1, "set": {"a": [1, 2]}}]}, "2 components"),
        ({"live": {"interval": 1, "quorum": 2}}, "quorum needs `membership: open`"),
        ({"live": {"interval": 1, "max_age": 2}}, "max_age needs `membership: open`"),
        ({"live": {"membership": "opne"}}, "did you mean 'open'"),
        ({"live": {"membership": "open", "quorum": 0}}, "at least 1"),
        ({"protocol": "paper"}, "need protocol robust"),
        ({"diameter": 5}, "leave this out"),
        ({"qos": {"depth": 3}}, "always best effort"),
        ({"agents": {str(i): 0 for i in range(257)}, "edges": []}, "at most 256 agents"),
    ],
)
def test_bad_keys(changes, cause):
    with pytest.raises(ScenarioError, match=re.escape(cause)):
        build(THREE, **changes)
