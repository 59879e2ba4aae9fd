"""Random histories of an open fleet, on a network of their own rather than the package's emulator.

`check_history` raises AssertionError if a round is wrong, if an agent exceeds its budget, or if the
fleet doesn't recover. It keeps its own account of what each process was given, and
finds the groups to expect with networkx.
"""

from itertools import permutations

import networkx as nx

from ratio_consensus.agent.ids import agent_id
from ratio_consensus.agent.local_settings import spec_from_settings
from ratio_consensus.agent.open.machine import OpenMachine

from .ledger import Ledger
from .released import either_release
from .scenarios import random_digraph
from .spending import Spending
from .testbed import Testbed

TIMEOUT = 1.0
#: Virtual seconds that a fleet is given to recover.
RECOVERY = 120
_FAULTS = [
    "kill",
    "kill",
    "stop",
    "start",
    "start",
    "pause",
    "pause",
    "mute",
    "cut",
    "split",
    "suspect",
    "flap",
]


class History(Testbed):
    """Up to seven agents under loss, heavy-tailed delay, duplicates, and a random row of faults."""

    def __init__(self, seed, machine=OpenMachine):
        super().__init__(seed, self._take, machine)
        self._spending, draw = Spending(on_views=machine is either_release), self.draw
        self.names = [str(i) for i in range(draw.randint(2, 7))]
        self.loss = draw.choice([0, 0, 0.3, draw.uniform(0, 0.4)])
        self.duplicate, tail = draw.choice([0, 0.1]), draw.choice([None, 1.2, 3])
        if tail:
            self.jitter = lambda: 0.004 * (draw.paretovariate(tail) - 1)
        self._size, self._scale = draw.choice([1, 1, 2]), 10 ** draw.uniform(-3, 6)
        self._layout = draw.choice(["picks", "both ends", "both ends", "one end", "directed"])
        edges = random_digraph(draw, len(self.names))
        self._calls = set(edges) if self._layout == "one end" else None
        self.edges = (
            set(edges) if self._layout == "directed" else {*edges, *(e[::-1] for e in edges)}
        )
        if self._layout == "picks":
            self.edges = set(permutations(self.names, 2))
        is_tree = draw.random() < 0.85
        self.settings = {
            "membership": "open",
            "tolerance": self._scale * 10 ** draw.uniform(-5 if is_tree else -1.5, 0),
            "mixing": "tree" if is_tree else "uniform",
            "interval": draw.choice([0.1, 0.4, 0.4, 1]) if is_tree else 1,
            "period": 0.02 if is_tree else 0.04,
            "quorum": draw.choice([1, 2, 2, 3]),
            "timeout": TIMEOUT,
            "max_age": draw.choice([0, 0, 1.5]),
        }
        self.ledger = Ledger(*(self.settings[key] for key in ("tolerance", "quorum", "max_age")))
        self.processes, self._muted = [], set()
        # The delay of a one-way link can't be measured, and any link is one-way at first.
        self.ledger.slack = 1 if tail else 0.01
        for name in self.names:
            if draw.random() < 0.85:
                self.at(draw.choice([0, draw.random()]), self.launch, name)
        self.at(0, self._sense)

    def passes(self, machine, target, envelope):
        self._spending.note(machine, envelope, self.now)
        return True

    def _take(self, process, report):
        self.ledger.take(process, report, self.now)

    def launch(self, name):
        outputs = [b for a, b in self._calls or self.edges if a == name]
        own = {"neighbours": outputs}
        if self._layout == "directed":
            own = {
                "out_neighbours": outputs,
                "in_neighbours": [a for a, b in self.edges if b == name],
            }
        own = {} if self._layout == "picks" else own
        weight = self.draw.choice([1, 1, 1, 0, 10 ** self.draw.uniform(-3, 3)])
        given = {**self.settings, **own, "name": name, "value": [0] * self._size, "weight": weight}
        self.processes.append(self.start(spec_from_settings(given, "test")))

    def _sense(self):
        for process in self.processes:
            if process not in self._muted and self.draw.random() < 0.8:
                self.call(process, self._offer, process)
        self.at(self.now + 0.25, self._sense)

    def _offer(self, process, now):
        value = tuple(self._scale * self.draw.uniform(-1, 1) for _ in range(self._size))
        self.ledger.given[process] = (value, process.machine.spec.weight, now)
        assert process.machine.offer(value, now)

    def strike(self):
        """Bring about one fault."""
        draw, running = self.draw, self.processes
        kind = draw.choice(_FAULTS)
        length = draw.choice([0.2, 1.1, 1.5, 3]) * TIMEOUT
        if kind == "start" or not running:  # A return, a newcomer, or a twin.
            off = sorted(set(self.names) - {process.machine.spec.name for process in running})
            self.launch(draw.choice(off if off and draw.random() < 0.7 else self.names))
        elif kind in ("kill", "stop"):
            process = running.pop(draw.randrange(len(running)))
            self.end(process, is_clean=kind == "stop" and process.paused_until <= self.now)
            if draw.random() < 0.4:
                self.launch(process.machine.spec.name)
        elif kind == "pause":
            process = draw.choice(running)
            process.paused_until = max(process.paused_until, self.now + length)
        elif kind == "mute":
            self._muted.add(draw.choice(running))
        elif kind == "suspect":  # The detector is simply wrong about a healthy link.
            for _, _, link in draw.choice(running).machine.links:
                if draw.random() < 0.5:
                    link.heard_at -= 100
        elif kind == "flap":
            away = agent_id(draw.choice(self.names))
            others = set(map(agent_id, self.names)) - {away}
            cuts = {pair for other in others for pair in ((away, other), (other, away))} - self.cuts
            for turn in range(6):
                change = self._mend if turn % 2 else self.cuts.update
                self.at(self.now + turn * length / 6, change, cuts)
        else:
            side = draw.sample(self.names, draw.randint(1, len(self.names) - 1))
            pairs = [(a, b) for a in side for b in self.names if b not in side]
            pairs = [*pairs, *(pair[::-1] for pair in pairs)] if kind == "split" else pairs[:2]
            stays = draw.random() < 0.25
            if stays and self._layout in ("picks", "one end"):  # A call needs the way there.
                pairs += [pair[::-1] for pair in pairs]
            cuts = {(agent_id(a), agent_id(b)) for a, b in pairs} - self.cuts
            self.cuts |= cuts
            if not stays:
                self.at(self.now + length, self._mend, cuts)

    def _mend(self, cuts):
        self.cuts -= cuts

    def expected_groups(self):
        """Return the sets of names that can reach each other, from now on."""
        self._muted.clear()
        graph = nx.DiGraph()
        graph.add_nodes_from(process.machine.spec.name for process in self.processes)
        if self._layout in ("picks", "one end"):
            self.cuts |= {(b, a) for a, b in self.cuts}
        graph.add_edges_from(
            (a, b)
            for a, b in self.edges
            if a in graph and b in graph and (agent_id(a), agent_id(b)) not in self.cuts
        )
        groups = nx.strongly_connected_components(graph)
        return [group for group in groups if len(group) >= self.settings["quorum"]]

    def is_running(self, group, known):
        """Whether one process of each name has reported a round of them all that isn't `known`."""
        own = [process for process in self.processes if process.machine.spec.name in group]
        if any(not process.machine.spec.weight for process in own):
            for process in own:  # With no weight there would rightly be no result.
                process.machine.set_weight(1.0)
                if process in self.ledger.given:
                    value, _, since = self.ledger.given[process]
                    self.ledger.given[process] = (value, 1.0, since)
        keys = {self.ledger.latest.get(process) for process in own} - {None} - known
        return any(
            self.ledger.members(key) == group
            and len(self.ledger.outcomes[key].keys() & own) == len(group)
            for key in keys
        )


def check_history(seed, machine=OpenMachine):
    history = History(seed, machine)
    draw = history.draw
    history.run_until(draw.uniform(0.5, 2))
    for _ in range(draw.randint(1, 6)):
        history.strike()
        history.run_until(history.now + draw.choice([0, 0.01, 0.1, 0.7, 1.6]) * draw.random())
    history.run_until(history.now + 3 * TIMEOUT)
    groups, deadline = history.expected_groups(), history.now + RECOVERY
    known = set(history.ledger.outcomes)
    while groups := [group for group in groups if not history.is_running(group, known)]:
        assert history.now < deadline, f"the fleet never settles: {groups} don't run"
        history.run_until(history.now + 0.05)
    return history
