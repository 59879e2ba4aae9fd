"""One simulated run."""

from __future__ import annotations

import gc
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager

from ..emulation import EdgeEmulator
from ..protocol.config import configure
from ..protocol.core import Core
from ..protocol.factory import make_core
from ..protocol.messages import Message
from ..result import CONVERGED, OUT_OF_ITERATIONS, Result, agent_result
from ..scenario.model import Scenario
from .discovery import discover_graphs


class Simulation:
    """A fleet in lock-step. Callers that watch a run step it themselves or pass `run` a hook."""

    def __init__(self, scenario: Scenario, seed: int | None = None) -> None:
        self.scenario = scenario
        self.seed = scenario.seed_in_use(seed)
        self.iteration = 0
        #: Called with (source, target, iteration, message) for each message that arrives.
        self.on_delivery: Callable[[str, str, int, Message], None] | None = None
        graphs = dict.fromkeys(scenario.graph.names, scenario.graph)
        if scenario.discover:
            graphs = discover_graphs(scenario, self.seed)
        #: By name, so that arrivals have a fixed order. Empty if discovery ran out of time.
        self.cores: Mapping[str, Core] = {
            name: make_core(
                configure(scenario.rules, graph, name, scenario.shares.get(name)),
                *scenario.agents[name],
            )
            for name, graph in graphs.items()
        }
        self._emulators: dict[str, dict[str, EdgeEmulator[Message]]] = {
            name: {
                target: EdgeEmulator(scenario.edges[name, target], self.seed)
                for target in scenario.graph.outputs[name]
            }
            for name in self.cores
        }
        self._undecided = set(scenario.agents)

    def step(self) -> None:
        """Run one iteration of every agent."""
        iteration, undecided, watcher = self.iteration, self._undecided, self.on_delivery
        inboxes: dict[str, list[tuple[str, Message]]] = {name: [] for name in undecided}
        for source, core in self.cores.items():
            emulators = self._emulators[source]
            for target, message in core.send():
                # As on ROS, an edge falls silent once both its ends have decided.
                inbox = inboxes.get(target)
                if inbox is None and core.decision is not None:
                    continue
                for due in emulators[target].carry(iteration, message):
                    if inbox is not None:
                        inbox.append((source, due))
                    if watcher is not None:
                        watcher(source, target, iteration, due)
        for name, core in self.cores.items():
            if name in inboxes:
                for source, message in inboxes.pop(name):
                    core.receive(source, message)
                core.settle()
                if core.decision is not None:
                    undecided.remove(name)
        self.iteration += 1

    def run(self, after_step: Callable[[int], object] | None = None) -> Result:
        """Step until all have decided. `after_step` is given the number of iterations so far."""
        limit = self.scenario.pace.max_iterations
        with _no_cycle_collection():
            while self.cores and self._undecided and self.iteration < limit:
                self.step()
                if after_step is not None:
                    after_step(self.iteration)
        if self._undecided:
            work = "not every agent had stopped" if self.cores else "the graph was undiscovered"
            reason = f"{work} at max_iterations, {limit}"
            return Result(OUT_OF_ITERATIONS, reason=reason, seed=self.seed)
        is_list = self.scenario.is_list
        agents = {name: agent_result(self.cores[name], is_list) for name in self.scenario.agents}
        return Result(CONVERGED, agents, seed=self.seed)


@contextmanager
def _no_cycle_collection() -> Iterator[None]:
    """Pause the collector: messages form no cycles, and its passes grow with the fleet."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def simulate(scenario: Scenario, seed: int | None = None) -> Result:
    """Run `scenario` in this process. The same seed gives the same bits; None takes the file's.

    >>> from ratio_consensus import load_scenario, simulate
    >>> result = simulate(load_scenario("paper"), seed=1)
    >>> result.agents["1"].lower <= 250 <= result.agents["1"].upper
    True
    """
    return Simulation(scenario, seed).run()
