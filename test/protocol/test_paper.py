"""Algorithm 1 against its stated figures, a dense-matrix model and the paper's own results."""

import random
from collections import Counter, defaultdict

import numpy as np
import pytest
from support.dense_model import default_matrix, run_model
from support.scenarios import CASES, PAPER, assert_promise, assert_right, build, random_digraph

from ratio_consensus import load_scenario, simulate
from ratio_consensus.protocol.config import configure
from ratio_consensus.protocol.paper import PaperCore
from ratio_consensus.result import agent_result

PRINTED_MATRIX = [
    ["1/4", "1/3", 0, "1/3", "1/2", 0],
    ["1/4", "1/3", "1/3", 0, 0, 0],
    [0, "1/3", "1/3", 0, 0, "1/3"],
    ["1/4", 0, 0, "1/3", 0, "1/3"],
    ["1/4", 0, 0, 0, "1/2", 0],
    [0, 0, "1/3", "1/3", 0, "1/3"],
]


def stop_of(result):
    (stop,) = {agent.stop_iteration for agent in result.agents.values()}
    return stop


@pytest.mark.slow
def test_no_seed_gives_the_published_80_iterations():
    scenario, stops = load_scenario("paper"), Counter()
    for seed in range(2000):
        result = simulate(scenario, seed)
        assert_right(result, scenario)
        stops[stop_of(result)] += 1
    assert stops == {48: 1748, 64: 252}


def test_80_iterations_occur_if_each_edge_keeps_its_delay():
    draw, stops = random.Random(0), Counter()
    ends = [pair for a, b in PAPER["edges"] for pair in ((a, b), (b, a))]
    for _ in range(500):
        edges = [{"from": a, "to": b, "delay": draw.randint(0, 3)} for a, b in ends]
        stops[stop_of(simulate(build(PAPER, protocol="paper", directed=True, edges=edges)))] += 1
    assert stops == {48: 251, 64: 231, 80: 18}


@pytest.mark.parametrize(("protocol", "width"), [("paper", 1), ("robust", 1.98)])
def test_the_width_at_which_each_protocol_stops(protocol, width):
    """The widest interval of many runs comes close to the limit, in units of the tolerance."""
    widths = []
    for seed, tolerance in enumerate(np.geomspace(0.01, 1, 100)):
        agent = simulate(build(PAPER, protocol=protocol, tolerance=tolerance), seed).agents["1"]
        widths.append((agent.upper - agent.lower) / tolerance)
    assert 0.9 * width < max(widths) < width


@pytest.mark.parametrize(("delay", "stop"), [(0, 32), (1, 48), (2, 64), (3, 96)])
def test_fixed_delays(delay, stop):
    edges = [{"from": a, "to": b, "delay": delay} for a, b in PAPER["edges"]]
    assert stop_of(simulate(build(PAPER, protocol="paper", edges=edges))) == stop


def test_the_default_shares_are_the_printed_matrix():
    given = build(PAPER, protocol="paper", mixing=PRINTED_MATRIX)
    assert simulate(given, 5) == simulate(load_scenario("paper"), 5)


def test_mass_in_flight():
    result = simulate(load_scenario(CASES / "in_flight.yaml"))
    assert stop_of(result) == 98
    agent = result.agents["a"]
    assert (agent.lower, agent.upper) == pytest.approx((166.653706, 166.675141), abs=1e-6)


def test_the_published_ring_of_four():
    result = simulate(load_scenario(CASES / "ring_of_four.yaml"))
    assert stop_of(result) == 180
    for agent in result.agents.values():
        assert (agent.numerator, agent.denominator) == pytest.approx((300 / 7, 4 / 7), rel=1e-4)


class Trial:
    """One scenario and one schedule of delays, for the cores and for the model."""

    def __init__(self, scenario, seed=0, schedule=None):
        self.scenario, self.names = scenario, list(scenario.agents)
        self.index = {name: i for i, name in enumerate(self.names)}
        count, self.max_delay = len(self.names), scenario.rules.max_delay
        draw = np.random.default_rng(seed)
        self.delays = defaultdict(lambda: draw.integers(0, self.max_delay + 1, (count, count)))
        self.delays_at = schedule or self.delays.__getitem__
        self.diameter = configure(scenario.rules, scenario.graph, self.names[0]).diameter
        self.values = [agent.value[0] for agent in scenario.agents.values()]
        pairs = [(self.index[a], self.index[b]) for a, b in scenario.edges]
        self.matrix = default_matrix(count, pairs)

    def model(self, *as_printed, limit=1500):
        tolerance = self.scenario.rules.tolerance
        settings = (self.max_delay, self.diameter, tolerance, as_printed, limit)
        return run_model(self.matrix, self.values, self.delays_at, *settings)

    def cores(self):
        """Return the stop iteration, the results and the ratios by iteration."""
        scenario, due, ratios, k = self.scenario, defaultdict(list), [self.values], 0
        cores = {
            name: PaperCore(
                configure(scenario.rules, scenario.graph, name, scenario.shares.get(name)), *given
            )
            for name, given in scenario.agents.items()
        }
        while not any(core.decision for core in cores.values()):
            assert k < 20_000
            for source, core in cores.items():
                for target, share in core.send():
                    delay = self.delays_at(k)[self.index[target], self.index[source]]
                    due[k + delay].append((source, target, share))
            for source, target, share in due.pop(k, []):
                cores[target].receive(source, share)
            for core in cores.values():
                core.settle()
            ratios.append([core.mass[1] / core.mass[0] for core in cores.values()])
            k += 1
        results = [agent_result(core, False) for core in cores.values()]
        assert_promise(results, scenario.agents.values(), scenario.rules.tolerance)
        return k, results, np.array(ratios)


def random_trial(seed):
    draw = random.Random(seed)
    count, max_delay = draw.randint(2, 7), draw.randint(0, 4)
    edges = random_digraph(draw, count)
    content = {
        "protocol": "paper",
        "tolerance": 10 ** draw.uniform(-4, 0),
        "agents": {str(i): draw.uniform(-100, 100) for i in range(count)},
        "directed": True,
        "edges": edges,
        "network": {"max_delay": max_delay},
    }
    if seed % 3 == 0:
        content["diameter"] = count + 1
    matrix = default_matrix(count, [(int(a), int(b)) for a, b in edges])
    if seed % 2:
        matrix = matrix * np.random.default_rng(seed).uniform(0.3, 1, matrix.shape)
        matrix /= matrix.sum(axis=0)
        content["mixing"] = matrix.tolist()

    def in_bursts(k):  # Everything of a block lands at once.
        return np.full((count, count), max_delay - k % (max_delay + 1))

    trial = Trial(build(content), seed, in_bursts if seed % 5 == 0 else None)
    trial.matrix = matrix
    return trial


@pytest.mark.parametrize("seed", range(60))
def test_random_digraphs_agree_with_the_model_and_the_theorems(seed):
    trial = random_trial(seed)
    stop, results, ratios = trial.cores()
    model_stop, lower, upper, model_ratios = trial.model(limit=stop)
    assert stop == model_stop
    np.testing.assert_allclose(ratios, model_ratios, atol=1e-9)
    np.testing.assert_allclose(
        [(r.lower, r.upper) for r in results], np.c_[lower, upper], atol=1e-9
    )

    # Equations 3 and 4, for the ratios and for their negatives.
    for signed in (ratios, -ratios):
        highest = np.array([signed[max(0, k - trial.max_delay) : k + 1].max() for k in range(stop)])
        later = np.maximum.accumulate(signed.max(axis=1)[::-1])[::-1]
        assert (later[:stop] <= highest + 1e-12).all(), "Lemma 4.1"
        sampled = highest[:: trial.diameter * (1 + trial.max_delay) + trial.max_delay]
        above_rounding = sampled[:-1] - signed[0].mean() > 1e-9
        assert (np.diff(sampled)[above_rounding] < 0).all(), "Theorem 4.1"


# Each case below first shows what the listing does as printed, and then that the cores don't.


def test_psi_must_restart_with_the_epoch():
    scenario = build(PAPER, protocol="paper", tolerance=1e-6)
    for seed in range(20):
        trial = Trial(scenario, seed)
        stop, _, _, ratios = trial.model("psi", "no_epoch_tag", "current_ratio")
        assert stop == 48
        assert np.abs(ratios[-1] - 250).max() > 1e-6
        _, lower, upper, _ = trial.model("psi")
        assert len(set(zip(lower, upper))) > 1
        assert trial.cores()[0] > 48


def test_extremes_must_carry_their_epoch():
    for seed in range(5):
        trial = Trial(load_scenario("paper"), seed)
        assert trial.model("no_epoch_tag")[0] is None
        assert trial.cores()[0] <= 80


def test_extremes_must_restart_from_recent_ratios():
    delays = np.array([[0, 6, 0], [6, 0, 0], [0, 6, 0]])
    trial = Trial(load_scenario(CASES / "in_flight.yaml"), schedule=lambda k: delays)
    stop, _, _, ratios = trial.model("current_ratio")
    assert stop == 28
    assert ratios[-1] == pytest.approx(169.915, abs=0.05)
    assert trial.cores()[0] == 98


def test_the_epoch_is_the_listings():
    trial = Trial(load_scenario("paper"), schedule=lambda k: np.zeros((6, 6), dtype=int))
    assert trial.model("short_epoch")[0] % 15 == 0  # The paper's 80 is no such multiple.
    assert trial.cores()[0] == 32


def test_extremes_must_be_kept_until_the_update():
    def never_at_an_update(k):
        return np.full((6, 6), int(k % 4 == 3))

    trial = Trial(load_scenario("paper"), schedule=never_at_an_update)
    _, lower, upper, _ = trial.model("last_arrivals_only")
    assert not ((lower <= 250) & (upper >= 250)).all()
    assert trial.cores()[1][0].value == pytest.approx(250, abs=0.5)
