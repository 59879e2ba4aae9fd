"""An agent's parameters, remappings and input: each is used or refused."""

import json

import pytest
import yaml
from support.processes import own_results, parameters
from support.scenarios import CASES, LINE, assert_promise, assert_right, write

from ratio_consensus import ScenarioError, load_scenario
from ratio_consensus.agent.local_settings import spec_from_settings
from ratio_consensus.middleware import ros_arguments
from ratio_consensus.settings import AGENT_KEYS

pytestmark = pytest.mark.ros
HOME = "/ratio_consensus"


@pytest.fixture
def file(tmp_path):
    """Return the arguments for a parameter file with these sections."""

    def make(sections):
        path = tmp_path / f"{len(list(tmp_path.glob('*.yaml')))}.yaml"
        content = {key: {"ros__parameters": values} for key, values in sections.items()}
        path.write_text(yaml.safe_dump(content, sort_keys=False))
        return ["--params-file", str(path)]

    return make


def read(*words):
    from ratio_consensus.ros.agent.agent_parameters import agent_overrides

    return agent_overrides(["--ros-args", *words], HOME).read(AGENT_KEYS)


def test_values_sections_and_names_are_those_of_rclpy(probe, file):
    from rclpy.node import Node

    from ratio_consensus.ros.runtime.parameters import Overrides

    texts = [
        "007",
        "0x1f",
        "-3",
        "08",
        "1e-06",
        "1.",
        ".5",
        "n",
        "On",
        "'1'",
        "a,b",
        "[1, 2]",
        "1/3",
        "!!str 007",
    ]
    patterns = ["/**", "/*", "/*/m", "/**/m", "/r/m", "r/m", "/r/*", "/r/**", "/r/mm", "/s/m"]
    words = ["--ros-args", "-r", "__ns:=/r", "-r", "n:__node:=m", "-r", "o:__node:=p"]
    words += [word for i, text in enumerate(texts) for word in ("-p", f"t{i}:={text}")]
    words += file({pattern: {f"p{i}": {"x": i}} for i, pattern in enumerate(patterns)})
    node = Node(
        "n",
        context=probe.node.context,
        cli_args=words,
        automatically_declare_parameters_from_overrides=True,
    )
    keys = [f"t{i}" for i in range(len(texts))] + [f"p{i}.x" for i in range(len(patterns))]
    theirs = {key: node.get_parameter(key).value for key in keys if node.has_parameter(key)}
    assert repr(Overrides(words, "n", "/elsewhere").peek(keys)) == repr(theirs)
    assert ros_arguments.full_name(words, "n", "/elsewhere") == node.get_fully_qualified_name()
    node.destroy_node()


def test_what_is_meant_for_the_agent_is_used(file):
    own = {"name": "a", "weight": 3}
    for key in (f"{HOME}/agent_a", "agent_a", "/**/agent_a", f"{HOME}/agent"):
        assert read(*file({key: own, "/**": {"weight": 1}})) == own
    assert read(*file({f"{HOME}/agent_a": own}), "-p", "weight:=4") == {**own, "weight": 4}
    assert read("-p", "name:=a", "-p", "agent_a:weight:=3", "-p", "agent_b:weight:=4") == own
    assert read(*file({"/r/x": own}), "-r", "__ns:=/r", "-r", "__node:=x") == own
    assert read("-p", "neighbours:=[b]", "-p", "neighbours:=[]") == {"neighbours": []}
    assert read("-p", "name:=n", "-p", "neighbours:=[1e3]") == {"name": "n", "neighbours": ["1e3"]}
    others = {"robot_id": 1, "height": 2, "xy_tolerance": 3, "frame": "x", "pid": {"period": 1}}
    assert read(*file({"/**": others, "/driver": {"wieght": 1}}), "-p", "robot_id:=1") == {}


@pytest.mark.parametrize(
    ("sections", "cause"),
    [
        ({"/**": {"neighbors": "b"}}, "did you mean 'neighbours'"),
        ({"/**": {"Time-Out": 1}}, "did you mean 'timeout'"),
        ({"/**": {"live": {"interval": 1}}}, "did you mean 'interval'"),
        ({f"{HOME}/agent_a": {"name": "a", "mass": 1}}, "unknown parameter 'mass'"),
        ({"/**": {"name": "a"}, "/fleet/agent_a": {"weight": 3}}, "for /fleet/agent_a, and none"),
        ({"/**": {"name": "a"}, "agent_a": {"name": "b"}}, "name it 'b'"),
        ({"agent_a": {"name": "a"}, "agent_b": {"name": "b"}}, "choose one"),
        ({"/**": {"use_initial_values": True}}, "needs an interval"),
    ],
)
def test_what_can_not_be_used_is_refused(file, sections, cause):
    enough = {"name": "a", "value": 1, "tolerance": 1, "neighbours": []}
    with pytest.raises(ScenarioError, match=cause):
        spec_from_settings({**enough, **read(*file(sections))}, "parameters")


def test_a_weight_under_the_node_name_counts_and_the_fleet_spans_robots(
    processes, tmp_path, namespace
):
    text = (CASES / "weighted.params.yaml").read_text()
    (tmp_path / "weighted.yaml").write_text(text.replace(HOME, namespace))
    children = [
        processes.cli(
            *("agent", "--json", "--namespace", namespace),
            *parameters(name=name, value=value, neighbours=other, robot_id=1),
            *("--params-file", "weighted.yaml", "-r", f"__ns:={namespace}_{name}"),
        )
        for name, value, other in (("a", 0, "b"), ("b", 100, "a"))
    ]
    assert_promise(own_results(children).values(), [(0, 3), (100, 1)], 0.01)


def dump(probe, child, node):
    """Return a node's parameters as `ros2 param dump` nests them."""
    from rcl_interfaces.srv import GetParameters, ListParameters
    from rclpy.parameter import parameter_value_to_python

    def ask(kind, leaf, **request):
        client = probe.node.create_client(kind, f"{node}/{leaf}")
        child.until(client.service_is_ready)
        futures = []  # A server that hasn't matched the client yet drops its answer.
        return child.until(
            lambda: (
                next((each.result() for each in futures if each.done()), None)
                or futures.append(client.call_async(kind.Request(**request)))
            )
        )

    names, nested = ask(ListParameters, "list_parameters").result.names, {}
    for name, value in zip(names, ask(GetParameters, "get_parameters", names=names).values):
        *path, leaf = name.split(".")
        place = nested
        for part in path:
            place = place.setdefault(part, {})
        place[leaf] = parameter_value_to_python(value)
    return nested


def test_a_dump_shows_what_is_in_use_and_loads_again(processes, probe, file, namespace):
    own = parameters(name="pi-1", value=[1.5, 2.0], tolerance=1e-6, neighbours=["b"], weight=3)
    first = processes.cli("agent", *own, "-r", f"__ns:={namespace}")
    (name,) = first.until(
        lambda: [n for n, at in probe.node.get_node_names_and_namespaces() if at == namespace]
    )
    shown = dump(probe, first, f"{namespace}/{name}")
    assert shown.items() >= {"weight": 3, "timeout": 30, "mixing": "uniform"}.items()
    assert "interval" not in shown
    assert None not in shown.values()  # ROS can't load a null.
    first.popen.terminate()
    first.finish(130)

    start = ["agent", "--json", "--namespace", namespace]
    again = processes.cli(*start, "--ros-args", *file({f"{namespace}/{name}": shown}))
    peer = parameters(name="b", value=[5, 6], tolerance=1e-6, neighbours=["pi-1"])
    agents = own_results([again, processes.cli(*start, *peer)])
    assert_promise(agents.values(), [([1.5, 2], 3), ([5, 6], 1)], 1e-6)


def test_an_input_of_another_type_is_named(processes, probe, namespace):
    from std_msgs.msg import Float32

    probe.node.create_publisher(Float32, f"{namespace}/level", 1)
    health = probe.diagnostics()
    own = parameters(name="typed", value=1, tolerance=1, neighbours=[], interval=1, timeout=1)
    remap = ["-r", f"{namespace}/agent_typed/input:={namespace}/level"]
    child = processes.cli("agent", "--namespace", namespace, *own, *remap)
    cause = f"{namespace}/level is published as std_msgs/msg/Float32"
    child.until(lambda: cause in health.get("ratio_consensus: typed", (0, ""))[1])
    child.until(lambda: f"has no value yet on {namespace}/level" in child.err)
    level, text, _ = health["ratio_consensus: typed"]
    assert (level, "must be std_msgs/msg/Float64" in text, child.err.count(cause)) == (2, True, 1)


@pytest.mark.parametrize("chosen", [False, True])
def test_a_run_is_recorded_under_a_remapped_namespace(processes, tmp_path, namespace, chosen):
    pytest.importorskip("rosbags")
    path, fleet = write(tmp_path, LINE), [f"--namespace={namespace}_fleet"] * chosen
    remap = ["--ros-args", "-r", f"__ns:={namespace}"]
    run = processes.cli("run", path, "--json", "--record=bag", *fleet, *remap).finish()
    assert f"topics under {namespace}{'_fleet' * chosen}\n" in run.err
    assert_right(run.results[0], load_scenario(path))
    assert json.loads(processes.cli("report", "bag", "--json").finish().out) == run.results[0]


@pytest.mark.parametrize(
    ("setting", "cause"),
    [
        ("weight:=3", "the scenario sets weight"),
        ("qos_overrides.{}/agent_a/to/agent_b.publisher.lifespan:=1", "not a QoS policy that can"),
    ],
)
def test_a_scenario_refuses_what_it_would_ignore(processes, tmp_path, namespace, setting, cause):
    start = ["run", write(tmp_path, LINE), "--agent=a", "--namespace", namespace]
    child = processes.cli(*start, "--ros-args", "-p", setting.format(namespace))
    assert cause in child.finish(2).err
