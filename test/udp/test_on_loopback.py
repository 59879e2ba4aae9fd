"""`Lockstep`, `Neighbours` and `watch` over real sockets on `lo`, where ROS can't be imported."""

import json
import logging
import multiprocessing
import signal
import socket
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress
from functools import partial
from random import Random

import numpy as np
import pytest
from support.processes import wait_for

from ratio_consensus import RatioConsensusError, ScenarioError, SessionOverError
from ratio_consensus.agent.local_settings import spec_from_settings
from ratio_consensus.live import Lockstep, Neighbours
from ratio_consensus.udp.sockets import Sockets

LOCAL = {"transport": "udp", "fleet_interface": "lo"}
NO_ROS = "import sys; sys.modules.update(rclpy=None, std_msgs=None, diagnostic_msgs=None)\n"
COMMAND = NO_ROS + "from ratio_consensus.cli import main; sys.exit(main(sys.argv[1:]))"
STEPPER = (
    NO_ROS
    + """
import json, time
from ratio_consensus.live import Lockstep
name, settings = sys.argv[1], json.loads(sys.argv[2])
with Lockstep(name=name, members=["1", "2", "6"], quorum=3, **settings) as fleet:
    while True:
        done = fleet.step(int(name))
        megabytes = int(open("/proc/self/status").read().split("VmRSS:")[1].split()[0]) / 1024
        print(json.dumps([done.number, done.value, megabytes]), flush=True)
        time.sleep(0.1)
"""
)


@pytest.fixture
def key(tmp_path):
    (path := tmp_path / "fleet.key").write_text("a secret of more than 16 bytes\n")
    return str(path)


@pytest.fixture
def fleets(namespace):
    with ExitStack() as stack:

        def opened(names="ab", members="ab", **settings):
            given = {"members": [*members], "namespace": namespace, **LOCAL, **settings}
            return [stack.enter_context(Lockstep(name=name, **given)) for name in names]

        yield opened


def together(calls):
    with ThreadPoolExecutor(len(calls)) as pool:
        return [each.result(60) for each in [pool.submit(call) for call in calls]]


def step(fleets, values, timeout=50):
    return together([partial(fleet.step, x, timeout) for fleet, x in zip(fleets, values)])


def test_steps_with_long_values_a_second_time_in_one_process(fleets):
    threads = threading.active_count()
    for trial in range(2):
        robots, values = fleets("abc", "abc"), np.random.default_rng(trial).normal(size=(3, 1000))
        for done in step(robots, values):
            assert done.number == 1
            np.testing.assert_allclose(done.value, values.mean(0), atol=1e-15)
        together([robot.close for robot in robots])
    wait_for(lambda: threading.active_count() <= threads)


def test_exchanges_with_large_data_beside_steps_of_the_same_names(fleets, namespace):
    def program(name, other):
        with Neighbours(name=name, neighbours=[other], namespace=namespace, **LOCAL) as link:
            return [link.exchange(np.full(100_000, ord(name) + k))[other].mean() for k in range(3)]

    robots = fleets()
    assert together([partial(program, *x) for x in ("ab", "ba")]) == [[98, 99, 100], [97, 98, 99]]
    assert step(robots, [1, 2])[0].value == 1.5


def test_fleets_of_other_namespaces_and_domains_never_mix(fleets, namespace):
    groups = [fleets(), fleets(fleet_domain=99), fleets(namespace=f"{namespace}/other")]
    results = step([robot for group in groups for robot in group], [0, 2, 10, 12, 20, 22])
    assert [done.value for done in results] == [1, 1, 11, 11, 21, 21]


def test_a_robot_with_another_key_is_left_out_and_told_so(fleets, key, tmp_path, caplog):
    (edited := tmp_path / "edited.key").write_text("\ufeffa secret of more than 16 bytes\r\n")
    robots = [*fleets("a", "abc", fleet_key=key), *fleets("b", "abc", fleet_key=edited)]
    fleets("c", "abc")
    with caplog.at_level(logging.INFO):
        wait_for(lambda: "has another `fleet_key`, or only one" in caplog.text)
        assert step(robots, [1, 2], timeout=2)[0].members == ("a", "b")
    assert "a secret of" not in caplog.text


def test_two_robots_with_one_name_are_told(processes, namespace):
    settings = json.dumps({**LOCAL, "namespace": namespace})
    for twin in [processes.start(sys.executable, "-c", STEPPER, 1, settings) for _ in range(2)]:
        twin.until(lambda twin=twin: "the name '1' is taken by another process too" in twin.err)


def test_junk_and_recordings_stop_no_step_and_are_counted(fleets, key, monkeypatch, caplog):
    recorded, send, draw = [], Sockets.send, Random(0)
    monkeypatch.setattr(Sockets, "send", lambda *call: recorded.append(call[1:]) or send(*call))
    first = fleets(fleet_key=key)
    step(first, [1000, 2000])
    together([robot.close for robot in first])
    robots, is_over = fleets(fleet_key=key), threading.Event()

    def pester():
        with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as out:
            while not is_over.wait(0.005):
                for address, datagram in draw.choices(recorded, k=5):
                    cut = draw.randrange(len(datagram))
                    out.sendto(draw.choice([datagram, datagram[:cut] + draw.randbytes(9)]), address)

    (thread := threading.Thread(target=pester)).start()
    try:
        for number in range(1, 1000):
            assert {(x.number, x.value) for x in step(robots, [0, 2 * number])} == {
                (number, number)
            }
            if "(1024 so far)" in caplog.text:
                break
            time.sleep(0.05)
    finally:
        is_over.set()
        thread.join()
    assert "(1024 so far)" in caplog.text


def test_watch_checks_rounds_and_records_a_bag_with_no_ros(processes, namespace, key, tmp_path):
    pytest.importorskip("rosbags")
    settings = json.dumps({**LOCAL, "namespace": namespace, "fleet_key": key})
    robots = [processes.start(sys.executable, "-c", STEPPER, name, settings) for name in (1, 2, 6)]
    options = ["--transport=udp", "--fleet-interface=lo", f"--fleet-key={key}", "--json"]
    options += [f"--namespace={namespace}", "--record", tmp_path / "bag"]
    watch = processes.start(sys.executable, "-c", COMMAND, "watch", *options)

    def checked(lines):
        rounds = [x for x in lines if x["status"] == "converged" and "unchecked" not in x]
        return {x["round"]: each["value"] for x in rounds for each in x["agents"].values()}

    watch.until(lambda: len(checked(watch.results)) > 10)
    watch.signal(signal.SIGTERM)
    seen = checked(watch.finish(130).results)
    assert set(seen.values()) == {3}
    assert not [line for line in watch.results if line["status"] == "invalid"]
    report = processes.start(sys.executable, "-c", COMMAND, "report", tmp_path / "bag", "--json")
    assert checked(report.finish().results).items() >= seen.items()
    assert b"a secret of" not in b"".join(x.read_bytes() for x in (tmp_path / "bag").iterdir())
    assert all(robot.results[-1][2] < 50 for robot in robots)


def test_watch_says_what_to_check_when_it_finds_nobody(processes, namespace):
    options = ["--transport=udp", "--fleet-interface=lo", f"--namespace={namespace}"]
    watch = processes.start(sys.executable, "-c", COMMAND, "watch", *options, "--duration=3")
    assert "only on this host, since `fleet_interface` is lo" in watch.finish(3).err


def test_without_ros_the_default_transport_names_the_remedy(processes):
    child = processes.start(sys.executable, "-c", STEPPER, 1, "{}")
    child.until(lambda: "rclpy isn't installed" in child.err and 'transport="udp"' in child.err)


def step_in_a_child(namespace):
    with Lockstep(name="b", members=["a", "b"], namespace=namespace, **LOCAL) as fleet:
        assert fleet.step(3, timeout=50).value == 2


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_forked_process_can_open_its_own(fleets, namespace):
    (robot,) = fleets("a")
    child = multiprocessing.get_context("fork").Process(target=step_in_a_child, args=[namespace])
    child.start()
    assert robot.step(1, timeout=50).value == 2
    child.join(60)
    assert child.exitcode == 0


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"transport": "tcp"}, "expected one of ros, udp"),
        ({"transport": "ros"}, "fleet_interface needs `transport: udp`"),
        ({"fleet_discovery": "subnet"}, "fleet_discovery needs `transport: ros`"),
        ({"fleet_peers": "pi1:7300"}, "with no port, not 'pi1:7300'"),
        ({"fleet_peers": ["10.0.0"]}, "IPv4 addresses, with no port, not '10.0.0'"),
        ({"fleet_peers": "fe80::1"}, "IPv4 addresses"),
        ({"fleet_interface": "127.0.0.1"}, "the name of one interface"),
        ({"fleet_interface": "eth0,wlan0"}, "the name of one interface"),
        ({"fleet_key": "hunter2-hunter2-hunter2"}, "^(?!.*hunter2).*path of a file.*No such file"),
        ({"fleet_key": "/dev/null"}, "must hold 16 to 4096 bytes"),
        ({"fleet_key": "/dev/zero"}, "must hold 16 to 4096 bytes"),
    ],
)
def test_a_bad_setting_is_refused_with_the_cause(settings, cause):
    with pytest.raises(RatioConsensusError, match=cause):
        Lockstep(name="a", members=["a"], **{**LOCAL, **settings})
    with pytest.raises(RatioConsensusError, match=cause):
        Neighbours(name="a", neighbours=[], **{**LOCAL, **settings})


def test_a_fixed_fleet_refuses_udp_and_peers_are_read_as_people_write_them():
    given = {"name": "a", "value": 0, "tolerance": 1, "neighbours": ["b"], **LOCAL}
    with pytest.raises(ScenarioError, match="a fixed fleet has a topic for each edge"):
        spec_from_settings(given, "test")
    for peers in ("pi-1.local;10.0.0.2", "10.0.0.2, pi-1.local", ["pi-1.local", "10.0.0.2"]):
        spec = spec_from_settings({**given, "membership": "open", "fleet_peers": peers}, "test")
        assert spec.settings["fleet_peers"] == ["10.0.0.2", "pi-1.local"]


def test_ros_security_needs_a_key(fleets, key, monkeypatch):
    monkeypatch.setenv("ROS_SECURITY_ENABLE", "true")
    with pytest.raises(RatioConsensusError, match="security doesn't cover `transport: udp`"):
        fleets()
    assert step(fleets(fleet_key=key), [1, 3])[0].value == 2


def trials(namespace, labelled, name):
    """Robot c sets the first trial up for longer than the others wait."""
    found = []
    for trial in range(1, 5):
        time.sleep(4.5 * (name == "c" and trial == 1))
        session = trial if labelled else None
        given = {"members": [*"abc"], "namespace": namespace, "session": session, **LOCAL}
        with Lockstep(name=name, **given) as fleet, suppress(TimeoutError):
            try:
                found.append(fleet.step(trial, timeout=3).values)
            except SessionOverError as error:
                found.append(str(error))
    return found


def test_with_labels_a_late_robot_never_mixes_trials_and_catches_up(namespace):
    a, _, c = together([partial(trials, namespace, True, name) for name in "abc"])
    assert [set(each.values()) for each in a] == [{1}, {2}, {3}, {4}]
    assert "session '1' is over, since 'a', 'b' went on" in c[0]
    assert c[-1] == dict.fromkeys("abc", 4)


def test_without_labels_the_late_robot_is_warned(namespace):
    with pytest.warns(RuntimeWarning, match="a session that this process missed.*`session`"):
        together([partial(trials, namespace, False, name) for name in "abc"])
