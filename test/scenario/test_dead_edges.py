"""Edges that never deliver: the cause is named at once, and only where there can be no result."""

import random

import pytest
from support.processes import COMMAND
from support.scenarios import CASES, LINE, assert_right, build, random_digraph

from ratio_consensus import load_scenario, simulate
from ratio_consensus.simulation.run import Simulation


@pytest.mark.parametrize("command", ["check", "simulate", "run"])
def test_a_dead_sender_is_named(processes, command):
    child = processes.cli(command, CASES / "dead_sender.yaml").finish(2)
    assert "nothing from 'cellar' can reach the others" in child.out + child.err
    assert "strongly connected" not in child.out


def test_also_in_a_pipe(processes):
    script = 'cat "$0" | "$@" run /dev/stdin'
    child = processes.start("sh", "-c", script, CASES / "dead_sender.yaml", *COMMAND)
    assert "nothing from 'cellar'" in child.finish(2).err


def test_live_rounds_are_refused_too_unless_the_fleet_is_open(processes, tmp_path):
    text = (CASES / "dead_sender.yaml").read_text() + "live: {interval: 1, use_initial_values: true"
    (tmp_path / "fixed.yaml").write_text(text + "}")
    (tmp_path / "open.yaml").write_text(text + ", membership: open}")
    assert "'cellar'" in processes.cli("simulate", "fixed.yaml", "--duration=5").finish(2).err
    processes.cli("check", "open.yaml").finish()


def test_the_file_still_loads_and_draws(processes):
    result = simulate(load_scenario(CASES / "dead_sender.yaml"))
    assert (result.status, result.missing) == ("refused", ("cellar",))
    pytest.importorskip("matplotlib")
    child = processes.cli("simulate", CASES / "dead_sender.yaml", "--report=page.html")
    assert "wrote page.html" in child.finish(2).err


def outages(*spans):
    return {"network": {"outages": [{"agent": "c", "from": a, "until": b} for a, b in spans]}}


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"network": {"loss": 1}, "diameter": "discover"}, "no link joins 'b', 'c'"),
        (outages((0, 10), (10, 10**6)), "no link joins 'c'"),
        (outages((3, 10**9)), "an outage cuts off 'c' from iteration 3"),
        ({"edges": [*LINE["edges"], {"from": "a", "to": "c", "loss": 1}]}, "waits on each"),
    ],
)
def test_the_whole_kind(changes, cause):
    simulation = Simulation(build(LINE, **changes))
    assert cause in simulation.run().reason
    assert simulation.iteration < 5


@pytest.mark.parametrize("changes", [outages((0, 10), (500, 10**9)), {"network": {"loss": 0.95}}])
def test_bad_links_that_leave_a_way(changes):
    scenario = build(LINE, **changes)
    assert_right(simulate(scenario), scenario)


@pytest.mark.parametrize("mixing", ["uniform", "tree"])
def test_it_refuses_exactly_the_fleets_that_would_never_stop(mixing):
    draw, seen = random.Random(1), set()
    for _ in range(80):
        count = draw.randint(2, 6)
        edges = [
            {"from": a, "to": b, "loss": int(draw.random() < 0.15)}
            for a, b in random_digraph(draw, count)
        ]
        agents = {str(i): i for i in range(count)}
        scenario = build(LINE, agents=agents, edges=edges, directed=True, mixing=mixing)
        simulation = Simulation(scenario)
        for _ in range(150):
            simulation.step()
        stopped = all(core.decision for core in simulation.cores.values())
        assert simulate(scenario).status == ("converged" if stopped else "refused")
        seen.add((stopped, any(edge["loss"] for edge in edges)))
    assert (False, True) in seen
    assert ((True, True) in seen) == (mixing == "tree")
