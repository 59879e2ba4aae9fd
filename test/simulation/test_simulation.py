"""The emulator and the simulator."""

import itertools
import tracemalloc
from collections import Counter

import pytest
from support.scenarios import PAPER, assert_right, build, ring

from ratio_consensus import simulate
from ratio_consensus.emulation import EdgeEmulator
from ratio_consensus.simulation import batch
from ratio_consensus.simulation.discovery import discover_graphs
from ratio_consensus.simulation.run import Simulation

LOSSY = {"max_delay": 3, "loss": 0.5}


def deliveries(count, ends=("1", "2"), **network):
    emulator = EdgeEmulator(build(PAPER, network=network).edges[ends], 0)
    return [(sent, now) for now in range(count) for sent in emulator.carry(now, now)]


def test_delays_are_uniform_and_independent():
    delays = [now - sent for sent, now in sorted(deliveries(32_000, max_delay=3))]
    pairs = Counter(itertools.pairwise(delays))
    assert len(pairs) == 16
    assert all(count == pytest.approx(2000, rel=0.08) for count in pairs.values())


def test_loss_and_duplication_have_their_rates():
    copies = Counter(Counter(s for s, _ in deliveries(20_000, loss=0.3, duplicate=0.2)).values())
    assert copies[1] == pytest.approx(20_000 * 0.7 * 0.8, rel=0.03)
    assert copies[2] == pytest.approx(20_000 * 0.7 * 0.2, rel=0.06)


@pytest.mark.parametrize("ends", [("1", "2"), ("2", "1")])
def test_an_outage_drops_everything_both_ways(ends):
    seen = deliveries(40, ends, max_delay=3, outages=[{"agent": 2, "from": 10, "until": 20}])
    assert not [pair for pair in seen if any(10 <= moment < 20 for moment in pair)]
    assert {sent for sent, _ in seen} >= {*range(7), *range(20, 37)}


def test_the_seed_alone_decides_the_bits():
    scenario = build(PAPER, network=LOSSY)
    agents, edges = dict(reversed(PAPER["agents"].items())), PAPER["edges"][::-1]
    reordered = build(PAPER, network=LOSSY, agents=agents, edges=edges)
    assert simulate(scenario, 7) == simulate(scenario, 7) == simulate(reordered, 7)
    assert simulate(scenario, 7).agents != simulate(scenario, 8).agents


@pytest.mark.parametrize("protocol", ["paper", "robust"])
def test_vectors_and_weights(protocol):
    agents = {str(i): {"value": [i, -1000 * i * i, 3], "weight": i % 3} for i in range(1, 7)}
    scenario = build(PAPER, protocol=protocol, agents=agents, tolerance=1e-4)
    assert_right(simulate(scenario), scenario)


def test_discovery_finds_the_graph_under_loss():
    content = {**PAPER, **ring(9), "directed": True, "network": LOSSY}
    scenario = build(content, diameter="discover")
    assert [graph.diameter for graph in discover_graphs(scenario, 0).values()] == [8] * 9
    assert simulate(scenario) == simulate(build(content, diameter=8))


@pytest.mark.parametrize("changes", [{}, {"protocol": "paper"}, {"diameter": "discover"}])
def test_out_of_iterations_gives_no_value(changes):
    result = simulate(build(PAPER, max_iterations=3, **changes))
    assert (result.status, result.agents) == ("out_of_iterations", {})
    assert "max_iterations" in result.reason


@pytest.mark.parametrize("protocol", ["paper", "robust"])
def test_memory_does_not_grow_with_iterations(protocol):
    simulation, used = Simulation(build(PAPER, protocol=protocol, diameter=10_000)), []
    tracemalloc.start()
    for _ in range(3):
        for _ in range(400):
            simulation.step()
        used.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert used[2] - used[1] < 20_000


def test_workers_give_the_same_results_in_order(monkeypatch):
    monkeypatch.setattr(batch, "_LEAST_SPREAD_WORK", 0)
    scenario = build(PAPER)
    spread = list(batch.simulate_seeds(scenario, range(5, 25), jobs=2))
    assert spread == [simulate(scenario, seed) for seed in range(5, 25)]
