"""A fixed fleet in virtual time, while the messages of an earlier run are played into it."""

import random
from dataclasses import replace

import pytest
from support.scenarios import LINE, assert_promise, build

from ratio_consensus.agent.fixed.machine import FixedMachine
from ratio_consensus.agent.machine import Notice, Outgoing
from ratio_consensus.agent.reports import Outcome, Status
from ratio_consensus.agent.spec import spec_from_scenario
from ratio_consensus.observing.fixed_statuses import FollowedStatuses

TICK = 0.01
LIVE = build(LINE, live={"interval": 0.2, "use_initial_values": True})
SINGLE = build(LINE, period=0.1)


class Fleet:
    """Agents on perfect links. `bag` has what they sent in each tick; `playing` is sent again.

    The processes in `released` list no answers, as before 0.3.0.
    """

    def __init__(self, scenario, seed, names="abc", released=()):
        self._scenario, self._draw, self._released = scenario, random.Random(seed), released
        self.now, self.machines, self.bag, self.playing = 0.0, {}, [], []
        self.outcomes, self.notices, self._latest = [], [], {}
        self.monitor = FollowedStatuses(scenario.agents)
        for name in names:
            self.start(name)

    def start(self, name, label=None):
        spec = spec_from_scenario(self._scenario, name, 0)
        self.machines[label or name] = FixedMachine(spec, self._draw.getrandbits(52), self.now)

    def run(self, seconds):
        for _ in range(round(seconds / TICK)):
            self.now += TICK
            self.bag.append([each for label in self.machines for each in self._sent_by(label)])
            for source, work in [*self.bag[-1], *(self.playing.pop(0) if self.playing else ())]:
                if isinstance(work, Status):
                    self.monitor.note(work, self.now)
                for machine in self.machines.values():
                    if isinstance(work, Status):
                        machine.receive(source, work, self.now)
                    elif work.target == machine.spec.name:
                        machine.receive(source, work.message, self.now)
        return self

    def _sent_by(self, label):
        machine = self.machines[label]
        if machine.due <= self.now:
            machine.advance(self.now)
        for work in machine.take_work():
            if isinstance(work, Outcome):
                self.outcomes.append(work)
            elif isinstance(work, Notice):
                self.notices.append(work.text)
            elif isinstance(work, Status):
                self._latest[label] = (
                    replace(work, answers=None) if label in self._released else work
                )
                yield machine.spec.name, self._latest[label]
            elif isinstance(work, Outgoing):
                yield machine.spec.name, work

    def failures(self):
        return {k: m.member.failure.reason for k, m in self.machines.items() if m.member.failure}

    def is_followed(self):
        """Whether the monitor and the agents hold the latest status of each running process."""
        tables = [machine.member.neighbours for machine in self.machines.values()]
        held = [each.status for table in tables for each in table.values()]
        return all(
            each is self._latest[each.agent] for each in [*held, *self.monitor.latest.values()]
        )


def late_part_of_a_bag(scenario, **options):
    """Return a recording of agents that are older than those into whose fleet it is played."""
    return Fleet(scenario, seed=1, **options).run(12).bag[600:]


@pytest.mark.parametrize("released", ["", "b", "abc"])
@pytest.mark.parametrize("recorded", ["", "abc"], ids=["new_bag", "old_bag"])
def test_live_rounds_go_on_as_if_nothing_were_played(recorded, released):
    calm, played = (Fleet(LIVE, seed=2, released=released).run(1) for _ in range(2))
    played.playing = late_part_of_a_bag(LIVE, released=recorded)
    for _ in range(12):
        calm.run(0.5)
        assert played.run(0.5).is_followed()
    assert len(calm.outcomes) > 15
    assert played.outcomes == calm.outcomes
    assert not played.failures()
    assert not played.notices
    for name, machine in played.machines.items():
        assert machine.snapshot(played.now) == calm.machines[name].snapshot(calm.now)


@pytest.mark.parametrize("recorded", ["", "abc"], ids=["new_bag", "old_bag"])
@pytest.mark.parametrize(
    ("earlier", "names"),
    [(SINGLE, "abc"), (SINGLE.replace(diameter=1000), "abc"), (SINGLE.replace(timeout=2.5), "ab")],
    ids=["converged", "other_settings", "failed"],
)
def test_a_single_run_can_be_started_while_a_bag_plays(earlier, names, recorded):
    fleet = Fleet(SINGLE, seed=2, names="")
    fleet.playing = Fleet(earlier, seed=1, names=names, released=recorded).run(20).bag[100:]
    for name in "acb":
        fleet.run(1).start(name)
    assert not fleet.run(10).failures()
    assert len(fleet.outcomes) == 3
    assert_promise([each.result for each in fleet.outcomes], SINGLE.agents.values(), 0.01)
    assert fleet.is_followed()


def test_a_recording_of_the_same_fleet_from_before_a_restart_changes_nothing():
    fleet = Fleet(LIVE, seed=2).run(4)
    fleet.start("b")
    assert fleet.run(4).is_followed()
    fleet.outcomes.clear()
    fleet.playing = fleet.bag[:300]
    for _ in range(400):
        assert fleet.run(TICK).is_followed()
    assert len(fleet.outcomes) > 9
    assert len({outcome.roster for outcome in fleet.outcomes}) == 1
    assert not fleet.failures()


def test_a_bag_does_not_stand_in_for_an_absent_agent():
    fleet = Fleet(LIVE, seed=2, names="a")
    fleet.playing = late_part_of_a_bag(LIVE)
    assert "agent 'b' doesn't answer" in fleet.run(6).notices[0]
    assert not fleet.monitor.all_run_under(fleet.monitor.latest["b"].roster)


@pytest.mark.parametrize("released", ["", "b"])
def test_a_running_twin_is_believed(released):
    fleet = Fleet(LIVE, seed=2, released=released).run(2)
    fleet.start("b", "twin")
    assert fleet.run(2).failures() == {"twin": "another process already runs agent 'b'"}
    del fleet.machines["twin"]
    fleet.run(4).outcomes.clear()
    assert fleet.run(2).outcomes
    assert fleet.run(5).is_followed()


def test_a_released_agent_that_restarts_is_taken_back():
    fleet = Fleet(LIVE, seed=2, released="b").run(2)
    fleet.start("b")
    fleet.run(4).outcomes.clear()
    assert fleet.run(2).outcomes


def test_a_released_agents_failure_is_passed_on():
    fleet = Fleet(SINGLE.replace(timeout=2), seed=2, names="ab", released="b").run(2.9)
    assert list(fleet.failures()) == ["a", "b"]
    assert "'c' has not appeared" in fleet.failures()["a"]


def test_of_twins_that_answer_each_other_the_monitor_follows_the_elder():
    status = Fleet(LIVE, seed=2).run(1).monitor.latest["a"]
    elder = replace(status, record=status.record._replace(incarnation=1), uptime=9, answers=(2,))
    younger = replace(status, record=status.record._replace(incarnation=2), uptime=1, answers=(1,))
    monitor = FollowedStatuses("a")
    assert [monitor.note(each, 0) for each in (younger, elder, younger)] == [True, True, False]
