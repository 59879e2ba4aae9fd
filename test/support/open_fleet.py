"""Open fleets for tests: in virtual time on perfect links, and as processes that print rounds."""

import gc
import sys
from collections import defaultdict
from dataclasses import replace

from ratio_consensus.agent.ids import agent_id
from ratio_consensus.agent.local_settings import spec_from_settings
from ratio_consensus.agent.machine import Notice, Outgoing
from ratio_consensus.agent.open import peer_selection
from ratio_consensus.agent.open.machine import OpenMachine
from ratio_consensus.agent.open.reports import OpenOutcome, Presence
from ratio_consensus.agent.spec import reshaped
from ratio_consensus.protocol.view import view_of
from ratio_consensus.simulation.play import Play

from .released import ReleasedMachine
from .scenarios import assert_promise, build
from .testbed import Testbed

OPEN = {"tolerance": 0.01, "live": {"interval": 1, "membership": "open"}}


def play(content, duration):
    """Return the rounds of a scenario whose values don't change, each checked for its members."""
    scenario = build(content)
    rounds = list(Play(scenario, scenario.seed).results(duration))
    for result in rounds:
        assert result.converged, result.reason
        inputs = [scenario.agents[name] for name in result.members or scenario.agents]
        assert_promise(result.agents.values(), inputs, scenario.rules.tolerance)
    return rounds


def await_members(members, *children):
    """Wait until each process prints a new round of just these members."""
    for child in children:
        known = len(child.results)
        child.until(lambda c=child, k=known: [*members] in [r["members"] for r in c.results[k:]])


def assert_rounds(children, values):
    """Check every round that the processes have printed, against their members' values."""
    by_round = defaultdict(list)
    for result in (r for child in children for r in child.results if r["status"] == "converged"):
        by_round[result["view"], result["round"]].append(result)
    for results in by_round.values():
        (members,) = {tuple(result["members"]) for result in results}
        entries = [entry for result in results for entry in result["agents"].values()]
        assert_promise(entries, [(values[name], 1) for name in members], 0.01)


class Fleet(Testbed):
    """Agents with one-letter names, whose values are 10, 20, 30, ... from "a" on."""

    def __init__(self, names, keeps=True, **settings):
        super().__init__(0, self._take)
        self._settings, self._keeps = settings, keeps
        self.processes, self.outcomes, self.presences = {}, {}, {}
        self.notices, self.rounds, self.messages = defaultdict(list), defaultdict(list), []
        self.guests_counted, self.envelopes, self._is_released = 0, [], False
        for name in names:
            self.start(name)

    def start(
        self, name, label=None, is_shapeless=False, quantity=None, is_released=False, **changes
    ):
        self._is_released = is_released
        given = {"name": name, "value": 10 * (ord(name[0]) - 96), "tolerance": 0.01}
        given.update(membership="open", use_initial_values=True)
        spec = spec_from_settings({**given, **self._settings, **changes}, "test")
        if quantity:
            spec = replace(
                spec,
                shared_settings={**spec.shared_settings, "quantity": quantity},
                knows_quantity=True,
            )
        process = super().start(reshaped(spec, 0, False) if is_shapeless else spec)
        process.label = label or name
        self.processes[process.label] = process

    def make_machine(self, spec, number):
        return (ReleasedMachine if self._is_released else OpenMachine)(spec, number, self.now)

    def kill(self, label):
        self.end(self.processes.pop(label), is_clean=False)

    def stop(self, label):
        self.end(self.processes.pop(label), is_clean=True)

    def tell(self, label, method, *arguments):
        self.call(self.processes[label], getattr(self.processes[label].machine, method), *arguments)

    def members(self, label):
        return "".join(self.outcomes[label].members)

    def value(self, label):
        return self.outcomes[label].result.value

    def said(self, label, text):
        return sum(text in notice for notice in self.notices[label])

    def passes(self, machine, target, envelope):
        if self._keeps:
            source = agent_id(machine.spec.name)
            self.messages.append((source, Outgoing(target, envelope.body)))
            self.envelopes.append((source, envelope))
        return True

    def _take(self, process, report):
        label = getattr(process, "label", None)
        if not self._keeps and label != "a":
            return
        if isinstance(report, OpenOutcome):
            self.outcomes[label] = report
            self.guests_counted += len(report.members) > 2
            if self._keeps:
                self.rounds[label].append((self.now, report))
        elif isinstance(report, Presence):
            self.presences[label] = report
        elif isinstance(report, Notice) and self._keeps:
            self.notices[label].append(report.text)


def memory_after(counts):
    """Return the blocks in use after each number of names has come and gone."""
    fleet, blocks = Fleet("ab", timeout=0.2, keeps=False), []
    for i in range(1, counts[-1] + 1):
        fleet.start(f"guest{i}", neighbours="a")
        fleet.run(0.06)
        (fleet.kill if i % 8 == 0 else fleet.stop)(f"guest{i}")
        if i in counts:
            fleet.run(25)
            for bounded in (view_of, agent_id, peer_selection._position):
                bounded.cache_clear()
            gc.collect()
            blocks.append(sys.getallocatedblocks())
    assert fleet.members("a") == "ab"
    assert fleet.guests_counted > counts[-1] / 6
    return blocks
