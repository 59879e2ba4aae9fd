"""`Neighbours` on real nodes: sessions, restarts, signals, and a caller's own ROS."""

import signal
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import pytest
from support.exchanges import LINK_RELEASE
from support.processes import ROOT, UDP_ONLY, parameters, wait_for
from support.released import checkout

from ratio_consensus import RatioConsensusError, ScenarioError, load_scenario, simulate_program
from ratio_consensus.middleware import uptime

pytestmark = pytest.mark.ros
PREAMBLE = """
import json, os, sys, time
import ratio_consensus
Neighbours = ratio_consensus.live.Neighbours
namespace, name = sys.argv[1:3]
def opened(**keys):
    return Neighbours(name=name, neighbours={"a", "b"} - {name}, namespace=namespace, **keys)
def show(*items):
    print(json.dumps(items), flush=True)
"""


@pytest.fixture
def robot(processes, namespace):
    def start(name, script, *more):
        command = [sys.executable, "-c", PREAMBLE + script, namespace, name, *more]
        return processes.start(*command, env=UDP_ONLY)

    return start


@pytest.fixture
def opened(namespace):
    from ratio_consensus.live import Neighbours

    return partial(Neighbours, namespace=namespace)


def test_a_loop_over_trials_and_a_script_run_again_never_mix(robot):
    script = """
for trial in map(int, sys.argv[3]):
    with opened() as link:
        show(*[link.exchange(trial) for _ in range(2 if name == "a" else 3)])
        time.sleep(2 * (name == "b" and trial == 1))
"""
    b = robot("b", script, "123")
    a = [robot("a", script, trials).finish().results for trials in ("1", "23")]
    assert a[0] + a[1] == [[{"b": trial}] * 2 for trial in (1, 2, 3)]
    assert b.finish().results == [[{"a": trial}, {"a": trial}, {}] for trial in (1, 2, 3)]


#: Robot b opens its link for trial 1 only once robot a has done that trial alone.
SLIPPING = """
import warnings
warnings.simplefilter("always")
label, flag = eval(sys.argv[3]), sys.argv[4]
for trial in range(3):
    while (name, trial) == ("b", 1) and not os.path.exists(flag):
        time.sleep(0.05)
    try:
        with opened(session=label(trial)) as link:
            if (name, trial) == ("a", 2):
                open(flag, "w").close()
            show(link.exchange(trial, timeout=0.1 if (name, trial) == ("a", 1) else None))
            while (name, trial) == ("a", 1) and link.now() < 1.2:
                link.exchange(trial, timeout=0.1)
    except ratio_consensus.SessionOverError as error:
        show(str(error))
    if (name, trial) == ("b", 1) and label(trial) is None:
        break
"""


def test_a_robot_that_missed_a_labelled_trial_is_told_and_joins_the_next(robot, tmp_path):
    a, b = (robot(name, SLIPPING, "int", tmp_path / "flag") for name in "ab")
    first, (error,), last = b.finish().results
    assert (first, last) == ([{"a": 0}], [{"a": 2}])
    assert "the session '1' is over, because 'a' has left it" in error
    assert a.finish().results == [[{"b": 0}], [{}], [{"b": 2}]]


def test_a_robot_that_missed_a_trial_with_no_label_gets_a_warning(robot, tmp_path):
    a, b = (robot(name, SLIPPING, "lambda _: None", tmp_path / "flag") for name in "ab")
    assert "RuntimeWarning: Neighbours: 'a' has had 1 session(s) without" in b.finish().err
    assert "session=" in b.err
    assert "RuntimeWarning" not in a.finish().err


def test_closing_inside_an_except_block_is_a_normal_end(opened):
    with opened(name="a", neighbours=["b"]) as a, ThreadPoolExecutor() as pool:
        b = opened(name="b", neighbours=["a"])
        waiting = pool.submit(a.exchange, 1, timeout=30)
        try:
            raise KeyError("a program's own business")
        except KeyError:
            b.close()
        assert waiting.result() == {}
        assert a.now() < 30


def test_a_released_robot_and_a_new_one_exchange_data(robot, processes, namespace):
    script = """
with opened() as link:
    show(ratio_consensus.__version__, [link.exchange(name * 3000) for _ in range(3)])
"""
    command = [sys.executable, "-c", PREAMBLE + script, namespace, "a"]
    old = processes.start(*command, env={**UDP_ONLY, "PYTHONPATH": str(checkout(LINK_RELEASE))})
    new = robot("b", script)
    assert old.finish().results == [["0.2.0", [{"b": "b" * 3000}] * 3]]
    assert new.finish().results[0][1] == [{"a": "a" * 3000}] * 3
    assert "refused" not in old.err + new.err


@pytest.mark.slow
def test_a_robot_is_taken_back_after_a_kill_and_after_ctrl_c(robot):
    script = """
import signal
signal.signal(signal.SIGINT, signal.default_int_handler)
with opened() as link:
    try:
        while True:
            show(link.exchange(sys.argv[3]), link.number)
            link.sleep(0.05)
    except KeyboardInterrupt:
        pass
"""
    b = robot("b", script, "steady")
    for life, ending in enumerate((signal.SIGKILL, signal.SIGINT, signal.SIGINT)):
        a = robot("a", script, life)
        a.until(lambda a=a: len(a.results) > 3)
        b.until(lambda a=a, life=life: [{"a": str(life)}, a.results[2][1]] in b.results)
        a.signal(ending)
        a.finish(0 if life else -signal.SIGKILL)
    assert [number for _, number in b.results] == list(range(1, len(b.results) + 1))
    assert all(got for got, _ in b.results)
    assert b.err.count("'a' has restarted, and is taken back") == 2


def test_a_scenarios_faults_are_emulated_and_the_result_is_the_simulators(opened):
    scenario = load_scenario("rendezvous").replace(directed=True, period=0.002)

    def program(link, value):
        data = {"from": link.name, "cloud": np.full((500, 2), value, np.float32)}
        for _ in range(3):
            (data,) = link.exchange(data).values()
        return data["from"], data["cloud"].dtype, data["cloud"].tolist()

    def run(name):
        with opened(name=name, scenario=scenario) as link:
            return program(link, scenario.agents[name].value)

    with ThreadPoolExecutor(5) as pool:
        results = dict(zip(scenario.agents, pool.map(run, scenario.agents)))
    assert results == simulate_program(program, scenario)

    slow = scenario.replace(network={"max_delay": None, "loss": 0}, directed=False)
    slow = slow.replace(agents={"a": 0, "b": 0}, edges=[{"from": "a", "to": "b", "delay": 100}])
    with opened(name="a", scenario=slow) as a, opened(name="b", scenario=slow) as b:
        began = time.monotonic()
        a.send("late")
        while not b.latest():
            b.sleep(0.01)
        assert time.monotonic() - began >= 0.2
        assert b.latest(max_age=0.1) == {}


def test_it_runs_beside_a_callers_node_and_ignores_its_arguments(robot, namespace):
    script = """
import rclpy
from std_msgs.msg import UInt8MultiArray
rclpy.init()
node = rclpy.create_node("own")
topic = f"{namespace}/agent_b/exchange/agent_a"
with opened() as link:
    node.create_timer(0.01, lambda: show(link.exchange(name)))
    junk = node.create_publisher(UInt8MultiArray, topic, 1) if name == "b" else None
    while link.number < 10**6:
        rclpy.spin_once(node)
        junk and junk.publish(UInt8MultiArray(data=b"\\5" * 200))
"""
    rules = [*parameters(use_sim_time=False), "-r", "__node:=renamed", "-r"]
    a, b = (robot(name, script, *rules, f"__ns:=/{name}") for name in "ab")
    a.until(lambda: len(a.results) > 5 and "a message from 'b' was refused: it is damaged" in a.err)
    assert all(each == [{"b": "b"}] for each in a.results)
    b.signal(signal.SIGTERM)
    b.until(lambda: b.popen.poll() is not None)


def test_a_fork_is_told_to_spawn_and_leaves_the_parent_alone(robot):
    script = """
with opened() as link:
    link.exchange(1)
    if not os.fork():
        for call in (opened, lambda: link.exchange(2)):
            try:
                call()
            except Exception as error:
                show(str(error))
        link.close()
        os._exit(0)
    os.wait()
    show(link.exchange(3))
"""
    for child in [robot(name, script) for name in "ab"]:
        *errors, (got,) = child.finish().results
        assert ["Start it with spawn" in text for (text,) in errors] == [True, True]
        assert list(got.values()) == [3]


def test_closing_from_another_thread_ends_a_wait_which_was_logged(opened, capfd):
    with ThreadPoolExecutor() as pool, opened(name="a", neighbours=["b"]) as link:
        waiting, logged = pool.submit(link.exchange, 1), ""
        while "'b', which has never answered. Check that each names the other" not in logged:
            assert link.now() < 60
            time.sleep(0.1)
            logged += capfd.readouterr().err
        with pytest.raises(RatioConsensusError, match="only one may wait at a time"):
            link.exchange(2)
        link.close()
        with pytest.raises(RatioConsensusError, match="has been closed"):
            waiting.result(60)


def test_ctrl_c_during_close_destroys_no_node_that_is_in_use(robot):
    """The node's thread is held in a callback, where destroying its node could crash Python."""
    script = """
import signal, threading
signal.signal(signal.SIGINT, signal.default_int_handler)  # A suite in the background ignores it.
link = Neighbours(name=name, neighbours=[], namespace=namespace)
node, entered = link._thread.runtime._background.node, threading.Event()
def interrupt_the_close():
    if entered.is_set():
        return
    entered.set()
    time.sleep(0.3)
    signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
    time.sleep(1)
    show("the node is alive", node.context.ok())
node.create_timer(0.01, interrupt_the_close)
entered.wait()
try:
    link.close()
except KeyboardInterrupt:
    with Neighbours(name=name, neighbours=[], namespace=namespace) as again:
        show("opened again", again.exchange(1) == {})
"""
    assert dict(robot("a", script).finish().results) == {
        "opened again": True,
        "the node is alive": True,
    }


def test_time_asleep_counts_in_an_age(opened, monkeypatch):
    with opened(name="a", neighbours=["b"]) as a, opened(name="b", neighbours=["a"]) as b:
        a.send(1)
        wait_for(lambda: b.latest(max_age=300))
        monkeypatch.setattr(uptime, "_EARLIER_SLEEP", uptime._EARLIER_SLEEP - 600)
        assert (b.latest(max_age=300), b.latest()) == ({}, {"a": 1})


def test_a_second_group_needs_a_namespace(opened, namespace):
    with opened(name=1, neighbours=[]) as link:
        with pytest.raises(ScenarioError, match="give a second group its own `namespace`"):
            opened(name="1", neighbours=[])
        with opened(name="1", neighbours=[], namespace=f"{namespace}/other") as other:
            assert link.exchange(0) == other.exchange(0) == {}


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({}, "give either neighbours"),
        ({"neighbours": ["2"], "scenario": "paper"}, "give either neighbours"),
        ({"in_neighbours": ["a"]}, "can't be its own neighbour"),
        ({"neighbors": ["b"]}, "no setting 'neighbors'.*neighbours"),
        ({"scenario": "paper"}, "the scenario has no agent 'a'"),
        ({"neighbours": "auto"}, "doesn't discover its neighbours. List their names"),
        ({"neighbours": [], "session": 0.5}, "session must be a text or an integer"),
        ({"neighbours": [], "seed": "1"}, "seed must be a whole number"),
        ({"neighbours": [], "log": "no/such/folder.csv"}, "there is no folder"),
        ({"neighbours": [], "fleet_domain": 999}, "fleet_domain"),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_bad_settings_are_refused(opened, keys, cause):
    with pytest.raises(ScenarioError, match=cause):
        opened(name="a", **keys)


@pytest.mark.slow
def test_the_examples_run_on_robots(processes):
    def start(example, *arguments):
        return processes.start(
            sys.executable, ROOT / "examples" / example, *arguments, env=UDP_ONLY
        )

    meeting = [start("rendezvous.py", "a", 0, 0, "b"), start("rendezvous.py", "b", 4, 2, "a")]
    sums = [start("push_sum.py", *each) for each in (["a", 0, "b"], "b3ac", ["c", 9, "b"])]
    ratios = [float(child.finish().out.split()[1]) for child in sums]
    assert ratios == pytest.approx([4] * 3, abs=1e-9)
    a, b = (np.array(child.finish().out.split()[1:], float) for child in meeting)
    assert np.allclose(a, b, atol=0.2)
