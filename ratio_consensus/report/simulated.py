"""A recording straight from the simulator."""

from __future__ import annotations

from collections.abc import Callable

from ..agent.reports import state_of
from ..agent.spec import scenario_settings
from ..observing.fixed_tally import broken_promise
from ..protocol.certificate import exact_average
from ..protocol.messages import Message, Share, Sums
from ..result import INVALID, Result
from ..scenario.model import Scenario
from ..simulation.run import Simulation
from .recording import Recording, Trace, Traffic, facts_from

_RUN = (0, 1)


def record_simulation(scenario: Scenario, seed: int, advance: Callable[[int], object]) -> Recording:
    """Simulate one run and keep every state."""
    traces = {name: Trace(scenario.size) for name in scenario.agents}
    edges = {ends: Traffic() for ends in scenario.edges}
    simulation = Simulation(
        scenario, seed, lambda name, core: traces[name].add(state_of(core, *_RUN))
    )

    def on_delivery(source: str, target: str, iteration: int, message: Message) -> None:
        traffic = edges[source, target]
        traffic.add_message(traffic.messages + 1)
        if isinstance(message, Share):
            traffic.add_delivery(0, message.iteration, iteration)
        elif isinstance(message, Sums) and simulation.cores[source].decision is None:
            traffic.add_delivery(0, message.sequence - 1, iteration)

    simulation.on_delivery = on_delivery
    result = simulation.run(advance)
    inputs = list(scenario.agents.values())
    if result.converged and (
        breach := broken_promise(result.agents, inputs, scenario.rules.tolerance)
    ):
        result = Result(INVALID, reason=breach, seed=seed)
    return Recording(
        result=result,
        names=list(scenario.agents),
        tolerance=scenario.rules.tolerance,
        max_delay=scenario.rules.max_delay,
        facts={"source": "simulation", **facts_from(scenario_settings(scenario, seed))},
        run=_RUN,
        reported=result.agents,
        average=tuple(map(float, exact_average(inputs))),
        traces=traces,
        edges=edges,
    )
