"""How the time of `simulate_program` grows with edges and exchanges."""

import time
from collections.abc import Iterator
from typing import Any

import networkx as nx

from ratio_consensus import make_scenario, simulate_program

from .common import Row, compare


def _microseconds(graph: nx.Graph, exchanges: int) -> float:
    """Return the processor time for each directed edge and exchange."""

    def program(link: Any, value: float) -> None:
        for _ in range(exchanges):
            link.exchange(value)

    scenario = make_scenario(graph, range(len(graph)), tolerance=1)
    began = time.process_time()
    simulate_program(program, scenario)
    return 1e6 * (time.process_time() - began) / (2 * graph.number_of_edges() * exchanges)


def growth() -> Iterator[Row]:
    """Compare large runs with a ring of ten agents that take 1,000 exchanges."""
    small = _microseconds(nx.cycle_graph(10), 1000)
    for what, graph, exchanges in (
        ("a ring of 100 agents, 1,000 exchanges", nx.cycle_graph(100), 1000),
        ("a ring of 10 agents, 10,000 exchanges", nx.cycle_graph(10), 10_000),
        ("100 agents with 20 neighbours, 100 exchanges", nx.random_regular_graph(20, 100, 0), 100),
    ):
        cost = _microseconds(graph, exchanges)
        yield compare(
            f"A simulated program, for each edge and exchange: {what}", cost, small, "µs", 2
        )
