"""robot.launch.py under the real `ros2 launch`, included from a robot's bring-up."""

import os
import signal
from importlib.util import find_spec

import pytest
from support.processes import UDP_ONLY, processes_with
from support.scenarios import CASES

pytestmark = pytest.mark.ros


def is_built():
    if not all(map(find_spec, ("ros2launch", "launch_ros", "sensor_msgs"))):
        return False
    from ament_index_python import get_packages_with_prefixes

    return "ratio_consensus" in get_packages_with_prefixes()


needs_launch = pytest.mark.skipif(
    not is_built(), reason="this needs `ros2 launch`, and the package from colcon"
)


@needs_launch
@pytest.mark.parametrize(("field", "read"), [([], "data"), (['field:=""'], "all")])
def test_an_empty_field_is_the_whole_message(processes, namespace, field, read):
    command = ["ros2", "launch", "ratio_consensus", "robot.launch.py", f"fleet:={namespace}"]
    child = processes.start(*command, *field)
    child.until(lambda: " averages " in child.out)
    assert f" averages {read} of /input" in child.out
    child.signal(signal.SIGINT)
    child.finish()


@needs_launch
@pytest.mark.parametrize("parent", ["robots.launch.py", "robots.launch.xml"])
def test_it_follows_its_parent_respawns_and_never_ends_it(processes, probe, namespace, parent):
    from sensor_msgs.msg import BatteryState
    from support.robots import Robots

    robots = Robots(processes, probe, namespace)
    robots.sensor("r1", "battery", BatteryState(percentage=0.25))
    robots.sensor("r2", "battery", BatteryState(percentage=0.75))
    first, second = robots.rounds("r1"), robots.rounds("r2", "charge/round")
    command = ["ros2", "launch", CASES / parent, f"namespace:={namespace}"]
    child = processes.start(*command, env=UDP_ONLY)
    view = first.next("r1", "r2", value=0.625)["view"]
    (pid,) = processes_with(f"__ns:={namespace}/r1")
    os.kill(pid, signal.SIGKILL)
    child.until(lambda: second.next("r1", "r2", value=0.625)["view"] != view)
    child.until(lambda: "not restarted: it refused its parameters" in child.out)
    for _ in range(7):  # Rounds, and so seconds: past the respawn, and launch's SIGTERM.
        second.next("r1", "r2", value=0.625)
    assert child.out.count("tolerance must be at least") == 1
    assert "SIGTERM" not in child.out
    assert "weight:=12 belongs to the including launch" in child.out
    assert "not started: params_file missing.yaml is not a file" in child.out
    assert "[average_node-" in child.out
    assert "[env-" not in child.out
    child.signal(signal.SIGINT)
    assert child.finish().out.count("finished cleanly") >= 2
    assert not processes_with(namespace)
