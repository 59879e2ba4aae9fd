"""One simulated run."""

from __future__ import annotations

import gc
import os
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import Any

from ..emulation import EdgeFaults
from ..errors import UsageError
from ..protocol.config import configure
from ..protocol.core import Core
from ..protocol.factory import make_core
from ..protocol.messages import Message
from ..result import CONVERGED, OUT_OF_ITERATIONS, REFUSED, Result, agent_result
from ..scenario.dead_edges import deaf_from, obstacle, some
from ..scenario.model import Scenario
from .discovery import discover_graphs
from .scenarios import as_scenario
from .seeds import as_seed

#: A flat list: source, message, source, message and so on. A tuple for each pair would cost another
#: cache miss.
_Inbox = list[Any]


def _pairs(inbox: Iterable[Any]) -> Iterator[tuple[str, Message]]:
    items = iter(inbox)
    return zip(items, items)


class Simulation:
    """A fleet of cores that all iterate together.

    Each agent ends one iteration and begins the next in a single visit. So a fleet that is too
    large for the processor's cache is read from memory only once per iteration. Between two steps,
    an agent's shares have therefore already been sent. The states that the protocol describes are
    those passed to `on_state`.
    """

    def __init__(
        self,
        scenario: Scenario,
        seed: int | None = None,
        on_state: Callable[[str, Core], None] | None = None,
    ) -> None:
        """`on_state(name, core)` is called at the start and after each iteration, to the end."""
        assert not scenario.pace.is_open, "bare cores can't stand for an open fleet"
        self.scenario = scenario
        self.seed = scenario.seed_in_use(seed)
        #: The number of iterations that have ended.
        self.iteration = 0
        #: Called with (source, target, iteration, message) for each message that arrives.
        self.on_delivery: Callable[[str, str, int, Message], None] | None = None
        self._on_state = on_state
        self._obstacle = obstacle(scenario)
        graphs = dict.fromkeys(scenario.graph.names, scenario.graph)
        if scenario.discover and not self._obstacle:
            graphs = discover_graphs(scenario, self.seed)
        #: They are sorted by name, so that messages arrive in a fixed order. It is empty if
        #: discovery ran out of iterations.
        self.cores: Mapping[str, Core] = {
            name: make_core(
                configure(scenario.rules, graph, name, scenario.shares.get(name)),
                scenario.agents[name].value,
                scenario.agents[name].weight,
            )
            for name, graph in graphs.items()
        }
        #: Each core's outgoing edges, in the order in which it sends.
        self._faults = [
            tuple(
                EdgeFaults(scenario.edges[name, target], self.seed) for target in core.config.shares
            )
            for name, core in self.cores.items()
        ]
        #: What is in flight, by the iteration that it arrives in and its target.
        self._mail: defaultdict[int, defaultdict[str, _Inbox]]
        self._mail = defaultdict(partial(defaultdict, list))
        self._undecided = set(scenario.agents)
        for (name, core), faults in zip(self.cores.items(), self._faults):
            if on_state is not None:
                on_state(name, core)
            self._send(name, core, faults)

    def step(self) -> None:
        """End one iteration of every agent, and begin the next."""
        inboxes = self._mail[self.iteration]
        undecided = self._undecided
        del self._mail[self.iteration]
        if self.on_delivery is not None:
            for target, inbox in inboxes.items():
                for source, message in _pairs(inbox):
                    if source in undecided or target in undecided:
                        self.on_delivery(source, target, self.iteration, message)
        self.iteration += 1
        for (name, core), faults in zip(self.cores.items(), self._faults):
            if core.decision is None:
                for source, message in _pairs(inboxes.pop(name, ())):
                    core.receive(source, message)
                core.settle()
                if self._on_state is not None:
                    self._on_state(name, core)
                if core.decision is not None:
                    undecided.remove(name)
            self._send(name, core, faults)

    def _send(self, name: str, core: Core, faults: Iterable[EdgeFaults]) -> None:
        mail = self._mail
        for (target, message), edge in zip(core.send(), faults):
            # As on ROS, an edge falls silent once both its ends have decided.
            if core.decision is None or target in self._undecided:
                for due in edge.arrivals(self.iteration):
                    mail[due][target] += name, message

    def run(self, after_step: Callable[[int], object] | None = None) -> Result:
        """Step until all have decided. `after_step` is given the number of iterations so far."""
        if self._obstacle:
            cause = self._obstacle.cause
            unheard = self._obstacle.agents
            return Result(REFUSED, reason=cause, missing=unheard, seed=self.seed)
        limit = self.scenario.pace.max_iterations
        deaf = deaf_from(self.scenario)
        with _no_cycle_collection():
            while self.cores and self._undecided and self.iteration < limit:
                self.step()
                if after_step is not None:
                    after_step(self.iteration)
                if lost := sorted(self._undecided.intersection(deaf.get(self.iteration - 1, ()))):
                    reason = (
                        f"an outage cuts off {some(map(repr, lost))} from iteration "
                        f"{self.iteration - 1} to max_iterations, {limit}"
                    )
                    return Result(OUT_OF_ITERATIONS, reason=reason, missing=lost, seed=self.seed)
        if self._undecided:
            work = "not every agent had stopped" if self.cores else "the graph was undiscovered"
            reason = f"{work} at max_iterations, {limit}"
            return Result(OUT_OF_ITERATIONS, reason=reason, seed=self.seed)
        is_list = self.scenario.is_list
        agents = {name: agent_result(self.cores[name], is_list) for name in self.scenario.agents}
        return Result(CONVERGED, agents, seed=self.seed)


@contextmanager
def _no_cycle_collection() -> Iterator[None]:
    """Pause the garbage collector.

    Messages form no reference cycles, and its passes get slower as the fleet grows.
    """
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def simulate(
    scenario: Scenario | str | os.PathLike[str], seed: Any = None, *, trace: bool = False
) -> Result:
    """Run a scenario, a scenario file or a named example in this process.

    The same seed gives the same result, bit for bit. `seed` is a whole number, or a random
    generator from which one is drawn. With None, the file's seed is used. With `trace`, the
    result's `trace` holds each agent's ratio and interval at each iteration.

    >>> from ratio_consensus import simulate
    >>> result = simulate("paper", seed=1)
    >>> result.agents["1"].lower <= 250 <= result.agents["1"].upper
    True
    """
    scenario = as_scenario(scenario, "simulate")
    seed = as_seed(seed)
    if scenario.is_played:
        if trace:
            raise UsageError("a trace shows one run of a fixed fleet with no events")
        from .play import last_result

        return last_result(scenario, seed)
    if not trace:
        return Simulation(scenario, seed).run()
    from .trace import Tracer

    tracer = Tracer(scenario)
    result = Simulation(scenario, seed, tracer.add).run()
    return replace(result, trace=tracer.traces())
