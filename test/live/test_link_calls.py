"""Posts, averages and the log on real links, over both transports."""

import csv
import json
import sys
from concurrent.futures import ThreadPoolExecutor

import networkx as nx
import numpy as np
import pytest
from support.processes import ROOT, UDP_ONLY, wait_for

from ratio_consensus import RatioConsensusError, simulate_program
from ratio_consensus.live import Neighbours

UDP = {"transport": "udp", "fleet_interface": "lo"}
TRANSPORTS = [pytest.param(UDP, id="udp"), pytest.param({}, marks=pytest.mark.ros, id="ros")]
RING = nx.cycle_graph("abc", nx.DiGraph)


def program(link, own):
    for number in range(100):
        link.post((number, bytes(number * 30)))
    exact, near = link.average([own, 0.1]), link.average(own, tolerance=1e-6, weight=own)
    link.post("loose", reliable=False)
    posts = []
    while len(posts) < 101:
        posts += link.receive(None)
    link.log(value=near.value, drawn=link.random.random(2))
    assert link.traffic.bytes > 148_500
    return exact, near, [post for post in posts if post[1] != "loose"]


@pytest.mark.parametrize("transport", TRANSPORTS)
def test_robots_give_the_simulators_bits_and_rows(transport, namespace, tmp_path):
    def run(name, own):
        ins, outs = RING.predecessors(name), RING.successors(name)
        keys = {"namespace": namespace, "seed": 5, "log": tmp_path / "rows.jsonl", **transport}
        with Neighbours(name=name, in_neighbours=ins, out_neighbours=outs, **keys) as link:
            return program(link, own)

    with ThreadPoolExecutor(3) as pool:
        results = dict(zip(RING, pool.map(run, RING, [1, 2, 7])))
    simulated = simulate_program(program, RING, 5, values=[1, 2, 7])
    assert results == simulated
    rows = list(map(json.loads, (tmp_path / "rows.jsonl").read_text().splitlines()))
    assert {x["agent"]: {**x, "time": 0} for x in rows} == {
        x["agent"]: {**x, "time": 0} for x in simulated.log
    }


def test_lists_that_disagree_are_an_error_of_the_average(namespace):
    def run(name, keys):
        with Neighbours(name=name, namespace=namespace, **keys, **UDP) as link:
            with pytest.raises(RatioConsensusError, match=r"out-neighbours|disagree"):
                link.average(1, timeout=30)
            return link.now()

    with ThreadPoolExecutor(2) as pool:
        assert max(pool.map(run, "ab", [{"neighbours": ["b"]}, {"in_neighbours": ["a"]}])) < 30


def test_one_thread_may_post_while_another_waits_to_receive(namespace):
    with (
        ThreadPoolExecutor() as pool,
        Neighbours(name="a", neighbours=["b"], namespace=namespace, **UDP) as a,
        Neighbours(name="b", neighbours=["a"], namespace=namespace, **UDP) as b,
    ):
        waiting = pool.submit(a.receive, 60)
        wait_for(a._waiting.locked)
        a.post("question")
        b.post(("answer to", b.receive(60)))
        assert waiting.result() == [("b", ("answer to", [("a", "question")]))]


def test_closing_while_a_thread_waits_to_receive_is_a_normal_end(namespace):
    with (
        ThreadPoolExecutor() as pool,
        Neighbours(name="b", neighbours=["a"], namespace=namespace, **UDP) as b,
    ):
        with Neighbours(name="a", neighbours=["b"], namespace=namespace, **UDP) as a:
            waiting = pool.submit(a.receive, None)
            wait_for(a._waiting.locked)
        assert "has been closed" in str(waiting.exception(60))
        with pytest.raises(RatioConsensusError, match="'a', which has ended its program"):
            b.average(1)


def test_a_log_in_csv_grows_by_rows_and_columns_and_spares_other_files(namespace, tmp_path):
    def log(path, **values):
        with Neighbours(name="a", neighbours=[], namespace=namespace, log=path, **UDP) as link:
            link.log(**values)

    log(tmp_path / "rows.csv", error=-0.5, note="=1+1\né")
    log(tmp_path / "rows.csv", x=np.arange(2), error=None)
    with (tmp_path / "rows.csv").open(newline="", encoding="utf-8") as file:
        assert [[row[0], *row[2:]] for row in csv.reader(file)] == [
            ["agent", "error", "note", "x"],
            ["a", "-0.5", "'=1+1\né", ""],
            ["a", "", "", "[0, 1]"],
        ]
    (tmp_path / "loads.csv").write_text("name,load\n")
    with pytest.raises(RatioConsensusError, match="isn't a log of Neighbours"):
        log(tmp_path / "loads.csv", x=1)
    assert (tmp_path / "loads.csv").read_text() == "name,load\n"


@pytest.mark.ros
def test_rows_reach_a_recorder_that_comes_late_and_then_a_csv(processes, namespace, tmp_path):
    bags = pytest.importorskip("support.bags")
    from ratio_consensus.report.program_rows import read_rows

    script = """
import json, sys, rclpy
from rclpy.qos import DurabilityPolicy, QoSProfile
from std_msgs.msg import String
rclpy.init()
node, got = rclpy.create_node("recorder"), []
qos = QoSProfile(depth=10, durability=DurabilityPolicy.TRANSIENT_LOCAL)
node.create_subscription(String, sys.argv[1], got.append, qos, raw=True)
while len(got) < 2:
    rclpy.spin_once(node)
print(json.dumps([each.hex() for each in got]))
"""
    topic = f"{namespace}/agent_a/log"
    with Neighbours(name="a", neighbours=[], namespace=namespace) as link:
        link.log(error=0.5)
        link.log(x=[1, 2])
        (got,) = processes.start(sys.executable, "-c", script, topic).finish().results
    recorded = [*map(bytes.fromhex, got), b"junk"]
    messages = [(topic, "std_msgs/msg/String", *each) for each in enumerate(recorded)]
    found = read_rows(bags.rewrite(tmp_path / "bag", messages), None)
    assert found.notes == ["1 malformed or foreign rows were skipped"]
    found.write_csv(tmp_path / "rows.csv")
    rows = csv.reader((tmp_path / "rows.csv").read_text().splitlines())
    assert [[row[0], *row[2:]] for row in rows] == [
        ["agent", "error", "x"],
        ["a", "0.5", ""],
        ["a", "", "[1, 2]"],
    ]


@pytest.mark.ros
@pytest.mark.slow
def test_the_admm_example_runs_on_robots(processes, tmp_path):
    example = ROOT / "examples" / "admm.py"
    robots = [processes.start(sys.executable, example, own, env=UDP_ONLY) for own in range(5)]
    assert len({robot.finish().out for robot in robots}) == 1
    rows = list(csv.DictReader((tmp_path / "admm.csv").read_text().splitlines()))
    assert len(rows) == 5 * 40
    assert float(rows[-1]["error"]) < 1e-5
