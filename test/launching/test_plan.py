"""The process plan, which `run` and the launch files share."""

import sys
from pathlib import Path
from xml.etree import ElementTree

import pytest
import yaml
from support.scenarios import LINE, build, ring

from ratio_consensus import RatioConsensusError, load_scenario
from ratio_consensus.cli.parser import build_parser
from ratio_consensus.launching.interruption import Interruptions
from ratio_consensus.launching.launch_arguments import Given, Origin, choose, options_from
from ratio_consensus.launching.plan import Options, make_plan, on_hosts, with_timeout

SCENARIO = build(LINE)


def launch_plan(scratch, **arguments):
    options = options_from(arguments, SCENARIO, Path("scenario.yaml"))
    return make_plan(SCENARIO, options, scratch, rosbag2=True)


def test_a_whole_fleet_stays_on_this_machine_in_a_namespace_of_its_own(tmp_path, monkeypatch):
    monkeypatch.setenv("ROS_AUTOMATIC_DISCOVERY_RANGE", "SUBNET")
    monkeypatch.setenv("ROS_STATIC_PEERS", "127.0.0.2")
    plan = launch_plan(tmp_path)
    assert [each.label for each in plan.processes] == ["monitor", "agent_a", "agent_b", "agent_c"]
    assert plan.environment["ROS_AUTOMATIC_DISCOVERY_RANGE"] == "LOCALHOST"
    assert "ROS_STATIC_PEERS" not in plan.environment
    assert plan.namespace != launch_plan(tmp_path).namespace

    part = launch_plan(tmp_path, agents="c, a", monitor="false")
    assert [each.agent for each in part.leaders] == ["c", "a"]
    assert part.environment["ROS_AUTOMATIC_DISCOVERY_RANGE"] == "SUBNET"
    assert part.environment["ROS_STATIC_PEERS"] == "127.0.0.2"
    assert part.namespace == "/ratio_consensus"


@pytest.mark.parametrize("name", ["--json", "$(touch x); `id`", "123E5", "--ros-args"])
def test_a_name_stays_text_in_a_command(tmp_path, name):
    scenario = build(LINE, agents={name: 1}, edges=[])
    command = make_plan(scenario, Options(), tmp_path).processes[1].command
    assert build_parser().parse_args(command[3:]).agent == [name]


def test_rosbag2_gets_a_deep_matching_profile_for_every_topic(tmp_path):
    plan = launch_plan(tmp_path, record=str(tmp_path / "bag"), namespace="fleet")
    *command, overrides = plan.processes[1].command
    assert command[:7] == ["ros2", "bag", "record", "-o", str(tmp_path / "bag"), "-e", "^/fleet/"]
    profiles = yaml.safe_load(Path(overrides).read_text())
    assert len(profiles) == 2 + 3 * 3 + 4
    assert profiles["/fleet/agent_a/to/agent_b"] == {
        "history": "keep_last",
        "depth": 400,
        "reliability": "best_effort",
        "durability": "volatile",
    }
    waiting = [each.label for each in plan.processes if "--await-recorder" in each.command]
    assert waiting == ["monitor", "agent_a", "agent_b", "agent_c"]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"agents": "a,d"}, "unknown agent 'd'"),
        ({"monitor": "flase"}, "did you mean 'false'"),
        ({"namespace": "a b"}, "can't be the namespace"),
        ({"record": "."}, "it exists"),
        ({"output": "no/such/folder.json"}, "no folder"),
        ({"output": "result.json", "monitor": "false"}, "the monitor writes"),
        ({"seed": "-1"}, "negative"),
        ({"agents": "none", "monitor": "false"}, "nothing to run"),
    ],
)
def test_bad_arguments(tmp_path, arguments, cause):
    with pytest.raises(RatioConsensusError, match=cause):
        launch_plan(tmp_path, **arguments)


@pytest.mark.parametrize(
    ("name", "value", "origin", "is_used", "warning"),
    [
        ("output", "result.json", Origin.PASSED, True, None),
        ("output", "result.json", Origin.UNCLAIMED, True, "inherited"),
        ("output", "map.yaml", Origin.PARENT, False, "not used"),
        ("output", "screen", Origin.UNCLAIMED, False, "not used"),
        ("output", "screen", Origin.PASSED, False, "./screen"),
        ("record", "False", Origin.PASSED, False, "writes nothing"),
        ("record", "true", Origin.UNCLAIMED, False, "not used"),
        ("record", "", Origin.PARENT, False, None),
        ("namespace", "fleet", Origin.PASSED, True, None),
        ("namespace", "robot1", Origin.PARENT, True, "inherited"),
        ("scenario", "fleet.yaml", Origin.PARENT, True, "inherited"),
        ("agents", "a", Origin.PARENT, True, "inherited"),
        ("monitor", "false", Origin.PARENT, True, "inherited"),
        ("seed", "0", Origin.PARENT, True, "inherited"),
        ("timeout", "5", Origin.PASSED, True, None),
        ("timeout", "5", Origin.PARENT, False, None),
        ("timeout", "5", Origin.UNCLAIMED, False, "not used"),
    ],
)
def test_what_the_user_may_not_have_meant_is_announced(name, value, origin, is_used, warning):
    chosen, warnings = choose({name: Given(value, origin)})
    assert chosen == ({name: value} if is_used else {})
    assert len(warnings) == bool(warning)
    assert all(warning in each and f"{name}:={value}" in each for each in warnings)


@pytest.mark.parametrize("is_launched", [True, False])
def test_ctrl_c_before_python_starts_is_clean_and_0_only_under_launch(
    processes, tmp_path, is_launched
):
    interruptions, monitor = Interruptions(tmp_path), launch_plan(tmp_path).processes[0]
    interrupt_first = (
        "import os, signal, sys; signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT]);"
        "os.kill(os.getpid(), signal.SIGINT); os.execv(sys.argv[1], sys.argv[1:])"
    )
    env = interruptions.environment(monitor) if is_launched else {}
    child = processes.start(sys.executable, "-c", interrupt_first, *monitor.command, env=env)
    assert child.finish(0 if is_launched else 130).err == ""
    assert interruptions.befell(monitor) == is_launched


def test_cyclone_on_humble_gets_the_room_that_it_has_later(tmp_path, monkeypatch):
    monkeypatch.setenv("RMW_IMPLEMENTATION", "rmw_cyclonedds_cpp")
    monkeypatch.setenv("CYCLONEDDS_URI", "file:///own.xml")
    monkeypatch.setenv("ROS_DISTRO", "jazzy")
    assert launch_plan(tmp_path).environment["CYCLONEDDS_URI"] == "file:///own.xml"
    monkeypatch.setenv("ROS_DISTRO", "humble")
    room, own = launch_plan(tmp_path).environment["CYCLONEDDS_URI"].split(",")
    assert ElementTree.fromstring(room).findtext("MaxAutoParticipantIndex") == "32"
    assert own == "file:///own.xml"


def test_more_agents_than_can_find_each_other_are_refused(tmp_path, monkeypatch):
    with pytest.raises(RatioConsensusError, match="91 agents are more than"):
        make_plan(build(LINE, **ring(91)), Options(), tmp_path)
    monkeypatch.setenv("RMW_IMPLEMENTATION", "rmw_cyclonedds_cpp")
    with pytest.raises(RatioConsensusError, match="31 agents are more than the 30"):
        make_plan(build(LINE, **ring(31)), Options(), tmp_path)


def test_with_no_agents_only_the_monitor_and_the_recorder_run_and_look_elsewhere(
    tmp_path, monkeypatch
):
    monkeypatch.setenv("ROS_AUTOMATIC_DISCOVERY_RANGE", "SUBNET")
    plan = launch_plan(tmp_path, agents="none", record=str(tmp_path / "bag"))
    assert [each.label for each in plan.processes] == ["monitor", "recorder"]
    assert plan.environment["ROS_AUTOMATIC_DISCOVERY_RANGE"] == "SUBNET"
    assert plan.namespace == "/ratio_consensus"


def test_an_agent_may_still_be_called_none():
    scenario = build(LINE, agents={"none": 1}, edges=[])
    assert options_from({"agents": "none"}, scenario, Path("scenario.yaml")).agents == ["none"]


def test_a_time_out_replaces_the_scenarios(tmp_path):
    make_plan(with_timeout(SCENARIO, "120", "timeout:="), Options(), tmp_path)
    assert load_scenario(tmp_path / "scenario.yaml").pace.timeout == 120
    for bad in ("0", "soon", "nan"):
        with pytest.raises(RatioConsensusError, match=r"timeout:=.*timeout"):
            with_timeout(SCENARIO, bad, "timeout:=")


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (Options(hosts=["x", "y"]), "3 in all, not 2"),
        (Options(hosts=["x", "y", "z"], agents=["a"]), "leave out --agent"),
        (Options(hosts=["x", "y", "z"], duration=5), "stop with Ctrl-C"),
    ],
)
def test_bad_hosts(options, cause):
    with pytest.raises(RatioConsensusError, match=cause):
        on_hosts(SCENARIO, options)
