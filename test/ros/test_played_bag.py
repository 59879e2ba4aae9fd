"""A real node plays a bag's messages into a running fleet, as `ros2 bag play` would."""

import json
import time

import pytest
from support.bags import messages_of
from support.processes import wait_for
from support.scenarios import LINE, write

from ratio_consensus.wire import cdr

pytestmark = [pytest.mark.ros, pytest.mark.slow]


def play(probe, messages, is_matched):
    """Publish messages at their recorded pace, once `is_matched` holds of the publishers."""
    from std_msgs.msg import Float64MultiArray, String
    from support.probe import LATCHED

    publishers = {
        topic: probe.node.create_publisher(
            String if kind == cdr.TEXT else Float64MultiArray, topic, LATCHED
        )
        for topic, kind in {message[:2] for message in messages}
    }
    wait_for(lambda: is_matched(publishers))
    offset = time.monotonic() - messages[0][2] / 1e9
    for topic, _, stamp, data in messages:
        time.sleep(max(0, offset + stamp / 1e9 - time.monotonic()))
        publishers[topic].publish(data)


def aged(topic, kind, stamp, data):
    """Make a recorded agent older than any that runs in this test."""
    if topic.endswith(("/status", "/presence")):
        status = json.loads(cdr.unpack_text(data))
        data = cdr.pack_text(json.dumps({**status, "uptime": status["uptime"] + 1000}))
    return topic, kind, stamp, data


@pytest.mark.parametrize(("membership", "leaf"), [("fixed", "status"), ("open", "presence")])
def test_a_played_bag_harms_no_agent_and_does_not_mislead_the_monitor(
    processes, probe, tmp_path, namespace, membership, leaf
):
    live = {"interval": 0.2, "membership": membership}
    path = write(tmp_path, LINE, live=live, agents={"a": 0, "b": 0}, edges=[["a", "b"]])
    probe.repeat(f"{namespace}/agent_b/input", 0.0)
    value = probe.repeat(f"{namespace}/agent_a/input", 200.0)
    command = ["run", path, "--json", "--namespace", namespace]
    earlier = processes.cli(*command, "--record=bag")
    earlier.until(lambda: len(earlier.results) > 8)
    processes.end()

    value[0] = 20.0
    run = processes.cli(*command)
    run.until(lambda: len(run.results) > 3)
    logged, before = run.err, len(run.results)
    play(
        probe,
        [aged(*message) for message in messages_of(tmp_path / "bag")],
        lambda publishers: publishers[f"{namespace}/agent_a/{leaf}"].get_subscription_count() >= 2,
    )
    played = len(run.results)
    run.until(lambda: len(run.results) > played + 3)
    assert all("as when a bag is played" in line for line in run.err[len(logged) :].splitlines())
    assert not [topic for topic, _ in probe.node.get_topic_names_and_types() if "/link/" in topic]
    rounds = run.results[before:]
    assert [each["round"] for each in rounds] == list(
        range(rounds[0]["round"], rounds[-1]["round"] + 1)
    )
    assert all(each["agents"]["a"]["value"] == pytest.approx(10, abs=0.01) for each in rounds)
