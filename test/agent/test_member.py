"""Members without ROS: crashes, restarts, time-outs and disagreement."""

import gc
import json
import random
import sys

import pytest
from support.faults import check_live
from support.scenarios import LINE, PAPER, assert_promise, build, ring, without_seconds

from ratio_consensus import ScenarioError, simulate
from ratio_consensus.agent.fixed.member import Member
from ratio_consensus.agent.local_settings import spec_from_settings
from ratio_consensus.agent.spec import scenario_settings, spec_from_scenario


@pytest.mark.parametrize("first", range(0, 60, 20))
@pytest.mark.slow
def test_random_crashes_and_restarts(first):
    for seed in range(first, first + 20):
        check_live(seed)


def test_the_fault_test_catches_a_restart_that_goes_unnoticed():
    with pytest.raises(AssertionError, match="twice"):
        for seed in range(20):
            check_live(seed, incarnation=lambda: 0)


class Bench:
    """Members on perfect links, with a tick of a tenth of a second."""

    def __init__(self, specs, muted=()):
        self.now, self.members, self.muted, self.outcomes = 0.0, {}, muted, {}
        self._draw = random.Random(0)
        #: The (source, target) pairs between which no status passes.
        self.deaf = ()
        for spec in specs:
            self.start(spec)

    @classmethod
    def of(cls, scenario, **options):
        return cls([spec_from_scenario(scenario, name, 0) for name in scenario.agents], **options)

    def start(self, spec):
        self.members[spec.name] = Member(spec, self._draw.getrandbits(52), self.now)
        self.members[spec.name].hold(None, self.now)

    def run(self, ticks, speed=1.0):
        """Return the number of packets sent."""
        sent = 0
        for _ in range(ticks):
            self.now += 0.1
            for name, member in self.members.items():
                member.review(self.now)
                packets = member.step(self.now) if self._draw.random() < speed else []
                sent += len(packets)
                for target, number, packet in packets:
                    if target in self.members and (name, target) not in self.muted:
                        self.members[target].receive(name, number, packet, self.now)
                status = member.status(self.now)
                for other in self.members.values():
                    if name in other.neighbours and (name, other.spec.name) not in self.deaf:
                        other.hear(status, self.now)
                for outcome in member.take_reports():
                    self.outcomes[name] = outcome
        return sent

    def failures(self):
        return {name: member.failure for name, member in self.members.items()}


@pytest.mark.parametrize("changes", [{}, {**ring(5), "directed": True}])
def test_paper_equals_the_simulation_at_any_speeds_and_after_a_restart(changes):
    scenario = build(PAPER, protocol="paper", **changes)
    bench = Bench.of(scenario)
    bench.run(20, speed=0.5)
    bench.start(bench.members["2"].spec)
    bench.run(2000, speed=0.5)
    results = {"agents": {name: vars(each.result) for name, each in bench.outcomes.items()}}
    assert without_seconds(results) == json.loads(simulate(scenario).to_json())["agents"]


def test_edges_fall_silent_only_once_everyone_has_decided():
    scenario = build({**PAPER, **ring(5)}, directed=True, network={"loss": 0.7})
    bench = Bench.of(scenario)
    while not all(member.may_leave(bench.now) for member in bench.members.values()):
        bench.run(1)
        for name, member in bench.members.items():
            if member.may_leave(bench.now):
                assert member.failure is None
                assert bench.members[str((int(name) + 1) % 5)].phase == "decided"
    assert_promise([o.result for o in bench.outcomes.values()], scenario.agents.values(), 1)
    assert bench.run(20) == 0


@pytest.mark.parametrize("protocol", ["paper", "robust"])
@pytest.mark.parametrize("ticks_alive", [0, 8])
def test_everyone_names_a_dead_agent(protocol, ticks_alive):
    bench = Bench.of(build(PAPER, protocol=protocol, timeout=2))
    bench.run(ticks_alive)
    del bench.members["5"]
    bench.run(25)
    assert {(f.status, f.missing) for f in bench.failures().values()} == {("stalled", ("5",))}
    assert not bench.outcomes


@pytest.mark.parametrize("protocol", ["paper", "robust"])
def test_an_edge_that_carries_nothing_is_named(protocol):
    bench = Bench.of(build(LINE, protocol=protocol, timeout=2), muted=[("a", "b")])
    bench.run(40)
    assert all("'a' is running, but nothing arrives" in f.reason for f in bench.failures().values())


def test_a_long_emulated_outage_after_real_loss_is_no_time_out():
    network = {"outages": [{"agent": "a", "from": 5, "until": 100}]}
    bench = Bench.of(build(LINE, timeout=2, network=network), muted=[("a", "b")])
    bench.run(20)
    bench.muted = []
    bench.run(200)
    assert set(bench.outcomes) == set("abc")


def test_a_new_process_never_takes_the_result_of_a_finished_run():
    bench = Bench.of(build(LINE, timeout=2))
    bench.run(100)
    del bench.outcomes["a"]
    bench.start(bench.members["a"].spec)
    bench.run(30)
    assert "a" not in bench.outcomes
    assert bench.members["a"].failure.missing == ("b",)


@pytest.mark.parametrize("order", ["123456", "523461", "635241"])
def test_the_time_out_counts_from_the_last_agent_to_appear_anywhere(order):
    scenario, bench = build(PAPER, protocol="paper"), Bench([])
    for name in order:
        bench.start(spec_from_scenario(scenario, name, 0))
        for member in bench.members.values():
            member.see(set(bench.members), bench.now)
        bench.run(250)
    assert set(bench.outcomes) == set(order)


def test_a_neighbour_that_is_heard_of_before_it_is_heard_has_time_too():
    scenario, bench = build(PAPER, protocol="paper"), Bench([])
    bench.deaf = bench.muted = [("1", "2")]
    for name in "523461":
        bench.start(spec_from_scenario(scenario, name, 0))
        for member in bench.members.values():
            member.see(set(bench.members), bench.now)
        bench.run(100)
    assert bench.members["2"].phase == "running"
    assert not any(bench.failures().values())


def test_the_wait_for_an_absent_agent_still_ends():
    scenario, bench = build(LINE), Bench([])
    for name in "ab":
        bench.start(spec_from_scenario(scenario, name, 0))
        bench.run(290)
    assert not any(bench.failures().values())
    bench.run(20)
    for failure in bench.failures().values():
        assert failure.missing == ("c",)
        assert "30 s since the last agent appeared; change it with --timeout" in failure.reason


def test_live_agents_name_a_dead_one_and_forget_it_when_it_is_back():
    bench = Bench.of(build(PAPER, timeout=1, live={"interval": 0}))
    bench.run(100)
    spec = bench.members.pop("5").spec
    bench.members["1"].start_next_round(bench.now)
    bench.run(30)
    assert all(set(member.holdups) == {"5"} for member in bench.members.values())
    assert {outcome.round for outcome in bench.outcomes.values()} == {1}
    bench.start(spec)
    bench.run(100)
    assert not any(member.holdups for member in bench.members.values())
    assert [outcome.round for outcome in bench.outcomes.values()] == [3] * 6


@pytest.mark.slow
def test_memory_is_flat_over_ten_thousand_rounds():
    bench, blocks = Bench.of(build(LINE, mixing="tree", live={"interval": 0})), {}
    first = bench.members["a"]
    while first.engine.round <= 10_000:
        bench.run(1)
        first.start_next_round(bench.now)
        if first.engine.round in (1000, 10_000):
            gc.collect()
            blocks[first.engine.round] = sys.getallocatedblocks()
    assert blocks[10_000] - blocks[1000] < 200


@pytest.mark.parametrize(
    ("changes", "named"),
    [
        ({"tolerance": 0.5}, "tolerance"),
        ({"agents": {"a": 0, "b": 30, "c": 91}}, "values"),
        ({"agents": {"a": 0, "b": 30, "c": {"value": 90, "weight": 2}}}, "weights"),
        ({"edges": [["a", "b"], ["b", "c"], ["a", "c"]]}, "edges"),
        ({"protocol": "paper"}, "protocol"),
        ({"mixing": "tree"}, "mixing"),
        ({"diameter": 5}, "diameter"),
        ({"network": {"loss": 0.1}}, "network"),
    ],
)
def test_agents_that_disagree_refuse_each_other(changes, named):
    bench = Bench.of(build(LINE))
    bench.start(spec_from_scenario(build(LINE, **changes), "c", 0))
    bench.run(10)
    assert all(f.status == "refused" and named in f.reason for f in bench.failures().values())


def test_layout_and_timing_are_no_disagreement():
    other = build(
        LINE, agents={"c": "9e1", "a": "-0", "b": 30}, period=1, timeout=5, qos={"depth": 3}
    )
    assert scenario_settings(other, 4) == scenario_settings(build(LINE), 0)


def local(name, neighbours, **more):
    settings = {"name": name, "neighbours": neighbours, "value": 1, "tolerance": 1, "timeout": 1}
    return spec_from_settings({**settings, **more}, "parameters")


def test_an_edge_with_one_end_is_reported_by_all():
    bench = Bench([local("a", "b,c"), local("b", "a,c"), local("c", "b")])
    bench.run(10)
    assert all("declared by 'a', not by 'c'" in f.reason for f in bench.failures().values())


def test_an_edge_with_one_end_is_refused_although_the_other_end_never_answers():
    bench = Bench([local("a", "b"), local("b", "c")])
    bench.run(3)
    assert bench.failures()["a"].status == "refused"


def test_a_local_diameter_bound_is_checked():
    bench = Bench([local(*pair, diameter=1) for pair in [("a", "b"), ("b", "a,c"), ("c", "b")]])
    bench.run(10)
    assert all("too small" in failure.reason for failure in bench.failures().values())


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"value": float("nan")}, "NaN"),
        ({"wieght": 2}, "did you mean 'weight'"),
        ({"neighbours": ["a"]}, "its own neighbour"),
        ({"neighbours": "", "in_neighbours": ["b"]}, "needs both"),
        ({"value": 1e20}, "can't resolve"),
        ({"mixing": [1]}, "single value"),
    ],
)
def test_bad_settings(changes, cause):
    with pytest.raises(ScenarioError, match=f"^parameters: .*{cause}"):
        local("a", **{"neighbours": "b", **changes})
