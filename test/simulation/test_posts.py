"""`post` and `receive` in the simulator, and the example that compares a method with ours."""

import logging
import runpy
from collections import Counter

import networkx as nx
import numpy as np
import pytest
from support.exchanges import Network, both_ways, idle
from support.processes import ROOT

from ratio_consensus import RatioConsensusError, simulate_program
from ratio_consensus.neighbours import posts
from ratio_consensus.wire.packets import Kind

FAULTS = {"max_delay": 4, "loss": 0.3, "duplicate": 0.2}
ONE_WAY = nx.DiGraph(["ab"])


def collected(link, seconds):
    """Return each post that comes in so many seconds, after the time at which it came."""
    found = []
    while link.now() < seconds:
        found += [(link.now(), *post) for post in link.receive(seconds - link.now())]
    return found


@pytest.mark.parametrize("seed", range(3))
def test_reliable_posts_arrive_once_and_in_order_though_the_sender_has_ended(seed):
    def data(number):
        return number, bytes(5000 * (number % 7 == 0))

    def program(link, _):
        if link.name == "hub":
            return [post[1:] for post in collected(link, 60)]
        for number in range(80):
            link.post(data(number))
        return link.now()

    graph = nx.DiGraph([("a", "hub"), ("b", "hub")])
    results = simulate_program(program, graph, seed, network=FAULTS)
    assert results["a"] == 0
    for name in "ab":
        assert [x for by, x in results["hub"] if by == name] == list(map(data, range(80)))


def test_a_post_goes_to_one_neighbour_or_to_all_and_is_apart_from_exchanges():
    def program(link, _):
        if link.name == "0":
            link.post("one", to=2)
            link.post("all")
        return link.exchange("x"), link.sleep(1), link.receive(), link.receive()

    results = simulate_program(program, nx.star_graph(2))
    assert results["1"] == ({"0": "x"}, None, [("0", "all")], [])
    assert results["2"][2] == [("0", "one"), ("0", "all")]


def test_unreliable_posts_have_the_scenarios_faults_and_need_no_way_back():
    def program(link, _):
        if link.name == "b":
            return collected(link, 5)
        for number in range(4000):
            link.post((number, link.now()), reliable=False)
        return None

    got = simulate_program(
        program, ONE_WAY, network=FAULTS, connected=lambda sender, *_: sender == "a"
    )["b"]
    copies = Counter(Counter(number for _, _, (number, _) in got).values())
    assert copies[1] / 4000 == pytest.approx(0.7 * 0.8, abs=0.03)
    assert copies[2] / 4000 == pytest.approx(0.7 * 0.2, abs=0.02)
    delays = Counter(round((came - sent) / 0.02) for came, _, (_, sent) in got)
    assert sorted(delays) == [0, 1, 2, 3, 4]
    assert np.array(list(delays.values())) / len(got) == pytest.approx([0.2] * 5, abs=0.03)


def test_the_very_first_unreliable_post_arrives_with_its_delay_after_its_sender_has_ended():
    def program(link, _):
        return (link.receive(None), link.now()) if link.name == "b" else link.post(7, None, False)

    graph = nx.DiGraph([("a", "b", {"delay": 1000})])
    assert simulate_program(program, graph)["b"] == ([("a", 7)], pytest.approx(20.001))


def test_receive_waits_only_for_its_time_out():
    results = simulate_program(lambda link, _: (link.receive(2.5), link.now()), ONE_WAY)
    assert results["b"] == ([], 2.5)


def test_programs_that_all_wait_for_a_post_are_an_error():
    with pytest.raises(RatioConsensusError, match=r"in 'a', receive has waited .* for a post"):
        simulate_program(lambda link, _: link.receive(None), ONE_WAY)


@pytest.fixture
def room_for_100(monkeypatch):
    monkeypatch.setattr(posts, "_MOST_BYTES", 100 * 512)
    monkeypatch.setattr(posts, "MOST_POSTS", 100)


def test_at_the_bound_post_raises_and_loses_nothing(room_for_100):
    def program(link, _):
        if link.name == "b":
            link.sleep(5)
            return [data for *_, data in collected(link, 10)]
        for number in range(100):
            link.post(number)
        link.sleep(1)
        with pytest.raises(RatioConsensusError, match="nothing was posted, because 'b' has yet"):
            link.post("too much")
        link.sleep(5)
        return link.post(100)

    assert simulate_program(program, ONE_WAY)["b"] == list(range(101))


def test_at_the_bound_unreliable_posts_are_dropped_and_that_is_logged(room_for_100, caplog):
    def program(link, _):
        for number in range(150):
            link.post(number, reliable=False)
        link.sleep(1)
        return [data for _, data in link.receive()]

    with caplog.at_level(logging.INFO, "ratio_consensus"):
        assert simulate_program(program, ONE_WAY)["b"] == list(range(100))
    assert caplog.text.count("unreliable posts from 'a' are dropped") == 1


def test_a_restarted_robot_gets_the_posts_that_had_not_arrived_and_no_others():
    def program(link, _):
        if link.name == "b":
            return [data for *_, data in collected(link, 12)]
        for number in range(10):
            link.post(number)
            link.sleep(1)
        return None

    events = [{"at": 2.5, "kill": "b"}, {"at": 5.5, "start": "b"}]
    assert simulate_program(program, ONE_WAY, events=events)["b"] == list(range(3, 10))


def test_an_unreliable_post_of_another_session_is_ignored():
    network = Network(both_ways(["ab"]))

    def sessions(labels, robot):
        for label in labels:
            robot.open(label)
            robot.call(robot.machine.post_loose, b"\1", robot.outs)
            yield 1
            robot.call(robot.machine.post_loose, b"\2", robot.outs)
            yield from robot.close()

    b = network.start("b", idle)
    network.start("a", lambda robot: sessions(["other", "", ""], robot))
    network.run_until(60)
    assert b.call(b.machine.take_posts) == [("a", b"\1"), ("a", b"\2")]


def test_a_post_to_a_released_robot_is_never_lost_silently():
    network = Network(both_ways(["ab"]))
    a = network.start("a", idle)
    network.run_until(1)
    a.call(a.machine.post, Kind.POST, {"b": b"\1"})
    b = network.start("b", idle, is_released=True)
    network.run_until(5)
    with pytest.raises(RatioConsensusError, match="'b' runs an older release"):
        a.call(a.machine.post, Kind.POST, {"b": b"\1"})
    assert b.latest() == {}
    assert [line[:17] for line in network.log if "older" in line] == ["a: posts are lost"]


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"data": 1, "to": "c"}, "one of the out-neighbours"),
        ({"data": bytes(860), "reliable": False}, "863 bytes, and an unreliable post must fit"),
        ({"data": {1}}, "type set"),
    ],
)
def test_a_bad_post_is_refused(keys, cause):
    def program(link, _):
        with pytest.raises(ValueError, match=cause):
            link.post(**keys)
        return link.receive(1)

    assert simulate_program(program, ONE_WAY) == {"a": [], "b": []}


@pytest.mark.slow
@pytest.mark.parametrize("network", [{"max_delay": 0, "loss": 0.5}, {"max_delay": 3, "loss": 0}])
def test_running_sums_on_posts_take_as_many_iterations_as_the_built_in(network):
    compare = runpy.run_path(str(ROOT / "examples" / "running_sums.py"))["compare"]
    own, built_in = compare(network, range(30))
    assert own == pytest.approx(built_in, rel=0.1)
