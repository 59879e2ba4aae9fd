"""Every statistic through whole simulated fleets, against numpy and scipy."""

import json

import pytest
from support.scenarios import build, write

from ratio_consensus.simulation.play import Play

numpy, stats = pytest.importorskip("numpy"), pytest.importorskip("scipy.stats")
transform = pytest.importorskip("scipy.spatial.transform")

VALUES = {
    "a": [21, 350, 0.1, 0.9],
    "b": [22, 10, 0.2, -0.9],
    "c": [-127, 10, 0.1, 0.8],
    "d": [22, 25, 0.0, 1.0],
}
CHAIN = [["a", "b"], ["b", "c"], ["c", "d"]]


def mean_rotation(rows):
    found = transform.Rotation.from_quat(rows).mean().as_quat()
    return found * numpy.sign(found[3])


@pytest.mark.parametrize("copies", [1, 5])
@pytest.mark.parametrize(
    ("live", "reference"),
    [
        *(
            ({"statistic": name}, lambda rows, name=name: getattr(numpy, name)(rows, 0))
            for name in ("mean", "median", "sum", "min", "max")
        ),
        ({"statistic": "mode"}, lambda rows: stats.mode(rows)[0].ravel()),
        ({"wrap": 360}, lambda rows: stats.circmean(rows, 360, 0, axis=0)),
        ({"statistic": "rotation"}, mean_rotation),
    ],
)
def test_short_and_long_values_under_loss_while_an_agent_dies(live, reference, copies):
    copies = 1 if reference is mean_rotation else copies
    values = {name: value * copies for name, value in VALUES.items()}
    scenario = build(
        {"agents": values, "edges": CHAIN, "network": {"loss": 0.2}},
        live={"membership": "open", **live},
        events=[{"at": 8, "kill": "d"}],
    )
    lines = [json.loads(each.to_json()) for each in Play(scenario, 0).results(16)]
    assert {line["status"] for line in lines} == {"converged"}
    assert {(*"abcd",), (*"abc",)} <= {tuple(line["members"]) for line in lines}
    for line in lines:
        counted = {name: values[name] for name in line["members"]}
        wanted = reference(numpy.array([*counted.values()]))
        for agent in line["agents"].values():
            assert agent["lower"] == agent["value"] == agent["upper"]
            error = numpy.array(agent["value"]) - wanted
            assert abs((error + 180) % 360 - 180 if "wrap" in live else error).max() < 1e-9
        assert line.get("values") == (None if copies > 1 else counted)
        assert 0 <= line["age"] <= line["time"] + 1


def test_opposite_headings_have_a_cause_and_no_value():
    scenario = build({"agents": {"a": 10, "b": 190}}, live={"membership": "open", "wrap": 360})
    (result,) = Play(scenario, 0).results(10)
    assert "opposite headings" in result.reason


def test_the_commands_name_the_statistic(processes, tmp_path):
    pytest.importorskip("matplotlib")
    agents, live = {"a": 21, "b": 22, "c": -127}, {"membership": "open", "statistic": "median"}
    path = write(tmp_path, {"agents": agents}, live=live)
    assert "the median of them all is 21" in processes.cli("check", path).finish().out
    out = processes.cli("simulate", path, "--duration=4", "--report=page.html").finish().out
    assert "the median is 21.00000" in out
    assert "values 21.00000, 22.00000, -127.00000; age" in out
    rounds = len(out.splitlines())
    assert f"promise: {rounds} of {rounds} rounds" in (tmp_path / "page.html").read_text()
