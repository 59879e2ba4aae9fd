"""The summary of a scenario that `check` prints."""

from __future__ import annotations

from ..protocol.certificate import exact_average
from ..protocol.config import configure
from ..protocol.graph import EXACT_DIAMETER_LIMIT, Graph
from ..protocol.statistics import MEAN, NoValueError, statistic_of
from .dead_edges import cut_off
from .model import Scenario


def describe(scenario: Scenario) -> str:
    """Return a few aligned lines on the network and what to expect of it."""
    rows = _open_rows(scenario) if scenario.pace.is_open else _fixed_rows(scenario)
    if scenario.pace.live:
        rows["live"] = f"a round every {scenario.pace.live.interval:g} s"
    if scenario.channel:
        rows["channel"] = f"{scenario.channel:g} Mbit/s, shared by all in the simulator"
    if scenario.events:
        rows["events"] = f"{len(scenario.events)}, the last at {scenario.events[-1].at:g} s"
    return "\n".join(f"{key:<10} {text}" for key, text in rows.items())


def _open_rows(scenario: Scenario) -> dict[str, str]:
    live = scenario.pace.live
    edges = scenario.edges
    assert live is not None
    links = "the agents pick their own"
    if not scenario.selects_peers:
        delivering = [ends for ends, edge in edges.items() if edge.loss < 1]
        broken = cut_off(Graph(scenario.agents, delivering))
        links = f"{len(edges)} directed; {broken.cause if broken else 'strongly connected'}"
    expiry = f"expire after {live.max_age:g} s" if live.max_age else "don't expire"
    return {
        "membership": f"open; quorum {live.quorum}; time-out {scenario.pace.timeout:g} s",
        "agents": str(len(scenario.agents)),
        "edges": links,
        "mixing": "tree" if scenario.rules.tree else "uniform",
        "inputs": expiry,
        "tolerance": f"{scenario.rules.tolerance:g}",
        **_expected(scenario),
    }


def _expected(scenario: Scenario) -> dict[str, str]:
    statistic = statistic_of(scenario.settings["statistic"], scenario.settings["wrap"])
    if statistic is MEAN:
        return {"average": f"{_average(scenario)}, of them all"}
    try:
        value = ", ".join(f"{part:.12g}" for part in statistic.of([*scenario.agents.values()]))
    except NoValueError as error:
        value = f"none: {error}"
    return {"statistic": f"the {statistic.noun} of them all is {value}"}


def _average(scenario: Scenario) -> str:
    average = exact_average(list(scenario.agents.values()))
    return ", ".join(f"{float(part):.12g}" for part in average)


def _fixed_rows(scenario: Scenario) -> dict[str, str]:
    rules = scenario.rules
    graph = scenario.graph
    edges = scenario.edges.values()
    degrees = [len(outputs) for outputs in graph.outputs.values()]
    two_way = all((edge.target, edge.source) in scenario.edges for edge in edges)
    exact = len(degrees) <= EXACT_DIAMETER_LIMIT
    diameter = f"{'' if exact else 'at most '}{graph.diameter_bound}"
    if scenario.discover:
        diameter += " (the agents discover it)"
    elif rules.diameter is not None:
        diameter += f" (bound given: {rules.diameter})"
    mixing = "given matrix" if scenario.shares else "uniform"
    rows = {
        "protocol": rules.protocol,
        "agents": str(len(degrees)),
        "edges": f"{len(edges)} directed{', all two-way' if two_way and edges else ''}; "
        f"out-degree {min(degrees)} to {max(degrees)}; strongly connected",
        "diameter": diameter,
        "mixing": f"tree toward {graph.centre!r}" if rules.tree else mixing,
        "delay": f"up to {rules.max_delay} iterations",
        "loss": f"up to {max((edge.loss for edge in edges), default=0):.0%}",
        "tolerance": f"{rules.tolerance:g}",
        "average": _average(scenario),
    }
    if rules.protocol == "paper":
        bound = configure(rules, graph, graph.names[0]).diameter
        rows["epoch"] = f"{(bound + 1) * (rules.max_delay + 1)} iterations"
    return rows
