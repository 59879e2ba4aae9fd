"""The rules of exchanges, one at a time: sessions, time-outs, memory, ages and traffic."""

import math
from collections import Counter
from functools import partial

import pytest
from support.exchanges import Network, both_ways, counting, flat_out, idle

from ratio_consensus.agent.ids import agent_id
from ratio_consensus.neighbours.mailboxes import MOST_EXCHANGES
from ratio_consensus.wire.packets import DATA_PER_PIECE

PAIR, LINE = both_ways(["ab"]), both_ways(["ab", "bc"])


def two_trials(count, results, robot, **first):
    yield from counting(count, [], robot, "first", **first)
    yield from counting(1, results, robot, "second")


@pytest.mark.parametrize("ending", ["closes", "runs again", "is killed"])
def test_the_next_session_waits_for_a_robot_that_stays_in_its_first(ending):
    network, of_a, of_b = Network(PAIR), [], []
    network.start("b", partial(two_trials, 3, of_b, stay=5))
    if ending == "closes":
        network.start("a", partial(two_trials, 3, of_a))
    else:
        first = network.start("a", partial(counting, 3, [], stay=9 * (ending == "is killed")))
        network.run_until(1)
        first.kill()
        network.start("a", partial(counting, 1, of_a, tag="second"))
    network.run()
    assert (of_a, of_b) == ([(1, {"b": "second"})], [(1, {"a": "second"})])
    assert "'b', which is still in a session with an earlier" in network.log[0]


@pytest.mark.parametrize("timeout", [0.1, math.inf])
@pytest.mark.parametrize("edges", [PAIR, {("a", "b")}], ids=["two-way", "one-way"])
def test_a_robot_that_need_not_wait_for_data_still_skips_none_of_a_slow_ones_trials(edges, timeout):
    network, results = Network(edges), []

    def trials(robot):
        for trial in "123":
            stay = 30 * (robot.name + trial == "b1")
            found = results if robot.name == "b" else []
            own = timeout if robot.name == "a" and trial == "2" else math.inf
            yield from counting(3, found, robot, trial, own, stay=stay)

    for name in "ab":
        network.start(name, trials)
    network.run(limit=100)
    assert [got for _, got in results] == [{"a": trial} for trial in "111222333"]


def test_a_slow_robot_uses_up_the_data_of_a_killed_one_and_takes_none_of_its_next_run():
    network, results = Network({("a", "b")}), []
    network.start("b", partial(counting, 3, results, pause=3))
    first = network.start("a", partial(counting, 3, [], tag="first", stay=9))
    network.run_until(1)
    first.kill()
    network.start("a", partial(counting, 3, [], tag="second"))
    network.run()
    assert [got for _, got in results] == [{"a": "first"}] * 3


def test_a_next_session_is_no_restart_even_if_the_goodbye_was_lost():
    network, results = Network(PAIR), []
    network.start("a", partial(two_trials, 1, [], stay=1))
    network.start("b", partial(counting, 2, results))
    network.at(0.5, setattr, network, "loss", 1.0)
    network.at(20, setattr, network, "loss", 0.0)
    network.run_until(30)
    assert results == [(1, {"a": "first"}), (2, {})]


def test_a_robot_that_left_before_its_data_arrived_says_so_and_its_next_run_is_no_restart():
    network, results = Network(PAIR), []

    def program(robot):
        robot.open()
        yield 1
        network.delays = lambda _, packet: [0.001] * (len(packet) < 500)
        yield from robot.exchange(bytes(500))
        robot.call(robot.machine.finish, True)
        yield 1
        robot.call(robot.machine.leave)
        robot.kill()
        del network.delays
        network.start("a", partial(counting, 1, [], tag="second"))

    network.start("a", program)
    network.start("b", partial(counting, 1, results))
    network.run_until(9)
    assert results == [(1, {})]
    assert network.log[0].startswith("a: leaving, though data may not have reached 'b'")


def test_closing_on_a_lossy_link_seldom_waits_for_the_time_out():
    slow = 0
    for seed in range(100):
        network = Network(PAIR, seed, loss=0.3, jitter=0.05)
        closing = []
        for name, count in zip("ab", (2, 2)):
            network.start(name, partial(counting, count, closing))
        slow += network.run().now > 10
    assert slow <= 1


def test_a_second_program_of_a_name_never_displaces_one_that_runs():
    network, results = Network(PAIR), []
    network.start("a", partial(counting, 4, [], pause=4))
    network.start("b", partial(counting, 4, results))
    network.at(1, network.start, "a", partial(counting, 9, [], tag="twin"))
    network.run_until(30)
    assert [got for _, got in results] == [{"a": "a"}] * 4


def test_an_old_packet_of_a_dead_incarnation_displaces_nobody():
    network, results, old = Network(PAIR), [], []
    network.start("b", partial(counting, 2, results))
    network.delays = lambda robot, packet: (
        [0.001] if robot.name == "b" else old.append(packet) or []
    )
    first = network.start("a", idle)
    network.run_until(1)
    first.kill()
    del network.delays
    network.start("a", partial(counting, 2, [], pause=8))
    network.at(3, setattr, network, "loss", 1.0)
    network.at(6, network.deliver, agent_id("a"), agent_id("b"), old[-1])
    network.at(7, setattr, network, "loss", 0.0)
    network.run(limit=40)
    assert results == [(1, {"a": "a"}), (2, {"a": "a"})]


def test_a_robot_that_was_replaced_while_it_was_cut_off_stays_out():
    network, results = Network(PAIR), []
    network.start("b", partial(counting, 99, results, timeout=0.5, pause=0.2))
    first = network.start("a", partial(counting, 99, [], tag="first", timeout=0.5, pause=0.2))
    network.run_until(1)
    network.delays = lambda robot, _: [0.001] * (robot is not first)
    first.station.endpoint.receive = lambda *_: None
    second = network.start("a", partial(counting, 99, [], tag="second", pause=0.2))
    network.run_until(4)
    second.kill()
    del network.delays, first.station.endpoint.receive
    first.call(first.machine.send, b"\0")
    network.run_until(15)
    heard = [got["a"] for _, got in results if got]
    assert heard == sorted(heard)
    assert sum("taken back" in line for line in network.log) == 1


def test_a_later_trial_is_no_restart_of_a_robot_that_was_killed():
    network, results = Network(PAIR), []
    network.start("b", partial(counting, 2, results))
    first = network.start("a", partial(counting, 1, [], stay=9))
    network.run_until(1)
    first.kill()
    network.loss = 1.0
    network.start("a", partial(two_trials, 1, [], timeout=0.1))
    network.at(15, setattr, network, "loss", 0.0)
    network.run_until(30)
    assert results == [(1, {"a": "a"})]


def test_a_late_starter_beside_a_restarted_robot_skips_no_exchange():
    network, results = Network(LINE), []
    network.start("a", partial(counting, 5, []))
    first = network.start("b", partial(counting, 5, []))
    network.run_until(1)
    first.kill()
    network.start("b", partial(counting, 5, []))
    network.at(3, network.start, "c", partial(counting, 5, results))
    network.run()
    assert results == [(1, {})] + [(number, {"b": "b"}) for number in range(2, 6)]


def test_an_interrupted_program_stays_only_briefly():
    network = Network(PAIR)
    robot = network.start("a", partial(counting, 1, []))
    network.run_until(1)
    robot.call(robot.machine.finish, False)
    assert robot.call(lambda now: robot.machine.may_leave_at - now) <= 1


def test_a_neighbour_that_is_found_late_or_pauses_briefly_is_not_taken_for_dead():
    network = Network(PAIR, loss=1.0)
    for name in "ab":
        network.start(name, partial(counting, 100, [], timeout=0.02, pause=0.02))
    for time, loss in ((0.6, 0.0), (2, 1.0), (2.05, 0.0)):
        network.at(time, setattr, network, "loss", loss)
    assert network.run().log == []


def test_a_link_with_ever_longer_outages_earns_patience():
    network = Network(PAIR)
    for name in "ab":
        network.start(name, partial(counting, 200, [], timeout=0.02, pause=0.02))
    for start, seconds in ((1, 0.1), (2, 0.2), (3, 0.4)):
        network.at(start, setattr, network, "loss", 1.0)
        network.at(start + seconds, setattr, network, "loss", 0.0)
    assert network.run().log == []


def test_one_long_pause_does_not_slow_later_repairs():
    network, done = Network(PAIR), Counter()
    for name in "ab":
        network.start(name, partial(flat_out, 0, done, pause=0.05))
    network.run_until(1)
    network.delays = lambda *_: [31 - network.now]  # All that is sent waits in a socket.
    network.run_until(30.999)
    del network.delays
    network.at(31.2, setattr, network, "loss", 1.0)
    network.at(31.3, setattr, network, "loss", 0.0)
    network.run_until(31.4)
    done.clear()
    network.run_until(35)
    assert done["a"] > 10


def test_robots_that_restart_together_all_skip_to_the_fleets_exchange():
    network, results = Network(LINE), []
    robots = [network.start(name, partial(counting, 300, [], pause=0.01)) for name in "abc"]
    network.run_until(2.5)
    for robot in robots[1:]:
        robot.kill()
        network.start(robot.name, partial(counting, 300, results if robot.name == "c" else []))
    network.run()
    assert len(results) < 150
    assert results[-1] == (300, {"b": "b"})


def test_a_dead_neighbour_costs_the_wait_once():
    network, times = Network(PAIR), []

    def program(robot):
        robot.open()
        for _ in range(20):
            yield 0.1
            began = network.now
            yield from robot.exchange(0, timeout=0.5)
            times.append(network.now - began)
        yield from robot.close()

    network.start("a", program)
    network.at(0.55, network.start("b", partial(counting, 99, [])).kill)
    network.run(limit=4)  # Nor does closing wait for it.
    assert 0.35 < max(times) <= sum(times) < 0.53
    assert network.log == ["a: 'b' doesn't answer, so exchanges don't wait for it until it does"]


@pytest.mark.parametrize("edges", [PAIR, {("b", "a")}], ids=["two-way", "one-way"])
@pytest.mark.parametrize("timeout", [0.05, 1])
def test_a_slow_neighbour_is_waited_for_each_time_and_catches_up(edges, timeout):
    network, of_a, of_b = Network(edges, loss=0.1), [], []

    def slow(robot):
        robot.open()
        yield 10.5 * timeout
        for number in range(40):
            of_b.append((yield from robot.exchange(number)))
        yield from robot.close()

    network.start("a", partial(counting, 40, of_a, timeout=timeout))
    network.start("b", slow)
    network.run()
    assert [got for _, got in of_a[:10]] == [{}] * 10
    assert [got for _, got in of_a[20:]].count({}) <= 1
    assert all(got in ({}, {"b": number - 1}) for number, got in of_a)
    assert of_b == [{"a": "a"} if edges == PAIR else {}] * 40


@pytest.mark.parametrize(("loss", "pause"), [(0, 0.01), (0.1, 0.01), (0.1, 1.5)])
def test_a_neighbour_that_only_waited_for_a_dead_robot_is_counted(loss, pause):
    names = "abcdef"
    for seed in range(6):
        network = Network(both_ways(list(zip(names, names[1:] + "a"))), seed, loss, jitter=0.02)
        results = {name: [] for name in names}
        for name in names:
            program = partial(counting, 14, results[name], timeout=1, pause=pause)
            robot = network.start(name, program)
        network.at(6 * pause + 0.1, robot.kill)
        network.run()
        for robot in network.robots[:-1]:
            assert all(set(got) >= set(robot.ins) - {"f"} for _, got in results[robot.name])


def test_the_time_out_stretches_to_twice_its_length_at_most():
    network, ended = Network(LINE), []

    def program(robot):
        robot.open()
        for _ in range(2):
            yield from robot.exchange(0, timeout=1)
            ended.append(network.now)

    network.start("a", program)
    network.start("b", partial(counting, 2, []))  # It waits for ever, because c isn't running.
    network.run_until(5)
    assert ended[1] - ended[0] == pytest.approx(2)


def test_a_late_neighbour_is_asked_less_and_less_often():
    network = Network(PAIR)
    network.start("a", partial(counting, 1, []))
    network.start("b", idle)
    network.run_until(30)
    asked = [time for time, name, _ in network.packets if name == "a"]
    assert sum(0.1 < time < 1 for time in asked) >= 3
    assert 15 <= sum(time > 10 for time in asked) <= 20


@pytest.mark.parametrize("paused", "ab")
def test_updates_on_a_one_way_link_resume_soon_after_a_pause(paused):
    def sending(robot):
        robot.open()
        while True:
            robot.send(0)
            yield 0.1

    for seed in range(40):
        network = Network({("a", "b")}, seed, loss=0.1, delay=0.003)
        robots = {"a": network.start("a", sending), "b": network.start("b", idle)}
        network.run_until(2.001)
        robots[paused].station.paused_until = 32
        for tenth in range(340, 380, 5):
            network.run_until(tenth / 10)
            assert robots["b"].latest(max_age=1), seed


@pytest.mark.parametrize("is_released", [False, True])
def test_old_data_is_not_fresh_to_a_robot_that_has_restarted(is_released):
    network = Network(PAIR)
    a, b = network.start("a", idle, is_released), network.start("b", idle)
    network.run_until(1)
    a.send("once")
    network.at(10, b.kill)
    network.run_until(60)
    b = network.start("b", idle)
    for _ in range(200):
        network.run_until(network.now + 0.01)
        a.latest()
        assert b.latest(max_age=58) == {}
    assert b.latest(max_age=62) == {"a": "once"}


@pytest.mark.parametrize(
    ("ins", "outs", "line"),
    [
        ("a", "", "a: no data will come from 'b': this agent has it among its in-neighbours, but"),
        ("", "a", "b: the data of 'a' is ignored: it has this agent among its out-neighbours, but"),
        ("", "", "b: 'agent_a' names this agent as a neighbour, but this agent doesn't name it"),
    ],
)
def test_lists_of_neighbours_that_disagree_give_one_warning(ins, outs, line):
    network = Network(PAIR)
    network.start("a", idle)
    confused = network.start("b", idle)
    confused.ins, confused.outs = tuple(ins), tuple(outs)
    network.run_until(20)
    assert [each[: len(line)] for each in network.log] == [line]


def test_a_wait_is_logged_ever_more_rarely_with_its_causes():
    network = Network({("b", "a"), ("c", "a"), ("d", "a"), ("e", "a")})
    network.start("a", partial(counting, 1, []))
    network.start("b", idle)
    network.at(0.5, network.start("c", idle).kill)
    confused = network.start("d", idle)
    confused.ins, confused.outs = ("a",), ()
    network.run_until(100)
    assert sum("has waited" in line for line in network.log) == 6
    assert network.log[-1] == (
        "a: exchange 1 has waited 96 s for 'b', which is running, but is behind, "
        "and for 'c', which has been silent for 95 s, "
        "and for 'd', which doesn't have this agent among its out-neighbours, "
        "and for 'e', which has never answered"
    )


def test_with_no_time_out_a_sender_waits_for_room_and_loses_nothing():
    network, sent, results = Network({("a", "b")}), [], []

    def late(robot):
        robot.open()
        yield 20
        assert len(sent) == MOST_EXCHANGES
        for _ in range(1500):
            results.append((yield from robot.exchange(None)))
        yield from robot.close()

    network.start("a", partial(counting, 1500, sent))
    network.start("b", late)
    network.run()
    assert results == [{"a": "a"}] * 1500


def test_with_a_time_out_memory_is_bounded_and_the_slow_one_gets_the_newest():
    network, results = Network(PAIR), []

    def quick(robot):
        robot.open()
        for number in range(16):
            yield from robot.exchange((number, bytes(4_000_000)), timeout=0.3)
        yield from robot.close()

    def late(robot):
        robot.open()
        yield 6
        for _ in range(16):
            results.append((yield from robot.exchange(None)).get("a", [None])[0])

    network.start("a", quick)
    network.start("b", late)
    network.run()
    assert results == [None] * 8 + list(range(8, 16))  # Eight of them fit in 32 MB.


def test_an_age_counts_the_time_on_the_way_though_clocks_differ():
    network = Network(PAIR, delay=0.2)
    a, b = (network.start(name, idle) for name in "ab")
    network.run_until(5)
    a.send("x")
    network.run_until(5.3)
    assert (b.latest(max_age=0.29), b.latest(max_age=0.31)) == ({}, {"a": "x"})


@pytest.mark.parametrize("size", [1, 200_000])
def test_updates_only_get_newer_and_the_last_one_arrives(size):
    network, seen = Network(PAIR, loss=0.3, duplicate=0.2, jitter=0.01), []
    a, b = (network.start(name, idle) for name in "ab")
    for number in range(300):
        network.run_until(network.now + 0.02)
        a.send((number, bytes(size)))
        seen.extend(number for number, _ in b.latest().values())
    assert seen == sorted(seen)
    assert len(set(seen)) > (150 if size == 1 else 2)
    network.run_until(network.now + 10)
    assert b.latest()["a"] == (299, bytes(size))


def test_a_robot_that_only_sends_and_reads_is_taken_back_too():
    network = Network(PAIR)
    a, b = (network.start(name, idle) for name in "ab")
    network.run_until(1)
    a.send("before")
    b.send("from b")
    network.run_until(2)
    a.kill()
    a = network.start("a", idle)
    network.run_until(2.1)
    a.send("after")
    for _ in range(10):
        network.run_until(network.now + 0.1)
        b.latest()
    assert (a.latest(), b.latest()) == ({"b": "from b"}, {"a": "after"})


def test_a_robot_that_only_reads_is_told_once_of_a_neighbour_that_it_has_not_met():
    network = Network(LINE)
    _, b = (network.start(name, idle) for name in "ab")
    for second in range(1, 10):
        network.run_until(second)
        b.latest()
    assert network.log == [
        "b: nothing comes from 'c', which has never answered. It isn't running, can't be reached, "
        "or doesn't name this agent"
    ]


@pytest.mark.parametrize("delay", [0.001, 0.05, 2])
def test_with_no_loss_an_exchange_takes_one_packet_on_each_edge_whatever_the_delay(delay):
    network, done = Network(PAIR, delay=delay), Counter()
    for name in "ab":
        network.start(name, partial(flat_out, 0, done))
    network.run_until(50 * delay)
    network.packets.clear()
    done.clear()
    network.run_until(250 * delay)
    assert done.total() >= 390
    assert len(network.packets) <= 1.02 * done.total()


def test_a_tenth_of_packets_lost_leaves_a_third_of_the_speed():
    speeds = []
    for loss in (0, 0.1):
        network, done = Network(LINE, loss=loss), Counter()
        for name in "abc":
            network.start(name, partial(flat_out, 0, done))
        network.run_until(2)
        speeds.append(done["a"])
    assert speeds[1] > 0.3 * speeds[0]


def test_a_control_loops_acknowledgements_travel_with_its_updates():
    network = Network(PAIR)
    robots = [network.start(name, idle) for name in "ab"]
    for turn in range(200):
        network.run_until(network.now + 0.01)
        robots[turn % 2].send(turn)
    assert len(network.packets) < 215


def test_an_idle_link_is_silent_and_a_dead_one_nearly():
    network = Network(PAIR)
    a, b = (network.start(name, idle) for name in "ab")
    network.run_until(100)
    assert max(time for time, _, _ in network.packets) < 0.1
    b.kill()
    for _ in range(5000):
        a.send(0)
        network.run_until(network.now + 0.02)
    assert sum(time > 110 for time, _, _ in network.packets) <= 90


def test_long_data_goes_in_few_packets_and_at_the_links_pace_while_nothing_is_lost():
    network, results = Network(PAIR), []
    network.start("a", partial(counting, 1, [], tag="x" * 4_000_000))
    network.start("b", partial(counting, 1, results))
    network.run_until(0.25)
    assert results == [(1, {"a": "x" * 4_000_000})]
    assert len(network.packets) < 4_000_000 / DATA_PER_PIECE / 5
