"""Randomised faults for `robust`, with a network of their own rather than the package's emulator.

`check_run` drives bare cores. `check_live` drives whole agents through the wire format, with
crashes and restarts. Both raise AssertionError if the promise breaks or the run hangs.
"""

import random
from collections import defaultdict

from ratio_consensus.agent.fixed.machine import FixedMachine
from ratio_consensus.agent.machine import Outgoing
from ratio_consensus.agent.reports import Outcome, Status
from ratio_consensus.agent.spec import spec_from_scenario
from ratio_consensus.protocol.config import configure
from ratio_consensus.protocol.factory import make_core
from ratio_consensus.result import agent_result
from ratio_consensus.wire import documents, numeric

from .scenarios import assert_promise, build, random_digraph

HANG = 200_000
#: Seconds in a tick of the network.
TICK = 0.1


class Network:
    """Loss up to 70%, Pareto delays, duplicates, outages and uneven speeds."""

    def __init__(self, draw, names):
        self._draw, self._due, self.now = draw, defaultdict(list), 0
        self._loss = draw.choice([0, 0.7, draw.uniform(0, 0.7), draw.uniform(0, 0.7)])
        self._duplicate, self._tail = draw.uniform(0, 0.3), draw.uniform(0.8, 3)
        self._speed = {name: draw.choice([1, 1, draw.uniform(0.1, 1)]) for name in names}
        self._outages = [
            (draw.choice(names), start, start + draw.randint(1, 300))
            for start in (draw.randint(0, 100) for _ in range(draw.randint(0, 2)))
        ]

    def is_awake(self, name):
        return self._draw.random() < self._speed[name]

    def send(self, source, target, item):
        cut = any(name in (source, target) and a <= self.now < b for name, a, b in self._outages)
        for _ in range(1 + (self._draw.random() < self._duplicate)):
            if not cut and self._draw.random() >= self._loss:
                delay = int(self._draw.paretovariate(self._tail)) - 1
                self._due[self.now + delay].append((source, target, item))

    def tick(self):
        assert self.now < HANG, "the run hangs"
        due = self._due.pop(self.now, [])
        self._draw.shuffle(due)
        self.now += 1
        return due


def random_scenario(draw, most, **changes):
    count, size = draw.randint(1, most), draw.choice([1, 1, 2])
    scale, offset = 10 ** draw.uniform(-3, 6), draw.choice([0, 0, 1000])
    unit = 10 ** draw.choice([0, 0, -30, 12])
    weights = [unit * draw.choice([1, 1, 0, 10 ** draw.uniform(-3, 3)]) for _ in range(count)]
    weights[draw.randrange(count)] = unit
    agents = {
        str(i): {
            "value": [scale * (offset + draw.uniform(-1, 1)) for _ in range(size)],
            "weight": w,
        }
        for i, w in enumerate(weights)
    }
    content = {
        "tolerance": scale * 10 ** draw.uniform(-5, 0),
        "agents": agents,
        "directed": True,
        "edges": random_digraph(draw, count),
        "mixing": draw.choice(["uniform", "uniform", "uniform", "tree"]),
    }
    if draw.random() < 0.2:
        content["diameter"] = count + 2
    return build(content, **changes)


def check_run(seed, core_for=make_core):
    draw = random.Random(seed)
    scenario = random_scenario(draw, 9)
    cores = {
        name: core_for(configure(scenario.rules, scenario.graph, name), *given)
        for name, given in scenario.agents.items()
    }
    network = Network(draw, list(cores))
    while any(core.decision is None for core in cores.values()):
        for name, core in cores.items():
            if network.is_awake(name):
                core.settle()
                for target, message in core.send():
                    network.send(name, target, message)
        for source, target, message in network.tick():
            cores[target].receive(source, message)
    results = [agent_result(core, True) for core in cores.values()]
    assert_promise(results, scenario.agents.values(), scenario.rules.tolerance)


class LiveFleet:
    """Agents whose inputs change all the time. `inputs` notes each one as a round takes it."""

    def __init__(self, scenario, draw, network, incarnation=None):
        self.scenario, self._draw, self._network = scenario, draw, network
        self._incarnation = incarnation or (lambda: draw.getrandbits(52))
        self.machines, self._entered, self._offered = {}, {}, {}
        self.inputs, self.results = defaultdict(dict), defaultdict(dict)
        for name in scenario.agents:
            self.restart(name)

    def restart(self, name):
        spec = spec_from_scenario(self.scenario, name, 0)
        self.machines[name] = FixedMachine(spec, self._incarnation(), self._network.now * TICK)
        self._entered[name] = (0, 0)

    def tick(self):
        network, draw, now = self._network, self._draw, self._network.now * TICK
        for name, machine in self.machines.items():
            if network.is_awake(name):
                self._offered[name] = tuple(x * draw.uniform(0.5, 1) for x in machine.spec.value)
                assert machine.offer(self._offered[name], now)
                if now >= machine.due:
                    machine.advance(now)
                    assert machine.due > now, "time would stand still"
                self._work(name)
        for source, target, (unpack, data) in network.tick():
            if machine := self.machines.get(target):
                machine.receive(source, unpack(data), now)
                self._work(target)

    def _work(self, name):
        machine, send = self.machines[name], self._network.send
        key = (machine.member.engine.roster, machine.member.engine.round)
        if key != self._entered[name]:
            self._entered[name] = key
            assert name not in self.inputs[key], "an agent added its mass to a round twice"
            self.inputs[key][name] = (self._offered[name], machine.spec.weight)
        for work in machine.take_work():
            if isinstance(work, Outgoing):
                send(name, work.target, (numeric.unpack_packet, numeric.pack_packet(work.message)))
            elif isinstance(work, Status):
                status = (documents.unpack_status, documents.pack_status(work))
                for other in machine.member.neighbours:
                    send(name, other, status)
            elif isinstance(work, Outcome):
                self._check(work)

    def _check(self, outcome):
        key = (outcome.roster, outcome.round)
        assert len(self.inputs[key]) == len(self.scenario.agents), "decided without someone"
        assert outcome.agent not in self.results[key], "reported twice"
        self.results[key][outcome.agent] = outcome.result
        tolerance = self.scenario.rules.tolerance
        assert_promise(self.results[key].values(), self.inputs[key].values(), tolerance)

    def complete_rounds(self):
        return sum(len(each) == len(self.scenario.agents) for each in self.results.values())


def check_live(seed, incarnation=None):
    draw = random.Random(seed)
    pace = {"period": draw.choice([TICK, TICK, 0]), "timeout": draw.choice([2, 30])}
    scenario = random_scenario(draw, 5, live={"interval": draw.choice([0, 1, 5])}, **pace)
    names = list(scenario.agents)
    network = Network(draw, names)
    fleet = LiveFleet(scenario, draw, network, incarnation if len(names) > 1 else None)
    for _ in range(draw.randint(1, 4)):
        for _ in range(draw.randint(0, 150)):
            fleet.tick()
        crashed = draw.sample(names, draw.randint(1, min(3, len(names))))
        for name in crashed:
            del fleet.machines[name]
        for name in crashed:
            for _ in range(draw.choice([0, 0, draw.randint(0, 40)])):
                fleet.tick()
            fleet.restart(name)
    before = fleet.complete_rounds()
    while fleet.complete_rounds() < before + 2:
        fleet.tick()
