"""`simulate_steps`: a user's program with a `Lockstep` for each agent, in virtual time."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from queue import SimpleQueue
from typing import Any

from ..agent.machine import INFO, Notice
from ..agent.open.machine import OpenMachine
from ..agent.open.reports import OpenOutcome
from ..agent.spec import AgentSpec
from ..errors import ScenarioError
from ..scenario.model import Scenario
from ..settings import DEFAULTS
from ..stepping.round import Round
from ..stepping.step_requests import Answer
from ..stepping.step_settings import spec_for_steps
from ..stepping.stepper import Stepper
from ..transport.open_endpoint import OpenEndpoint
from .process import Process, Start
from .program_fleet import read_fleet
from .program_world import Connected, ProgramResults, ProgramWorld

_ORIGIN = "simulate_steps"
#: The settings that the graph gives, and those that a scenario gives unless the caller does.
_OF_THE_GRAPH = {"name", "members", "neighbours", "in_neighbours", "out_neighbours"}
_OF_THE_SCENARIO = ("quorum", "statistic", "wrap", "timeout", "period")
#: A program waits if it is in a step with no time-out, or if this many steps have timed out.
_STUCK_TRIES = 200


def simulate_steps(
    program: Callable[[Stepper, Any], object],
    scenario: Any = None,
    seed: Any = None,
    *,
    graph: Any = None,
    values: Any = None,
    network: Any = None,
    events: Any = None,
    connected: Connected | None = None,
    session: str | int | None = None,
    **settings: object,
) -> ProgramResults:
    """Call `program(fleet, value)` for each agent, and return the results by name.

    `fleet` is a `Lockstep` whose members are all the agents. `settings` are its keywords, such as
    `quorum` and `statistic`. The other arguments are those of `simulate_program`.

    >>> import networkx as nx
    >>> def vote(fleet, value):
    ...     return fleet.step(value).value
    >>> simulate_steps(vote, nx.path_graph(3), values=[7, 2, 7], statistic="mode")["1"]
    7.0
    """
    if taken := sorted(settings.keys() & _OF_THE_GRAPH):
        raise ScenarioError(f"{_ORIGIN}: the graph gives each agent's {taken[0]}; leave it out")
    fleet = read_fleet(_ORIGIN, scenario, graph, values, network, events)
    world = ProgramWorld(_ORIGIN, program, fleet, seed, connected)
    specs = {
        name: _spec_of(fleet.scenario, name, world.seed, session, settings)
        for name in fleet.scenario.agents
    }
    return world.run(lambda start: _StepProcess(start, specs[start.name]))


def _spec_of(
    scenario: Scenario, name: str, seed: int, session: object, settings: Mapping[str, object]
) -> AgentSpec:
    """Return the agent that a robot's `Lockstep` would have, with the scenario's faults."""
    own = scenario.settings
    given = {key: own[key] for key in _OF_THE_SCENARIO if own[key] != DEFAULTS[key]}
    given.update(name=name, weight=scenario.agents[name].weight)
    outputs = scenario.graph.outputs[name]
    if not scenario.selects_peers:
        given.update(in_neighbours=scenario.graph.inputs[name], out_neighbours=outputs)
    return replace(
        spec_for_steps(scenario.agents, session, given | dict(settings)),
        outputs={target: scenario.edges[name, target] for target in outputs},
        unlisted=scenario.unlisted,
        seed=seed,
    )


class _StepProcess(Process):
    def __init__(self, start: Start, spec: AgentSpec) -> None:
        self._machine = OpenMachine(spec, start.random_bits % 2**52, start.world.now)
        self._fleet = _SimulatedLockstep(spec, self._machine, self)
        super().__init__(start, OpenEndpoint(self._machine, began=0.0), self._fleet)
        self._result_at = -math.inf
        self._leave_by = math.inf
        self._last_warning = "it has no result"
        self.is_waiting_for_ever = False

    @property
    def progress_at(self) -> float:
        return self._result_at

    def take(self, work: Any) -> None:
        if isinstance(work, OpenOutcome):
            self._result_at = self.world.now
        elif isinstance(work, Notice) and work.level != INFO:
            self._last_warning = work.text
        self._fleet.take(work)

    def why_stuck(self) -> str:
        is_stuck = self.is_waiting_for_ever or self.tries >= _STUCK_TRIES
        return f"in {self.name!r}, {self._last_warning}" if is_stuck else ""

    def finish(self, is_normal: bool, now: float) -> None:
        self._leave_by = now + self._machine.spec.pace.timeout
        self._machine.finish(now)

    def may_leave(self) -> bool:
        return self.world.now >= self._leave_by or self._machine.snapshot(self.world.now).may_leave


class _SimulatedLockstep(Stepper):
    def __init__(self, spec: AgentSpec, machine: OpenMachine, process: _StepProcess) -> None:
        super().__init__(spec, machine)
        self._process = process
        self.take = self._requests.take

    def now(self) -> float:
        """Return the virtual seconds since the run began."""
        return self._process.now()

    async def step_async(self, value: Any, timeout: float | None = None) -> Round:
        """As `step`. The program's other tasks don't run meanwhile."""
        return self.step(value, timeout)

    def _check_open(self) -> None:
        self._process.call(lambda _: None)

    def _submit(self, action: Callable[[float], object]) -> None:
        self._process.call(action)

    def _wait_for(self, answers: SimpleQueue[Answer], seconds: float) -> Answer:
        process = self._process
        process.tries += 1
        process.is_waiting_for_ever = seconds == math.inf
        process.wait(lambda: not answers.empty())
        process.is_waiting_for_ever = False
        return answers.get()

    def _sleep(self, seconds: float) -> None:
        self._process.sleep(seconds)
