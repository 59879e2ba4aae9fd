"""The spinner and the alarm, and doing without what a middleware or an rclpy may lack."""

import shutil
import subprocess
import sys
from collections import deque
from contextlib import closing
from time import monotonic, time

import pytest
from support.processes import own_results, parameters, wait_for
from support.scenarios import assert_promise

pytestmark = pytest.mark.ros


@pytest.fixture
def spun(probe, namespace):
    """Yield the entities of a new node, and a function that spins it until a condition holds."""
    from rclpy.node import Node

    from ratio_consensus.ros.runtime.entities import Entities
    from ratio_consensus.ros.runtime.spinner import Spinner

    node = Node("spun", namespace=namespace, context=probe.node.context)
    with closing(Spinner(node)) as spinner:
        yield Entities(node), lambda done: wait_for(lambda: (spinner.spin_once(), done())[1])
    node.destroy_node()


def test_callbacks_may_create_and_destroy_entities(spun, probe, namespace):
    from std_msgs.msg import String

    (entities, spin_until), heard, made = spun, [], []
    node = entities.node

    def renew(message=None):
        """Of each pair, whichever comes first destroys both, the second as rclpy's users do."""
        heard.append(message)
        if made:
            entities.destroy(made.pop(0))
            node.destroy_subscription(made.pop()) if message is None else node.destroy_timer(
                made.pop()
            )
        if len(heard) < 6:
            if len(heard) % 2:
                made.append(entities.subscription(String, "words", 1, renew))
                made.append(node.create_timer(1000, renew))
            else:
                made.append(entities.timer(0.001, renew))
                made.append(node.create_subscription(String, "nothing", renew, 1))

    probe.repeat(f"{namespace}/words", "hello")
    renew()
    spin_until(lambda: len(heard) == 6 and not [*node.subscriptions, *node.timers])
    assert [each and each.data for each in heard] == [None, "hello"] * 3


def test_the_alarm_rings_once_for_the_last_time_set_and_never_early(spun):
    from ratio_consensus.ros.runtime.alarm import Alarm

    (entities, spin_until), rings = spun, []
    alarm = Alarm(entities, lambda: rings.append(monotonic()))
    for count, (first, last) in enumerate([(1000, 0.01), (0.01, 0.1), (0.01, -1)], 1):
        now = monotonic()
        alarm.set(now + first)
        alarm.set(now + last)
        spin_until(lambda count=count: len(rings) >= count and monotonic() > rings[-1] + 0.05)
        assert len(rings) == count
        assert rings[-1] >= now + last


@pytest.mark.parametrize("is_listed", [True, False])
def test_a_tap_works_however_rclpy_keeps_its_subscriptions(spun, probe, namespace, is_listed):
    from rclpy.serialization import deserialize_message
    from std_msgs.msg import String

    from ratio_consensus.ros.runtime import qos
    from ratio_consensus.ros.runtime.polled_subscription import PolledSubscription

    (entities, spin_until), taken, began = spun, [], time()
    node = entities.node
    if not is_listed:
        node._subscriptions = deque(node._subscriptions)
    tap = PolledSubscription(entities, String, "words", qos.profile("best_effort", "volatile", 3))
    assert len(list(node.subscriptions)) == (0 if is_listed else 1)
    entities.timer(0.01, lambda: taken.extend(tap.take()))
    probe.repeat(f"{namespace}/words", "hello")
    spin_until(lambda: len(taken) >= 2)
    assert {deserialize_message(data, String).data for data, _ in taken} == {"hello"}
    assert began <= taken[0][1] < taken[1][1] <= time()
    tap.destroy()
    spin_until(lambda: not list(node.subscriptions))


def test_agents_without_qos_events_or_the_private_bindings(processes, tmp_path, namespace):
    if not shutil.which("cc"):
        pytest.skip("refusing QoS events, as Zenoh does, takes a C compiler")
    source = "int rmw_subscription_event_init(void) { return 3; /* RMW_RET_UNSUPPORTED */ }"
    library = tmp_path / "no_events.so"
    subprocess.run(
        ["cc", "-shared", "-fPIC", "-xc", "-", "-o", library], input=source.encode(), check=True
    )
    moved = (
        "import sys, ratio_consensus.ros.runtime.spinner as spinner, ratio_consensus.cli as cli;"
        "spinner._WaitSet.wait = lambda: None;"  # As if a binding took other arguments.
        "sys.exit(cli.main())"
    )
    start = ["agent", "--json", "--namespace", namespace]
    a, b = (
        parameters(name=name, value=value, neighbours=other, tolerance=0.01)
        for name, value, other in (("a", 0, "b"), ("b", 30, "a"))
    )
    children = [
        processes.cli(*start, *a, env={"LD_PRELOAD": str(library)}),
        processes.start(sys.executable, "-c", moved, *start, *b),
    ]
    assert_promise(own_results(children).values(), [(0, 1), (30, 1)], 0.01)
    assert "has no QoS events" in children[0].err
    assert "using rclpy's executor" in children[1].err
