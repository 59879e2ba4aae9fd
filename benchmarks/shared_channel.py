"""Simulated fleets on one Wi-Fi channel: how they bear faults, and how many robots it holds."""

from collections.abc import Iterator
from statistics import mean

from .common import Row, with_seeds

# isort: split
from support.channel import CASES, RadioFleet, play
from support.recovery import recovery_time

#: The rows of the table in docs/reference/open.md: the robots, and their `interval`.
_CAPACITIES = [(15, 0.1), (40, 0.5), (60, 1), (100, 1)]
#: In seconds: before each fault, the blackout of an access point that restarts, and the scoring.
_WARM_UP, _BLACKOUT, _SECONDS = 25, 12, 20


def _faults() -> Iterator[Row]:
    for name, case in CASES.items():
        scores = with_seeds(lambda seed, case=case: play(case, seed)[1])
        served = min(score.served for score in scores)
        steady, worst = mean(score.steady for score in scores), max(score.worst for score in scores)
        yield Row(
            name,
            f"{served:.1%} served; load {steady:.0%}, at worst {worst:.0%}",
            target=f"≥ {case.wanted:.0%} served",
            met=served >= case.wanted,
        )


def _switching_on() -> Iterator[Row]:
    what = "30 switched on together are all counted after"
    seconds = max(with_seeds(lambda s: RadioFleet(30, s).run(15).seconds_until_all_are_counted()))
    yield Row(what, f"{seconds:.1f} s", target="≤ 15 s", met=seconds <= 15)


def _capacity(count: int, interval: float) -> Row:
    """Switch a fleet on, black it out, and then kill its leader."""
    fleet = RadioFleet(count, interval=interval).run(_WARM_UP)
    on = fleet.seconds_until_all_are_counted()
    steady = fleet.channel.load(_WARM_UP - 5, _WARM_UP)
    fleet.is_blacked_out = True
    fleet.run(_BLACKOUT).is_blacked_out = False
    fleet.results.clear()
    back = fleet.run(_WARM_UP).seconds_until_all_are_counted() - _WARM_UP - _BLACKOUT
    fleet.kill(fleet.leader())
    fleet.results.clear()
    fleet.run(_SECONDS)
    whole = min(
        sum(len(result.members) == count - 1 for _, result in fleet.results[name])
        for name in fleet.robots
    )
    return Row(
        f"{count} robots, interval {interval} s",
        f"on in {on:.1f} s; load {steady:.0%}; back {back:.1f} s after a blackout; "
        f"{whole} of {_SECONDS / interval:.0f} results after the leader's death",
        target=f"back within {recovery_time(count):.0f} s",
        met=back <= recovery_time(count),
    )


def capacities() -> Iterator[Row]:
    """Try each row of the table of how many robots a channel holds."""
    for count, interval in _CAPACITIES:
        yield _capacity(count, interval)


def faults_and_capacity() -> Iterator[Row]:
    """Play each fault with several seeds, and show the worst. Then fill the channel with robots."""
    yield from _faults()
    yield from _switching_on()
    yield from capacities()
