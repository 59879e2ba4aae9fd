"""Live rounds on real processes."""

import glob
import os
import signal
import sys
import time

import pytest
from support.hosts import kill
from support.processes import ROOT, UDP_ONLY, agent_pid, parameters, processes_with
from support.scenarios import LINE, assert_promise, write

pytestmark = pytest.mark.ros


def test_rounds_follow_the_inputs_and_survive_a_crash(processes, probe, tmp_path, namespace):
    agents = {name: [0, 0] for name in "abc"}
    path = write(tmp_path, LINE, agents=agents, live={"interval": 0.2}, timeout=2, period=0.005)

    def start(name):
        return processes.cli("run", path, f"--agent={name}", "--namespace", namespace, env=UDP_ONLY)

    children = {name: start(name) for name in "abc"}
    heard = {name: probe.listen(f"{namespace}/agent_{name}/certificate") for name in "abc"}
    averages, health = probe.listen(f"{namespace}/agent_a/average"), probe.diagnostics()
    probe.repeat(f"{namespace}/agent_a/input", [3.0, 30.0])
    probe.repeat(f"{namespace}/agent_b/input", [6.0, 60.0])
    a, b, c = children.values()

    def a_reports(text):
        return lambda: text in health.get("ratio_consensus: a", (0, ""))[1]

    a.until(a_reports("'c' has no value yet"))
    assert not averages
    value = probe.repeat(f"{namespace}/agent_c/input", [0.0, 0.0])
    a.until(lambda: len(averages) > 1 and all(heard.values()))
    value[0] = [float("nan"), 0.0]
    c.until(lambda: "input rejected: NaN" in c.err)
    value[0] = [1.0]
    c.until(lambda: "input rejected: it has 1 components, not 2" in c.err)

    kill(c)
    a.until(a_reports("'c' has fallen silent"))
    assert health["ratio_consensus: a"][0] == 2
    value[0] = [9.0, 90.0]
    last = max(row[0] for rows in heard.values() for row in rows)  # 'c' may have been ahead.
    start("c")
    a.until(lambda: all(rows and rows[-1][0] > last + 3 for rows in heard.values()))
    a.until(lambda: health["ratio_consensus: a"][0] == 0)
    b.signal(signal.SIGTERM)
    b.finish(130)

    by_round = {}
    for number, *numbers in (list(row) for rows in heard.values() for row in rows):
        entry = {"value": numbers[:2], "lower": numbers[2:4], "upper": numbers[4:]}
        by_round.setdefault(number, []).append(entry)
    for number, entries in by_round.items():
        inputs = [[3, 30], [6, 60], [9, 90] if number > last else [0, 0]]
        assert_promise(entries, [(each, 1) for each in inputs], 0.01)
    assert averages[-1] == pytest.approx([6, 60], abs=0.01)


def test_the_monitor_goes_on_when_every_agent_has_been_restarted(processes, tmp_path, namespace):
    live = {"interval": 0.1, "use_initial_values": True}
    path = write(tmp_path, LINE, agents={"a": 0, "b": 30}, edges=[["a", "b"]], live=live)
    command = ["run", path, "--json", f"--namespace={namespace}"]
    run = processes.cli(*command, "--agent=a", "--agent=b", "--monitor", env=UDP_ONLY)
    run.until(lambda: run.results)
    for name in "ab":
        pid = agent_pid(namespace, name)
        os.kill(pid, signal.SIGTERM)
        run.until(lambda pid=pid: pid not in processes_with(namespace))
        again = processes.cli(*command, f"--agent={name}", env=UDP_ONLY)
        number = again.until(lambda again=again: again.results)[0]["round"]
        run.until(lambda number=number: run.results[-1]["round"] > number)
    for result in run.results:
        assert_promise(result["agents"].values(), [(0, 1), (30, 1)], 0.01)


def test_a_step_of_the_wall_clock_changes_nothing(processes, tmp_path, namespace):
    libraries = glob.glob("/usr/lib/*/faketime/libfaketimeMT.so.1")
    if not libraries:
        pytest.skip("libfaketime is not installed")
    offset = tmp_path / "offset"
    offset.write_text("+0")
    stepping = {
        "LD_PRELOAD": libraries[0],
        "FAKETIME_TIMESTAMP_FILE": str(offset),
        "FAKETIME_NO_CACHE": "1",
        "FAKETIME_DONT_FAKE_MONOTONIC": "1",
        "FAKETIME_FORCE_MONOTONIC_FIX": "0",
    }
    path = write(tmp_path, LINE, live={"interval": 0.2, "use_initial_values": True}, period=0.005)
    run = ["run", path, "--json", "--namespace", namespace]
    stepped = processes.cli(*run, "--agent=b", env=stepping)
    rest = processes.cli(*run, "--agent=a", "--agent=c", "--monitor")
    for step in ("+0", "+400d", "-400d"):
        (tmp_path / "next").write_text(step)
        (tmp_path / "next").replace(offset)
        clock = processes.start("date", "+%s", env=stepping).finish().out
        assert round((int(clock) - time.time()) / 86400) == int(step.rstrip("d"))
        seen = len(rest.results)
        rest.until(lambda seen=seen: len(rest.results) > seen + 5)
    numbers = [result["round"] for result in rest.results]
    assert numbers == list(range(numbers[0], numbers[-1] + 1))
    assert "silent" not in stepped.err + rest.err
    for result in rest.results:
        assert_promise(result["agents"].values(), [(0, 1), (30, 1), (90, 1)], 0.01)
        assert all(0 < agent["seconds"] < 60 for agent in result["agents"].values())


def test_an_agent_warns_of_a_publisher_that_never_publishes(processes, probe, namespace):
    from std_msgs.msg import Float64

    topic = f"{namespace}/agent_a/input"
    probe.node.create_publisher(Float64, topic, 1)
    settings = parameters(name="a", value=0, membership="open")
    agent = processes.cli("agent", "--namespace", namespace, *settings)
    agent.until(lambda: f"{topic} has a publisher, but no message has come" in agent.err)


def test_the_example_node(processes, probe, namespace):
    from support.probe import BEST_EFFORT

    left, right = f"{namespace[1:]}_left", f"{namespace[1:]}-1"
    script = ROOT / "examples" / "fleet_charge.py"
    robots = [
        processes.start(sys.executable, script, *pair, env=UDP_ONLY)
        for pair in ((left, right), (right, left))
    ]
    probe.repeat(f"/{left}/charge", 80.0)
    charge = probe.repeat(f"{namespace}_1/charge", 60.0, BEST_EFFORT)
    averages = probe.listen(f"/ratio_consensus/agent_{left}/average", float)
    for robot in robots:
        robot.until(lambda robot=robot: "round" in robot.out)
        assert float(robot.out.split()[2]) == pytest.approx(70, abs=0.1)
    charge[0] = 20.0
    robots[0].until(lambda: averages and abs(averages[-1] - 50) <= 0.1)


@pytest.mark.parametrize("part", [[], ["--agent=a"]])
def test_the_end_of_good_rounds_is_not_called_no_result(processes, tmp_path, namespace, part):
    live = {"interval": 0.1, "use_initial_values": True}
    path = write(tmp_path, LINE, agents={"a": 7}, edges=[], live=live)
    run = processes.cli("run", path, "--namespace", namespace, *part)
    run.until(lambda: "round 2" in run.out)
    run.signal(signal.SIGINT)
    assert all("the average is 7" in line for line in run.finish(130).out.splitlines())
