"""Following each group through time, although its view changes whenever its members do."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import count
from statistics import median
from typing import NamedTuple

from .open_recording import INVALID, RecordedRound


class Stretch(NamedTuple):
    """Consecutive rounds of one group with the same members.

    Groups that exist at the same time have different numbers in `lane`, which picks a colour.
    """

    lane: int
    rounds: list[RecordedRound]
    #: The stretch that this one grew out of, if any.
    before: Stretch | None


def usual_gap(rounds: Sequence[RecordedRound]) -> float:
    """Return the median time in seconds between two rounds of the same view."""
    last: dict[int, float] = {}
    gaps = []
    for each in rounds:
        if each.view in last:
            gaps.append(each.time - last[each.view])
        last[each.view] = each.time
    return median(gaps) if gaps else 1.0


def stretches(rounds: Sequence[RecordedRound], longest_gap: float) -> list[Stretch]:
    """Split the rounds into stretches, in order of their start.

    A gap of more than `longest_gap` seconds ends a stretch. A round goes into the lowest lane that
    has one of its members. So when a group splits, the side that is heard first keeps the lane.
    When groups merge, the lowest lane continues.
    """
    found: list[Stretch] = []
    lanes: dict[int, Stretch] = {}
    latest: dict[str, Stretch] = {}
    for each in rounds:
        if each.check == INVALID or each.is_old:
            continue
        own = latest.get(each.members[0])
        if own and lanes.get(own.lane) is own:
            last = own.rounds[-1]
            if last.members == each.members and each.time - last.time <= longest_gap:
                own.rounds.append(each)
                continue
        sources = [latest[name] for name in each.members if name in latest]
        before = min(sources, key=lambda source: source.lane, default=None)
        met = {source.lane for source in sources if lanes.get(source.lane) is source}
        lanes = {
            lane: stretch
            for lane, stretch in lanes.items()
            if lane not in met and each.time - stretch.rounds[-1].time <= 10 * longest_gap
        }
        lane = min(met) if met else next(n for n in count() if n not in lanes)
        found.append(stretch := Stretch(lane, [each], before))
        lanes[lane] = stretch
        latest.update(dict.fromkeys(each.members, stretch))
    return found
