"""What an open fleet does and says, in virtual time."""

from itertools import pairwise

import pytest
from support.open_fleet import OPEN, Fleet, play

from ratio_consensus.agent.open.messages import Beat

MIXINGS = pytest.mark.parametrize("mixing", ["tree", "uniform"])


@MIXINGS
def test_agents_come_and_go_and_each_change_is_said_once(mixing):
    fleet = Fleet("abc", mixing=mixing, neighbours="", interval=1)
    fleet.tell("b", "set_neighbours", ["a", "c", "absent"])
    fleet.tell("a", "set_neighbours", ["c"])
    assert fleet.run(4).members("a") == "abc"
    fleet.start("d", neighbours="a")
    assert fleet.run(3).members("c") == "abcd"
    assert fleet.value("c") == pytest.approx(25, abs=0.01)
    assert (fleet.outcomes["c"].minimum, fleet.outcomes["c"].maximum) == ((10,), (40,))
    fleet.stop("d")
    assert fleet.run(0.5).members("c") == "abc"
    fleet.kill("b")
    assert fleet.run(3).members("c") == "ac"
    fleet.run(30)
    assert [fleet.said("c", text) for text in ("'d' has joined", "'d' has left")] == [1, 1]
    assert fleet.said("c", "'b' has fallen silent") == 1
    assert set(fleet.presences["c"].gone) == {"b", "d"}


@MIXINGS
def test_only_fresh_inputs_count_and_the_others_relay(mixing):
    fleet = Fleet("", mixing=mixing, max_age=3)
    fleet.start("a", neighbours="b", max_age=0)
    fleet.start("b", neighbours="c", use_initial_values=False)
    fleet.start("c", neighbours="b")
    assert fleet.run(2.5).members("b") == "ac"
    fleet.run(3)
    assert all(now < 4 for now, _ in fleet.rounds["a"])
    assert fleet.said("c", "no input for max_age, 3 s") == 1
    assert fleet.said("a", "1 of this group's 3 agents has a fresh input, and the quorum is 2") == 1
    fleet.tell("b", "offer", (float("nan"),))
    fleet.tell("b", "offer", (50.0,))
    assert fleet.run(1.5).members("c") == "ab"
    assert fleet.value("c") == pytest.approx(30, abs=0.01)
    assert fleet.said("b", "input rejected: NaN") == 1


@MIXINGS
def test_no_weight_is_no_average_and_a_new_weight_counts(mixing):
    fleet = Fleet("ab", mixing=mixing, weight=0).run(5)
    assert not fleet.outcomes
    assert fleet.said("a", "every weight is zero") == 1
    fleet.processes["b"].machine.set_weight(2.0)
    assert fleet.run(2).value("a") == pytest.approx(20, abs=0.01)


def test_a_group_below_the_quorum_publishes_nothing_and_says_why():
    cuts = [{"at": 5, "cut": [a, b]} for a in "ab" for b in "cde"]
    live = {**OPEN["live"], "quorum": 3}
    rounds = play({**OPEN, "agents": dict.fromkeys("abcde", 1), "live": live, "events": cuts}, 20)
    assert {"".join(result.agents) for result in rounds if result.time > 5} == {"cde"}
    fleet = Fleet("a", neighbours="b").run(10)
    assert fleet.notices["a"] == [
        "no result: this agent is alone, and the quorum is 2; agent 'b' isn't heard"
    ]
    assert Fleet("a", quorum=1, interval=0).run(3).value("a") == 10


def test_an_agent_with_other_settings_is_left_out_and_told_why():
    fleet = Fleet("abc").run(2)
    fleet.start("d", tolerance=0.5)
    fleet.run(60)
    assert {outcome.members for _, outcome in fleet.rounds["a"]} == {("a", "b", "c")}
    assert "d" not in fleet.outcomes
    assert "tolerance (0.01 against 0.5)" in fleet.presences["d"].problem
    assert any(fleet.said(name, "'d' disagrees with") for name in "abc")
    assert all(fleet.said(name, "'d' disagrees with") <= 1 for name in "abc")


@pytest.mark.parametrize("neighbours", ["auto", "c"])
def test_a_second_process_of_one_name_is_left_out_until_the_first_goes(neighbours):
    fleet = Fleet("abc").run(3)
    fleet.start("a", label="twin", value=1000, neighbours=neighbours)
    fleet.run(20)
    assert {outcome.result.value for _, outcome in fleet.rounds["b"]} == {20}
    assert len(fleet.rounds["b"]) >= 22
    assert "twin" not in fleet.outcomes
    assert fleet.said("twin", "another process already runs agent 'a'") == 1
    assert fleet.said("b", "'a' runs twice") == 1
    fleet.kill("a")
    assert fleet.run(6).value("twin") == 350
    assert fleet.said("b", "'a' has restarted") == 1


@pytest.mark.parametrize("age", [0, 0.05, 0.15])
@pytest.mark.parametrize("held_up", "abc")
def test_a_second_process_takes_no_seat_when_another_agent_is_held_up(held_up, age):
    for name in sorted({*"abc"} - {held_up}):
        fleet = Fleet("abc", interval=0.2).run(4)
        fleet.start(name, label="twin", neighbours=held_up)
        fleet.run(age).processes[held_up].paused_until = fleet.now + 0.4
        assert "twin" not in fleet.run(2).outcomes


@pytest.mark.parametrize("mixing", ["tree", "uniform"])
def test_an_agent_that_was_paused_accuses_nobody(mixing):
    fleet = Fleet("ab", quorum=1, mixing=mixing).run(5)
    for name, seconds in (("a", 30), ("b", 30.3)):  # As when their one host is suspended.
        fleet.processes[name].paused_until = fleet.now + seconds
    fleet.run(40)
    assert {outcome.members for _, outcome in fleet.rounds["a"]} == {("a", "b")}
    assert fleet.rounds["a"][-1][0] > 43


def test_an_agent_with_no_shape_yet_takes_its_neighbours():
    fleet = Fleet("", use_initial_values=False)
    for name, neighbours in ("ab", "bc", "cd", "dc"):
        fleet.start(name, is_shapeless=True, neighbours=neighbours)
    fleet.run(4)
    for name, value in (("a", (1.0, 2.0)), ("d", (3.0, 6.0))):
        machine = fleet.processes[name].machine
        fleet.call(fleet.processes[name], lambda now, f=machine.offer, v=value: f(v, now, True))
    assert fleet.run(3).value("b") == [2, 4]
    assert not any(fleet.said(name, "disagrees") for name in "abcd")
    fleet.tell("b", "offer", (5.0,))
    fleet.run(5)
    assert fleet.said("b", "value shape (list of 2 against number)")


def test_new_neighbours_take_over_with_no_wait_for_a_time_out():
    fleet = Fleet("abc", neighbours="", interval=0.1)
    fleet.tell("a", "set_neighbours", ["b", "c"])
    fleet.run(3)
    fleet.tell("a", "set_neighbours", ["b"])
    fleet.tell("c", "set_neighbours", ["b"])
    fleet.run(3)
    times = [now for now, outcome in fleet.rounds["c"] if len(outcome.members) == 3]
    assert max(b - a for a, b in zip(times, [*times[1:], fleet.now])) < 0.5
    assert fleet.presences["a"].hears == ["b"]


def test_a_round_takes_two_messages_for_each_agent_but_one():
    fleet = Fleet("abcdef").run(10)
    fleet.messages.clear()
    fleet.rounds.clear()
    fleet.run(10)
    of_rounds = [letter for _, letter in fleet.messages if not isinstance(letter.message, Beat)]
    assert (len(fleet.rounds["a"]), len(of_rounds)) == (10, 100)


def test_messages_for_each_agent_stay_flat_as_the_fleet_grows():
    def rate(count):
        fleet = Fleet([f"r{i}" for i in range(count)]).run(10)
        fleet.messages.clear()
        return len(fleet.run(10).messages) / count

    assert rate(30) < 1.5 * rate(6)


@pytest.mark.slow
def test_agents_that_pick_find_the_one_pair_that_is_in_range():
    names = [f"r{i}" for i in range(24)]
    pairs = [[a, b] for a in names[:12] for b in names[12:]]
    events = [{"at": 0, "cut": pair} for pair in pairs if pair != ["r3", "r20"]]
    rounds = play({**OPEN, "agents": dict.fromkeys(names, 1), "events": events}, 150)
    assert all(len(result.members) == 24 for result in rounds[-20:])


def test_a_new_process_goes_on_from_the_round_numbers_that_it_hears_of():
    fleet = Fleet("abc", interval=0.1).run(5)
    last = fleet.outcomes["b"].round
    for name in "bc":
        fleet.kill(name)
        fleet.start(name)
    fleet.rounds.clear()
    assert fleet.run(5).members("b") == "abc"
    assert min(outcome.round for _, outcome in fleet.rounds["b"]) > last


@pytest.mark.parametrize("newcomer", "tvx")  # Each comes between "c" and "d" on a ring.
def test_a_newcomer_leaves_the_one_link_that_holds_the_group_together(newcomer):
    pairs = [["c", "a"], ["c", "b"], *([newcomer, name] for name in "abd")]
    events = [*({"at": 0, "cut": pair} for pair in pairs), {"at": 20, "start": newcomer}]
    rounds = play({**OPEN, "agents": dict.fromkeys(f"abcd{newcomer}", 1), "events": events}, 40)
    assert all(set("abcd") <= set(result.members) for result in rounds if result.time > 18)
    assert len(rounds[-1].members) == 5


def test_new_trees_alone_bring_no_extra_round():
    fleet = Fleet("abcd", neighbours="")
    fleet.tell("a", "set_neighbours", ["b", "c", "d"])
    fleet.run(5)
    fleet.tell("b", "set_neighbours", ["c", "d"])
    fleet.run(2.3)
    fleet.tell("a", "set_neighbours", ["b"])
    fleet.run(5)
    times = [now for now, _ in fleet.rounds["c"][1:]]  # The first round waits for stragglers.
    assert fleet.presences["a"].hears == ["b"]
    assert len({outcome.view for _, outcome in fleet.rounds["c"]}) == 1
    assert all(0.5 < b - a < 1.5 for a, b in pairwise(times))
    assert len(times) == round(times[-1] - times[0]) + 1


def test_a_borrowed_shape_that_gives_no_result_is_dropped():
    fleet = Fleet("")
    fleet.start("a", value=[1, 2], neighbours="b")
    fleet.start("b", is_shapeless=True, neighbours="")
    fleet.run(3)
    fleet.start("c", neighbours="b,d")
    fleet.start("d", neighbours="")
    assert fleet.run(10).value("b") == 35


def test_an_agent_of_bare_numbers_takes_its_neighbours_quantity_if_there_is_one():
    fleet = Fleet("a")
    for name in "bc":
        fleet.start(name, quantity="charge")
    assert fleet.run(5).members("a") == "abc"
    assert not any(fleet.said(name, "disagrees") for name in "abc")

    fleet = Fleet("")
    for name in "bc":
        fleet.start(name, quantity="charge")
        fleet.start(name, label=name.upper(), quantity="heat", value=1000)
    fleet.run(3).start("a")
    fleet.run(20)
    assert "a" not in fleet.outcomes
    assert "quantity" in fleet.presences["a"].problem
    assert [fleet.value(label) for label in "bcBC"] == [25, 25, 1000, 1000]


def test_a_borrowed_quantity_follows_its_lender_and_comes_to_rest_between_two():
    fleet = Fleet("")
    fleet.start("a", neighbours="b", quantity="old")
    for name, neighbour in ("bc", "cd", "dc"):
        fleet.start(name, neighbours=neighbour)
    assert fleet.run(10).members("d") == "abcd"
    fleet.stop("a")
    fleet.run(40).start("e", neighbours="d")
    assert fleet.run(15).members("b") == "bcde"
    fleet.start("a", neighbours="b", quantity="new")
    assert fleet.run(15).members("d") == "abcde"
    fleet.start("f", neighbours="e", quantity="other")
    fleet.run(15).notices.clear()
    fleet.run(30)
    assert (fleet.members("a"), fleet.members("f")) == ("abc", "def")
    assert not fleet.notices


def test_a_round_goes_on_when_a_link_is_back_that_nobody_had_missed():
    fleet = Fleet("", interval=3)
    fleet.start("a", neighbours="")
    fleet.start("b", neighbours="a", timeout=0.5)
    fleet.run(11.5).cuts.add(("agent_b", "agent_a"))
    fleet.tell("b", "set_neighbours", [])
    fleet.run(1).cuts.clear()
    fleet.tell("b", "set_neighbours", ["a"])
    assert fleet.run(30).rounds["a"][-1][0] > fleet.now - 4


@pytest.mark.parametrize("count", [5, 20])
def test_many_processes_of_one_name_stop_nobody(count):
    fleet = Fleet("abc").run(2)
    for i in range(count):
        fleet.start("b", label=f"clone{i}", value=1000)
    fleet.run(10).rounds.clear()
    assert [outcome.result.value for _, outcome in fleet.run(5).rounds["a"]] == [20] * 5


def test_time_outs_may_differ_widely():
    fleet = Fleet("", interval=30)
    fleet.start("a", neighbours="b", timeout=60)
    fleet.start("b", neighbours="")
    fleet.run(100).rounds.clear()
    assert len(fleet.run(300).rounds["a"]) == 10
