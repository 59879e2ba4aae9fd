"""Agents with inboxes in one open fleet with released ones, which have a topic for each link."""

import os
import signal

import pytest
from support.hosts import kill
from support.open_fleet import assert_rounds, await_members
from support.processes import UDP_ONLY, parameters, wait_for
from support.released import OPEN_RELEASE, checkout

pytestmark = pytest.mark.ros
VALUES = {"a": 10, "b": 20, "c": 60, "d": 110}


def test_either_starts_first_and_takes_the_others_place(processes, probe, namespace):
    path = os.pathsep.join([str(checkout(OPEN_RELEASE)), os.environ["PYTHONPATH"]])
    old, everyone = {**UDP_ONLY, "PYTHONPATH": path}, []

    def start(name, env=UDP_ONLY, **changes):
        given = {"name": name, "value": VALUES[name], "tolerance": 0.01, "interval": 0.2}
        given.update(membership="open", use_initial_values=True, **changes)
        command = ["agent", "--json", "--namespace", namespace, *parameters(**given)]
        everyone.append(processes.cli(*command, env=env))
        return everyone[-1]

    def own_topics():
        topics = [name for name, _ in probe.node.get_topic_names_and_types()]
        return [x for x in topics if x.startswith(f"{namespace}/") and "/link/" in x]

    a, b = start("a", old), start("b", neighbours="c")  # Only the released one calls the other.
    watches = [
        processes.cli("watch", "--json", "--namespace", namespace, env=env)
        for env in (old, UDP_ONLY)
    ]
    await_members("ab", a, b)
    c, d = start("c", old, neighbours=""), start("d")  # It is called before it is there.
    await_members("abcd", a, b, c, d)
    for watch in watches:
        watch.until(lambda watch=watch: '"members": ["a", "b", "c", "d"]' in watch.out)
    assert own_topics()
    assert not [x for x in own_topics() if "agent_a" not in x and "agent_c" not in x]

    for child in (a, c):
        child.signal(signal.SIGTERM)
        child.finish(130)
    a = start("a")
    await_members("abd", a, b, d)
    wait_for(lambda: all("agent_c" in topic for topic in own_topics()), own_topics)
    kill(d)
    await_members("ab", a, b)
    d = start("d", old)  # Its announcement, and what DDS knows of it, are still there.
    await_members("abd", a, b, d)
    assert_rounds(everyone, VALUES)
