"""Simulated fleets on one Wi-Fi channel: how they bear faults, and how many robots it holds."""

from collections.abc import Iterator
from statistics import mean

from .common import Row, compare, with_seeds

# isort: split
from support.channel import CASES, RadioFleet, play
from support.released import FloodingMachine

#: The table in docs/reference/open.md: the robots, their `interval` and their `timeout`.
_CAPACITIES = [(15, 0.1, 2), (40, 0.5, 2), (60, 1, 2), (80, 2, 4)]
#: A large fleet takes half a minute to tell each other of all their links.
_WARM_UP, _SECONDS = 50, 20


def _faults() -> Iterator[Row]:
    for name, case in CASES.items():
        scores = with_seeds(lambda seed, case=case: play(case, seed)[1])
        served = min(score.served for score in scores)
        steady, worst = mean(score.steady for score in scores), max(score.worst for score in scores)
        growth = max(score.worst / score.steady for score in scores)
        yield Row(
            name,
            f"{served:.1%} served; load {steady:.0%}, at worst {worst:.0%}",
            ratio=f"{growth:.2f}",
            target=f"≥ {case.wanted:.0%} served, ratio ≤ 3",
            met=served >= case.wanted and growth <= 3,
        )


def _switching_on() -> Iterator[Row]:
    what = "30 switched on together are all counted after"
    seconds = max(with_seeds(lambda s: RadioFleet(30, s).run(15).seconds_until_all_are_counted()))
    flooding = RadioFleet(30, machine=FloodingMachine).run(60).seconds_until_all_are_counted()
    yield Row(what, f"{seconds:.1f} s", f"{flooding:.1f} s", target="≤ 15 s", met=seconds <= 15)


def _lose_the_leader(count: int, interval: float, timeout: float) -> Iterator[Row]:
    fleet = RadioFleet(count, interval=interval, timeout=timeout, max_age=0).run(_WARM_UP)
    fleet.kill(fleet.leader())
    fleet.run(_SECONDS)
    whole = [
        sum(time > _WARM_UP and len(result.members) == count - 1 for time, result in results)
        for name, results in fleet.results.items()
        if name in fleet.robots
    ]
    what = f"{count} robots, interval {interval} s, timeout {timeout} s, whose leader dies"
    yield compare(f"{what}: whole results", min(whole), _SECONDS / interval, "", 0.9, at_least=True)
    steady = fleet.channel.load(_WARM_UP - 10, _WARM_UP)
    worst = max(
        fleet.channel.load(start, start + 5) for start in range(_WARM_UP, _WARM_UP + _SECONDS - 4)
    )
    yield Row(f"{what}: load", f"{steady:.0%}, at worst {worst:.0%}", met=worst < 1)


def faults_and_capacity() -> Iterator[Row]:
    """Play each fault with several seeds, and show the worst. Then fill the channel with robots."""
    yield from _faults()
    yield from _switching_on()
    for count, interval, timeout in _CAPACITIES:
        yield from _lose_the_leader(count, interval, timeout)
