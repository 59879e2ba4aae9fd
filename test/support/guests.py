"""A robot's process with `LiveAverage` as its guest: python -m support.guests TRIAL ARGUMENT...

Each trial asserts what it expects. A process of its own can be ended if an executor freezes.
"""

import os
import sys
import threading
import time
from functools import partial

import pytest
import rclpy
from rclpy import executors
from rclpy.lifecycle import LifecycleNode, TransitionCallbackReturn

from ratio_consensus import ScenarioError
from ratio_consensus.live import LiveAverage, Lockstep
from ratio_consensus.middleware import participant
from ratio_consensus.ros.runtime.entities import is_alive

from .processes import wait_for
from .scenarios import assert_promise

FAST = {"tolerance": 0.01, "interval": 0, "mixing": "tree"}


def spin(kind, *nodes):
    """Spin in a thread. Whatever the executor raises ends the process."""
    if kind == "events":
        from rclpy.experimental import EventsExecutor as make
    elif kind == "multi":
        make = partial(executors.MultiThreadedExecutor, 4)
    else:
        make = executors.SingleThreadedExecutor
    executor = make()
    for node in nodes:
        executor.add_node(node)
    threading.excepthook = lambda raised: (threading.__excepthook__(raised), os._exit(1))

    def in_turns():
        while True:  # In the wheels, an EventsExecutor with no time-out hangs on any node.
            executor.spin_once(0.1)

    threading.Thread(target=in_turns if kind == "events" else executor.spin, daemon=True).start()


def rounds(namespace, kind, count, membership="fixed", names="abcd"):
    """A ring of agents on two nodes, beside the robot's own timers, which must go on too."""
    nodes = [rclpy.create_node(name, namespace=namespace) for name in ("left", "right")]
    ticks, heard = [0, 0], {name: {} for name in names}

    def tick(i):
        ticks[i] += 1

    for i, node in enumerate(nodes):
        node.create_timer(0.1, partial(tick, i))
    spin(kind, *nodes)
    for i, name in enumerate(names):
        LiveAverage(
            nodes[i % 2],
            name=name,
            neighbours={names[i - 1], names[(i + 1) % len(names)]},
            namespace=namespace,
            membership=membership,
            on_round=lambda each, name=name: heard[name].update({each.number: vars(each)}),
            **FAST,
        ).set_value(10 * i)
    began = time.monotonic()
    for goal in (*range(50, int(count), 50), int(count)):
        before = list(ticks)
        wait_for(lambda goal=goal: min(map(len, heard.values())) >= goal)
        wait_for(lambda before=before: all(now > then for now, then in zip(ticks, before)))
    for number in list(heard["a"]):
        entries = [own[number] for own in heard.values() if number in own]
        members = heard["a"][number]["members"] or names
        entries = [each for each in entries if each["view"] == heard["a"][number]["view"]]
        assert_promise(entries, [(10 * names.index(name), 1) for name in members], 0.01)
    print(f"{count} rounds in {time.monotonic() - began:.1f} s, with {ticks} ticks")


class Robot(LifecycleNode):
    def on_configure(self, state):
        settings = {"name": "b", "neighbours": ["a"], "namespace": self.get_namespace(), **FAST}
        self.open = partial(LiveAverage, self, **settings)
        self.average = self.open()
        return TransitionCallbackReturn.SUCCESS

    def on_cleanup(self, state):
        self.average.close()
        return TransitionCallbackReturn.SUCCESS


def reopening(namespace, kind, count):
    """A lifecycle node is configured again and again, beside a peer whose callback raises."""
    peer, robot = (
        rclpy.create_node("peer", namespace=namespace),
        Robot("robot", namespace=namespace),
    )
    spin(kind, peer, robot)

    def entities():
        return [
            len(list(getattr(robot, x)))
            for x in ("publishers", "subscriptions", "timers", "waitables")
        ]

    def await_average(value):
        wait_for(lambda: a.latest and a.latest.value == pytest.approx(value, abs=0.01))

    def raise_at_first(each):
        assert each.number > 2, "a fault of the robot's own"

    bare = entities()
    a = LiveAverage(
        peer, name="a", neighbours=["b"], namespace=namespace, on_round=raise_at_first, **FAST
    )
    a.set_value(0)
    for value in range(1, int(count) + 1):
        assert robot.trigger_configure() == TransitionCallbackReturn.SUCCESS
        assert robot.average.set_value(2 * value)
        with pytest.raises(ScenarioError, match=r"'b' .* is open in this process already"):
            robot.open()
        await_average(value)
        robot.trigger_cleanup()
        assert not robot.average.set_value(1)
    with robot.open(on_round=lambda _: last.close()) as last:
        last.set_value(-2)
        await_average(-1)
        wait_for(lambda: entities() == bare)
    with pytest.raises(ScenarioError, match="needs a value"):
        robot.open(use_initial_values=True)
    assert entities() == bare


def orphan(namespace):
    """A destroyed node frees the name, and a lone agent's callback comes from the executor."""
    heard, settings = [], {"name": "a", "namespace": namespace, **FAST, "period": 0}
    first, second = (rclpy.create_node(name, namespace=namespace) for name in ("first", "second"))
    dead = LiveAverage(first, **settings)
    first.destroy_node()
    assert not dead.set_value(1)
    dead.close()
    LiveAverage(second, on_round=heard.append, **settings).set_value(7)
    assert not heard
    while len(heard) < 3:
        rclpy.spin_once(second)
    assert [(each.number, each.value) for each in heard[:3]] == [(1, 7), (2, 7), (3, 7)]


def closing_at_once(namespace):
    """Two threads close an agent with a second node. The first is slow inside its C++ call."""
    node = rclpy.create_node("robot", namespace=namespace)
    spin("single", node)
    domain = node.context.get_domain_id() + 1
    average = LiveAverage(node, name="a", namespace=namespace, fleet_domain=domain, **FAST)
    fleet_node, find, was_alive = average._fleet.node, participant._participant_of, []

    def slowly(pointer):
        time.sleep(0.5)
        was_alive.append(is_alive(fleet_node))
        return find(pointer) if was_alive[-1] else None

    participant._participant_of = slowly
    threads = [threading.Thread(target=average.close) for _ in range(2)]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    assert all(was_alive)
    assert not is_alive(fleet_node)


def stepping_after_sleep(namespace):
    """A step's time-out must be on the agent's clock, which counts a suspension."""
    with Lockstep(name="a", members=["a", "b"], namespace=namespace) as alone:
        read = time.clock_gettime
        time.clock_gettime = lambda x: read(x) + 600 * (x == time.CLOCK_BOOTTIME)
        time.sleep(0.5)
        began = time.monotonic()
        with pytest.raises(TimeoutError):
            alone.step(1, timeout=2)
        assert time.monotonic() - began >= 2


if __name__ == "__main__":
    rclpy.init()
    globals()[sys.argv[1]](*sys.argv[2:])
    sys.stdout.flush()
    os._exit(0)  # The executor still spins.
