"""How processes find and forget each other over UDP, in virtual time."""

import pytest
from support.lan import PORTS, Lan


def fleet(count, seed=0, **conditions):
    """Switch robots on together. Without multicast, each knows only the first host."""
    lan = Lan(seed, **conditions)
    peers = [] if lan.has_multicast else [1]
    for host in range(1, count + 1):
        lan.at(0.1 * lan.draw.random(), lan.start, host, None, peers)
    return lan.run(0.1), [f"agent_{host}" for host in range(1, count + 1)]


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize(
    ("count", "has_multicast", "loss", "seconds"),
    [
        (2, True, 0, 0.5),
        (60, True, 0, 1),
        (20, True, 0.2, 3),
        (60, False, 0, 4),
        (20, False, 0.2, 9),
    ],
)
def test_a_fleet_that_is_switched_on_meets(count, has_multicast, loss, seconds, seed):
    lan, ids = fleet(count, seed, has_multicast=has_multicast, loss=loss)
    assert lan.seconds_until_all_know(ids) < seconds
    assert len(lan.run(5).recorded) < 50 * count


@pytest.mark.parametrize("has_multicast", [True, False])
@pytest.mark.parametrize("count", [6, 40])
def test_a_settled_fleet_sends_little_and_forgets_only_the_dead(count, has_multicast):
    lan, ids = fleet(count, has_multicast=has_multicast, loss=0.1)
    lan.run(60).kill(lan.running["10.0.0.3", PORTS[0]])
    ids.remove("agent_3")
    period = max(2, 0.2 * count)
    for _ in range(23):
        lan.run(period)
        assert all(each.protocol.listed >= set(ids) for each in lan.running.values())
    for _ in range(10):
        lan.run(period)
        assert all(each.protocol.listed == set(ids) for each in lan.running.values())
    assert lan.sent_since(60).total() / (lan.now - 60) < 21


@pytest.mark.parametrize("has_multicast", [True, False])
def test_a_robot_that_restarts_elsewhere_is_reached_at_once(has_multicast):
    lan, ids = fleet(30, has_multicast=has_multicast)
    lan.run(40).kill(old := lan.running["10.0.0.3", PORTS[0]])
    other = lan.running["10.0.0.9", PORTS[0]]
    old.tell(other, b"last words")
    new = lan.run(1).start(77, name=3, peers=[] if has_multicast else [1])
    assert lan.seconds_until_all_know(ids) < 1
    new.tell(other, b"hello")
    lan.run(0.1)
    other.tell(new, b"hello")
    assert lan.run(0.1) and new.got == [(other.id, b"hello")]


def test_any_one_peer_that_runs_is_enough_on_any_of_the_first_ports():
    lan = Lan(has_multicast=False)
    lan.start(17, port=PORTS[2])
    lan.start(99, peers=range(1, 21))
    assert lan.seconds_until_all_know(["agent_17", "agent_99"]) < 60
    assert lan.sent_since(0).most_common(1)[0][1] < 10 * lan.now + 50


def test_processes_on_one_host_are_reached_at_that_hosts_address():
    lan = Lan()
    near, hidden = lan.start(1, "near"), lan.start(1, "hidden", port=PORTS[50])
    lan.run(5).has_multicast = False
    far = lan.start(2, "far", peers=[1])
    lan.run(0.1)
    far.tell(hidden, b"x")
    near.tell(hidden, b"y")
    assert sorted(lan.run(0.1) and hidden.got) == [(far.id, b"x"), (near.id, b"y")]


def test_a_goodbye_takes_a_robot_off_every_list_and_hearsay_doesnt_bring_it_back():
    lan, ids = fleet(12, has_multicast=False)
    lan.run(20)
    leaving = lan.running["10.0.0.5", PORTS[0]]
    leaving.tell(lan.running["10.0.0.6", PORTS[0]], b"x")
    lan.running["10.0.0.6", PORTS[0]].tell(leaving, b"x")
    lan.run(0.1)
    leaving.protocol.leave(leaving.now)
    lan.kill(leaving)
    ids.remove(leaving.id)
    assert lan.seconds_until_all_know(ids) < 25
    assert lan.run(20).seconds_until_all_know(ids) == 0


def test_after_a_blackout_of_any_length_all_meet_again():
    for has_multicast in (True, False):
        lan, ids = fleet(20, has_multicast=has_multicast)
        lan.run(10).loss = 1
        lan.run(200).loss = 0
        assert {len(each.protocol.listed) for each in lan.running.values()} == {1}
        assert lan.seconds_until_all_know(ids) < 25


def test_a_link_with_no_traffic_back_keeps_working():
    lan, _ = fleet(60)
    a, b, *_ = lan.run(5).running.values()
    lan.has_multicast = False
    for number in range(100):
        a.tell(b, b"%d" % number)
        lan.run(1)
    assert len(b.got) == 100


def test_two_processes_with_one_name_both_get_its_datagrams_and_learn_of_each_other():
    lan = Lan()
    sender, *twins = lan.start(1), lan.start(2, "twin"), lan.start(3, "twin")
    for _ in range(3):
        found = [each.protocol.has_namesake(each.now) for each in (sender, *twins)]
        lan.run(1)
    assert found == [False, True, True]
    sender.tell(twins[0], b"x")
    assert [lan.run(0.1) and each.got for each in twins] == [[(sender.id, b"x")]] * 2
    lan.kill(twins[1])
    again = lan.run(4).start(3, "other")
    assert not any(lan.run(1) and x.protocol.has_namesake(x.now) for x in (twins[0], again) * 3)
