"""The shared channel: its timing against sums done by hand, and scenarios that play it."""

import json

import pytest
from support.scenarios import build

from ratio_consensus import RatioConsensusError, ScenarioError, simulate, simulate_program
from ratio_consensus.cli import main
from ratio_consensus.simulation.channel import Channel
from ratio_consensus.simulation.play import Play
from ratio_consensus.simulation.virtual_time import VirtualTime

FLEET = {"agents": {"a": 1, "b": 2, "c": 6}, "live": {"interval": 1, "membership": "open"}}
#: A datagram of 820 bytes has 1,000 with its headers, which take 0.4 ms at 20 Mbit/s.
DATAGRAM, CROSSING, READING = bytes(820), 0.0007, 0.0002


def channel():
    time, arrived = VirtualTime(), []
    air = Channel(time, lambda source, _, data: arrived.append((time.now, source)), 20)
    return time, air, arrived


def test_a_frame_crosses_the_air_twice():
    time, air, arrived = channel()
    air.carry("a", "b", DATAGRAM)
    time.run_until(2)
    assert arrived == [(pytest.approx(2 * CROSSING + READING), "a")]
    assert air.load_so_far() == pytest.approx((CROSSING, CROSSING))


def test_a_long_datagram_takes_several_frames_and_arrives_with_its_last():
    time, air, arrived = channel()
    air.carry("a", "b", bytes(4320))
    time.run_until(1)
    assert arrived == [(pytest.approx(2 * 3 * (0.0003 + 0.0006) + READING), "a")]


def test_the_access_point_gets_one_turn_like_any_robot_and_its_queue_overflows():
    time, air, arrived = channel()
    for source in "abcd":
        for _ in range(900):
            air.carry(source, "z", DATAGRAM)
    time.run_until(5 * 900 * CROSSING)
    assert len(arrived) == pytest.approx(900, abs=2)
    time.run_until(10)
    assert len(arrived) == pytest.approx(900 + 1000, abs=2)
    assert air.load_so_far() == pytest.approx((3600 * 2 * CROSSING / 10, 3600 * 2 * CROSSING / 5))


@pytest.mark.parametrize("network", [{}, {"channel": 20}])
def test_no_round_counts_two_robots_during_blackouts_that_overlap(network):
    events = [{"at": 5, "blackout": 6}, {"at": 8, "blackout": 7}]
    rounds = list(Play(build(FLEET, network=network, events=events), 0).results(25))
    assert not [each for each in rounds if 5.1 < each.time < 15]
    assert [rounds[0].agents["a"].value, rounds[-1].agents["a"].value] == [3, 3]
    assert rounds[0].time < 5 < 20 < rounds[-1].time


def test_a_slower_channel_has_more_load(tmp_path, capsys):
    quick, slow = (simulate(build(FLEET, network={"channel": x})).load for x in (20, 0.5))
    assert 0 < 3 * quick.mean < slow.mean <= slow.worst < 1
    assert simulate(build(FLEET)).load is None
    (path := tmp_path / "fleet.json").write_text(json.dumps({**FLEET, "network": {"channel": 20}}))
    assert main(["simulate", str(path), "--json"]) == 0
    out, err = capsys.readouterr()
    assert json.loads(out.splitlines()[-1])["load"] == quick._asdict()
    assert f"the channel's load was {quick.mean:.0%} on average" in err


def test_a_programs_data_takes_its_air_time():
    def program(link, _):
        link.exchange(bytes(100_000))
        return link.now()

    results = simulate_program(program, build(FLEET, network={"channel": 8}))
    # Six messages cross twice, at a megabyte a second.
    assert 1.2 < max(results.values()) < 2 * 1.2 / results.load.mean
    assert results.load.mean > 0.5


def test_a_live_fixed_fleet_plays_on_a_channel_and_a_single_run_says_why_not():
    fixed = {"tolerance": 0.01, "agents": {"a": 1, "b": 2}, "edges": [["a", "b"]]}
    result = simulate(build(fixed, network={"channel": 20}, live={"interval": 1}))
    assert result.agents["a"].value == pytest.approx(1.5, abs=0.01)
    assert result.load.mean > 0
    with pytest.raises(RatioConsensusError, match="a shared channel needs live rounds"):
        simulate(build(fixed, network={"channel": 20}))


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"network": {"channel": 0}}, r"channel \(in Mbit/s\)"),
        ({"network": {"channel": "20 Mbit/s"}}, r"channel \(in Mbit/s\)"),
        ({"network": {"channel": 20e6}}, r"channel \(in Mbit/s\)"),
        ({"events": [{"at": 1, "blackout": "a"}]}, "a blackout's length in seconds"),
        ({"events": [{"at": 1, "blackout": -1}]}, "a blackout's length in seconds"),
    ],
)
def test_a_bad_channel_or_blackout_is_refused(keys, cause):
    with pytest.raises(ScenarioError, match=cause):
        build(FLEET, **keys)
