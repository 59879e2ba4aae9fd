"""Scenarios for tests, and the promise checked with exact fractions."""

import itertools
import json
from fractions import Fraction
from pathlib import Path

from ratio_consensus.scenario.reader import parse_scenario

CASES = Path(__file__).parents[1] / "cases"
PAPER = {
    "tolerance": 1,
    "agents": {str(i + 1): 100 * i for i in range(6)},
    "edges": [["1", "2"], ["1", "4"], ["1", "5"], ["2", "3"], ["3", "6"], ["4", "6"]],
    "network": {"max_delay": 3},
}
LINE = {"tolerance": 0.01, "agents": {"a": 0, "b": 30, "c": 90}, "edges": [["a", "b"], ["b", "c"]]}
#: An epoch that no test outlasts, for those that must catch a run under way.
ENDLESS = {"diameter": 100_000}


def build(base, **changes):
    return parse_scenario(json.dumps({**base, **changes}))


def write(folder, base, name="scenario.yaml", **changes):
    path = folder / name
    path.write_text(json.dumps({**base, **changes}))
    return path


def ring(count):
    return {
        "agents": {str(i): 100 * i for i in range(count)},
        "edges": [[str(i), str((i + 1) % count)] for i in range(count)],
    }


def random_digraph(draw, count):
    """Return the edges of a strongly connected digraph on "0", "1", ..., grown ear by ear."""
    names = [str(i) for i in range(count)]
    draw.shuffle(names)
    edges, done = set(), 1
    while done < count:
        ear = names[done : done + draw.randint(1, count - done)]
        path = [draw.choice(names[:done]), *ear, draw.choice(names[:done])]
        edges.update(itertools.pairwise(path))
        done += len(ear)
    edges.update(tuple(draw.sample(names, 2)) for _ in range(draw.randint(0, 2 * (count - 1))))
    return sorted(edges)


def listed(value):
    return list(value) if isinstance(value, list | tuple) else [value]


def assert_promise(agents, inputs, tolerance):
    """`agents` are JSON entries or results; `inputs` are the (value, weight) of the whole fleet."""
    entries = [agent if isinstance(agent, dict) else vars(agent) for agent in agents]
    certificates = {repr((entry["value"], entry["lower"], entry["upper"])) for entry in entries}
    assert len(certificates) == 1, f"the agents disagree: {certificates}"
    inputs = [([Fraction(x) for x in listed(value)], Fraction(w)) for value, w in inputs]
    slack = max(abs(x) for value, _ in inputs for x in value) / 10**12
    parts = [listed(entries[0][key]) for key in ("value", "lower", "upper")]
    assert len(parts[0]) == len(inputs[0][0])
    for i, (value, lower, upper) in enumerate(zip(*parts)):
        true = sum(x[i] * w for x, w in inputs) / sum(w for _, w in inputs)
        assert Fraction(lower) - slack <= true <= Fraction(upper) + slack, "outside the interval"
        assert abs(Fraction(value) - true) <= Fraction(tolerance), "outside the tolerance"
        assert value == (lower + upper) / 2


def assert_right(result, scenario):
    """Check a `Result`, or its JSON, of a whole fleet."""
    content = result if isinstance(result, dict) else json.loads(result.to_json())
    assert content["status"] == "converged", content
    assert list(content["agents"]) == list(scenario.agents)
    assert_promise(content["agents"].values(), scenario.agents.values(), scenario.rules.tolerance)


def without_seconds(content):
    return {
        name: {key: item for key, item in agent.items() if key != "seconds"}
        for name, agent in content["agents"].items()
    }
