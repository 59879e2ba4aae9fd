"""`run --duration`, `watch` and the open fleet's monitor and recorder, on real processes."""

import json
import signal
from importlib.util import find_spec

import pytest
from support.open_fleet import OPEN
from support.processes import UDP_ONLY, parameters, processes_with
from support.scenarios import LINE, assert_promise, write

from ratio_consensus.wire.names import agent_topic

pytestmark = [
    pytest.mark.ros,
    pytest.mark.skipif(not find_spec("rosbags"), reason="rosbags is not installed"),
]
VALUES = {"a": 10, "b": 20, "c": 60, "d": 100}
QUICK = {**OPEN["live"], "interval": 0.2}


def rounds_of(child):
    return [each for each in child.results if each["status"] == "converged"]


def await_round(child, condition):
    known = len(rounds_of(child))
    child.until(lambda: any(map(condition, rounds_of(child)[known:])))


def start_agent(processes, namespace, name, value, **changes):
    given = {"name": name, "value": value, "tolerance": 0.01, "interval": 0.2}
    given.update({"membership": "open", "use_initial_values": True, **changes})
    return processes.cli("agent", "--namespace", namespace, *parameters(**given), env=UDP_ONLY)


def test_events_are_played_recorded_and_reported(processes, probe, tmp_path, namespace):
    events = [
        {"at": 0, "set": {"a": 30}},
        {"at": 0, "mute": "c"},
        {"at": 1, "start": "d"},
        {"at": 2, "cut": ["a", "b"]},
        {"at": 2, "kill": "b"},
        {"at": 3, "start": "b"},
        {"at": 3, "stop": "d"},
        {"at": 4, "start": "d"},
    ]
    edges = [["a", "b"], ["a", "c"], ["b", "d"]]
    live = {**QUICK, "max_age": 5, "quorum": 1}
    path = write(tmp_path, OPEN, agents=VALUES, edges=edges, live=live, events=events)
    bag, output = tmp_path / "bag", tmp_path / "last.json"
    run = processes.cli(
        "run", path, "--json", "--namespace", namespace, "--record", bag, "-o", output
    )
    # The cut holds for the new process of `b`, so there are two groups for good.
    for members in (["b", "d"], ["a"]):
        await_round(run, lambda r, m=members: r["members"] == m and r["time"] > 6)
    assert set(next(r for r in rounds_of(run)[::-1] if r["members"] == ["a"])["agents"]) <= {*"ac"}
    before = len(run.results)
    probe.repeat(f"{namespace}/agent_a/input", 7.0)
    await_round(run, lambda r: r["minimum"] == 7)
    for timer in probe.node.timers:
        timer.timer_period_ns = 10**12
    taken_over = rounds_of(run)[-1]["time"]
    await_round(run, lambda r: r["time"] > taken_over + 2)
    run.signal(signal.SIGINT)
    run.finish(130)
    assert not processes_with(f"--namespace={namespace}")
    rounds = rounds_of(run)
    assert not any(r["minimum"] == 30 for r in rounds if r["time"] > taken_over + 0.5)
    for r in run.results[:before]:
        counted = [({**VALUES, "a": 30}[name], 1) for name in r["members"]]
        assert_promise(r["agents"].values(), counted, 0.01)
        assert "c" not in r["members"]
    assert json.loads(output.read_text()) == rounds[-1]

    recorded = processes.cli("report", bag, "--json").finish().results
    assert min(r["round"] for r in recorded) == min(r["round"] for r in rounds)
    claims = [{(r["view"], r["round"], r["maximum"]) for r in each} for each in (rounds, recorded)]
    assert claims[0] <= claims[1]


def test_a_duration_ends_a_fixed_fleet_and_a_part_that_has_no_round(processes, tmp_path, namespace):
    events = [{"at": 0, "set": {"a": 3}}, {"at": 99, "kill": "a"}]
    path = write(
        tmp_path, LINE, agents={"a": 0, "b": 6, "c": 9}, live={"interval": 0.2}, events=events
    )
    rounds = processes.cli("run", path, "--duration=5", "--json").finish().results
    for r in rounds:
        assert_promise(r["agents"].values(), [(3, 1), (6, 1), (9, 1)], LINE["tolerance"])
        assert 0 <= r["time"] <= 5
    path = write(tmp_path, LINE, live={"membership": "open"}, timeout=0.2, events=events)
    part = processes.cli("run", path, "--agent=a", "--duration=2", "--namespace", namespace)
    assert "this agent is alone, and the quorum is 2" in part.finish(3).out
    assert part.err.count("events are not played") == 1
    assert "needs live rounds" in processes.cli("run", "paper", "--duration=1").finish(2).err


def test_watch_and_the_monitor_follow_unlisted_agents(processes, probe, tmp_path, namespace):
    def status_of(name):
        return next((r for r in watch.results[::-1] if r.get("agent") == name), {}).get("status")

    bag, path = tmp_path / "bag", write(tmp_path, OPEN, agents={"a": 0, "b": 0})
    watch = processes.cli(
        "watch", "--json", "--namespace", namespace, "--record", bag, env=UDP_ONLY
    )
    astray = processes.cli("watch", "--namespace", f"{namespace}_not", env=UDP_ONLY)
    monitor = processes.cli(
        "run", path, "--monitor", "--json", "--namespace", namespace, env=UDP_ONLY
    )
    watch.until(lambda: f"no open fleet is under {namespace}" in watch.err)
    _, late = (start_agent(processes, namespace, n, v) for n, v in (("a", 10), ("pi-3", 20)))
    start_agent(processes, namespace, "b", 60)
    for child in (watch, monitor):
        await_round(child, lambda r: r["members"] == ["a", "b", "pi-3"] and "unchecked" not in r)
    astray.until(lambda: "choose it with --namespace" in astray.err)
    start_agent(processes, namespace, "odd", 1, tolerance=0.5, quorum=1, neighbours="a")
    late.signal(signal.SIGTERM)
    watch.until(lambda: [*map(status_of, ("a", "odd", "pi-3"))] == ["present", "refused", "gone"])
    monitor.until(lambda: "'odd' disagrees with the monitor" in monitor.err)
    topics = [agent_topic(namespace, name, "entry") for name in ("a", "pi-3")]
    watch.until(lambda: [*map(probe.node.count_subscribers, topics)] == [2, 0])
    published = probe.node.get_publisher_names_and_types_by_node("watch", namespace)
    assert not published
    for child in (watch, monitor, astray):
        child.signal(signal.SIGINT)
        child.finish(130)
    assert not astray.out
    for r in rounds_of(monitor):
        counted = [({"a": 10, "b": 60, "pi-3": 20}[name], 1) for name in r["members"]]
        assert_promise(r["agents"].values(), counted, 0.01)
    report = processes.cli("report", bag, "--json").finish()
    assert {("a", "b", "pi-3"), ("odd",)} <= {tuple(r["members"]) for r in report.results}
    assert "it exists" in processes.cli("watch", "--record", bag).finish(2).err
