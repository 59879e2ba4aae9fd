"""What a program may give to `simulate` and `Scenario.replace`, and ask of a result."""

import json
import pickle
import random

import networkx as nx
import numpy as np
import pytest
import yaml

from ratio_consensus import ScenarioError, load_scenario, make_scenario, simulate
from ratio_consensus.scenario.examples import examples
from ratio_consensus.scenario.reader import parse_scenario


def settings(scenario):
    return {key: item for key, item in vars(scenario).items() if key not in ("text", "graph")}


@pytest.mark.parametrize("seed", [np.int64(3), np.uint8(3), 3.0])
def test_any_whole_number_is_a_seed(seed):
    assert simulate("paper", seed).to_json() == simulate(load_scenario("paper"), 3).to_json()


@pytest.mark.parametrize(
    "kind", [np.random.default_rng, np.random.RandomState, np.random.SeedSequence, random.Random]
)
def test_a_generator_seeds_the_run(kind):
    first, again, other = (simulate("paper", kind(k)) for k in (1, 1, 2))
    assert first == again == simulate("paper", json.loads(first.to_json())["seed"])
    assert first.agents != other.agents


def test_one_generator_gives_a_new_run_each_time():
    generator = np.random.default_rng(0)
    assert simulate("paper", generator).agents != simulate("paper", generator).agents


@pytest.mark.parametrize("seed", [1.5, float("nan"), "three", True, [1, 2], np.random])
def test_what_is_no_seed_is_refused(seed):
    with pytest.raises(ScenarioError, match="seed must be a whole number or a random generator"):
        simulate("paper", seed)


def test_a_path_is_loaded_and_a_graph_is_refused():
    assert simulate(examples()["paper"]) == simulate(load_scenario("paper"))
    with pytest.raises(ScenarioError, match=r"not a Graph; make one with make_scenario"):
        simulate(nx.path_graph(2))


def test_a_node_finds_its_agent():
    result = simulate(make_scenario(nx.grid_2d_graph(1, 2), [1, 3], tolerance=0.1), trace=True)
    assert result.agents[0, 1] is result.agents.get((0, 1)) is result.agents["(0, 1)"]
    assert result.trace[0, 1].ratio[0] == 3
    agents = pickle.loads(pickle.dumps(simulate("paper"))).agents
    assert (1 in agents, 0 in agents) == (True, False)
    with pytest.raises(KeyError, match="write an agent's name, one of '1', '2'"):
        agents[0]
    with pytest.raises(KeyError, match="didn't converge"):
        simulate(load_scenario("paper").replace(max_iterations=1)).agents["1"]


@pytest.mark.parametrize("name", examples())
def test_replace_is_as_an_edit_of_the_file(name):
    scenario = load_scenario(name)
    before = settings(scenario)
    content = yaml.safe_load(scenario.text)
    content["tolerance"] = 0.5
    content.setdefault("network", {})["seed"] = 9
    changed = scenario.replace(tolerance=np.float32(0.5)).replace(network={"seed": np.int64(9)})
    assert settings(changed) == settings(parse_scenario(json.dumps(content)))
    assert settings(scenario.replace()) == settings(scenario) == before


def test_replace_keeps_names_and_takes_keys_out():
    scenario = parse_scenario(
        "tolerance: 1\nagents: {007: 1/3, no: 2, <<: 3}\nedges: [[007, no], [no, <<]]\n"
        "network: {<<: {loss: 0.5, max_delay: 2}}"
    )
    changed = scenario.replace(network={"loss": None})
    assert changed.agents == {"007": ((1 / 3,), 1), "no": ((2,), 1), "<<": ((3,), 1)}
    assert {(edge.loss, edge.max_delay) for edge in changed.edges.values()} == {(0, 2)}
    assert scenario.replace(network=None).rules.max_delay == 0
    pair = scenario.replace(agents={np.int64(1): 4, 2: 6}, edges=np.array([[1, 2]]), tolerance=1e-6)
    assert simulate(pair).agents[1].value == pytest.approx(5, abs=1e-6)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"tolerence": 1}, "did you mean 'tolerance'"),
        ({"tolerance": None}, "needs 'tolerance'"),
        ({"network": {"loss": 0.1}}, "protocol paper needs every share"),
        ({"edges": [(1, 2)]}, "connected"),
    ],
)
def test_replace_checks_as_for_a_file(keys, cause):
    with pytest.raises(ScenarioError, match=f"^replace: .*{cause}"):
        load_scenario("paper").replace(**keys)
