"""Iterations to stop, beside what no protocol could beat on the same delays."""

from collections.abc import Iterator
from statistics import mean

import networkx as nx

from ratio_consensus.emulation import EdgeEmulator
from ratio_consensus.scenario.model import Scenario
from ratio_consensus.scenario.reader import parse_scenario
from ratio_consensus.simulation.run import Simulation

from .common import PAPER, Row, compare, scenario_text

LARGER = {
    "one-way ring of 10": nx.cycle_graph(10, nx.DiGraph),
    "two-way ring of 20": nx.cycle_graph(20),
    "random geometric graph of 50": nx.random_geometric_graph(50, 0.25, seed=1),
}


def flooding_limit(scenario: Scenario, seed: int) -> int:
    """Return the iterations until every agent could have heard from every other."""
    emulators = {ends: EdgeEmulator(edge, seed) for ends, edge in scenario.edges.items()}
    heard = {name: frozenset([name]) for name in scenario.agents}
    iteration = 0
    while any(len(names) < len(heard) for names in heard.values()):
        before = dict(heard)
        for (source, target), emulator in emulators.items():
            heard[target] = heard[target].union(*emulator.carry(iteration, before[source]))
        iteration += 1
    return iteration


def stop_and_first_within(scenario: Scenario, seed: int) -> tuple[int, int]:
    """Return when the last agent stops, and when all ratios are first within the tolerance."""
    masses = {}
    simulation = Simulation(scenario, seed, lambda name, core: masses.update({name: core.mass}))
    average, within = 50 * (len(scenario.agents) - 1), []

    def watch(iteration: int) -> None:
        if not within and all(
            y and abs(x / y - average) <= scenario.rules.tolerance for y, x in masses.values()
        ):
            within.append(iteration)

    result = simulation.run(watch)
    assert result.converged
    # The midpoint can be certified before every ratio is that close.
    return simulation.iteration, within[0] if within else simulation.iteration


def _mean_stop(text: str, runs: int) -> float:
    scenario = parse_scenario(text)
    return mean(stop_and_first_within(scenario, seed)[0] for seed in range(runs))


def against_limits() -> Iterator[Row]:
    """Take means over 100 seeds for `tree` and 20 for `uniform`."""
    for name, graph in {"paper's graph": PAPER, **LARGER}.items():
        text = scenario_text(graph, 1e-6, mixing="tree")
        scenario = parse_scenario(text)
        limit = mean(flooding_limit(scenario, seed) for seed in range(100))
        what = f"Iterations, `tree`, {name}, against flooding"
        yield compare(what, _mean_stop(text, 100), limit, "", 2.3)
    for name, graph in LARGER.items():
        scenario = parse_scenario(scenario_text(graph, 1e-6))
        runs = [stop_and_first_within(scenario, seed) for seed in range(20)]
        what = f"Iterations, `uniform`, {name}, against all ratios within tolerance"
        yield compare(what, *map(mean, zip(*runs)), "", 1.08)


def by_protocol() -> Iterator[Row]:
    """Take means over 1,000 seeds of the paper's experiment."""
    for what, settings, limit in (
        ("`paper`", {"protocol": "paper"}, None),
        ("`robust`", {}, 40),
        ("`robust`, 30% loss", {"loss": 0.3}, 50),
    ):
        stop = _mean_stop(scenario_text(PAPER, 1, **settings), 1000)
        target = {"target": f"≤ {limit}", "met": stop <= limit} if limit else {}
        yield Row(f"Iterations, the paper's experiment, {what}", f"{stop:.1f}", **target)
