"""The tally of an open fleet's rounds, each checked against its members' inputs."""

from __future__ import annotations

import json
import math
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from itertools import product
from typing import NamedTuple

from ..agent.open.reports import Entry, OpenOutcome
from ..protocol.certificate import Vector
from ..protocol.statistics import MEAN, Mean, Statistic, extremes_of
from ..result import CONVERGED, INVALID, Result, as_value, as_vector
from .fixed_tally import broken_promise

#: How many finished rounds are remembered, so that a late report doesn't print a round twice.
_REMEMBERED = 10_000


def result_of(outcomes: Sequence[OpenOutcome], statistic: Statistic = MEAN) -> Result:
    """Return one round's result from its agents' reports. Its age is the greatest of theirs."""
    first = outcomes[0]
    is_list = isinstance(first.result.value, list)
    values = {name: as_value(value, is_list) for name, value in (first.values or {}).items()}
    return Result(
        CONVERGED,
        {outcome.agent: outcome.result for outcome in outcomes},
        round=first.round,
        view=first.view,
        members=list(first.members),
        minimum=as_value(first.minimum, is_list),
        maximum=as_value(first.maximum, is_list),
        age=max((each.age for each in outcomes if each.age is not None), default=None),
        values=values or None,
        statistic=None if isinstance(statistic, Mean) else statistic.noun,
    )


class Patience(NamedTuple):
    """Seconds that a round waits for the other agents' results, and for its members' inputs."""

    results: float
    inputs: float


@dataclass(frozen=True)
class RoundResult(Result):
    """A round's result as an observer has checked it."""

    tolerance: float = field(default=math.inf, compare=False, repr=False)
    #: The members whose inputs weren't seen, so that the value couldn't be checked.
    unchecked: Sequence[str] = ()

    def to_json(self) -> str:
        """Return the result as one line of JSON."""
        line = super().to_json()
        if not self.unchecked:
            return line
        return json.dumps({**json.loads(line), "unchecked": list(self.unchecked)})


@dataclass
class Counted:
    """The reports of one round of one view.

    `time` is when its first result came, or until then its first entry.
    """

    time: float
    entries: dict[str, Entry] = field(default_factory=dict)
    outcomes: dict[str, OpenOutcome] = field(default_factory=dict)
    #: Why the round is invalid, if an agent has reported two different things about it.
    breach: str | None = None

    @property
    def first(self) -> OpenOutcome:
        """The first result that came."""
        return next(iter(self.outcomes.values()))

    @property
    def inputs(self) -> dict[str, Vector]:
        """The members' inputs, as far as their entries were seen."""
        return {n: self.entries[n].input for n in self.first.members if n in self.entries}

    @property
    def unseen(self) -> list[str]:
        """The members whose inputs weren't seen. If there are any, the value can't be checked."""
        return [name for name in self.first.members if name not in self.entries]

    def is_ready(self, now: float, patience: Patience) -> bool:
        """Whether all the round's reports have come, or have been awaited long enough."""
        waited = now - self.time
        has_results = len(self.outcomes) >= self.first.group_size or waited >= patience.results
        return has_results and (waited >= patience.inputs or not self.unseen)

    def result(
        self,
        tolerance: float,
        statistics: Sequence[Statistic] = (),
        seed: int | None = None,
        is_timed: bool = False,
    ) -> RoundResult:
        """Return the round's result, which is INVALID if the reports break the promise.

        `statistics` are those that its agents have announced. The value is right if it fits any of
        them, since any of those agents may have computed it.
        """
        first = self.first
        unseen = self.unseen
        breach = self.breach or self._contradiction()
        if not breach and not unseen:
            breaches = [self._wrong_value(each, tolerance) for each in statistics or [MEAN]]
            if all(breaches) and (statistics or first.age is None):
                breach = breaches[0]
            elif all(breaches):
                # No presence has named the statistic, so the value may be right. Report it as
                # unchecked.
                unseen = list(first.members)
        if breach:
            found = Result(INVALID, reason=breach, round=first.round, view=first.view)
            unseen = []
        else:
            outcomes = [self.outcomes[name] for name in sorted(self.outcomes)]
            found = result_of(outcomes, *statistics[:1])
        known = {**vars(found), "seed": seed, "time": round(self.time, 6) if is_timed else None}
        return RoundResult(**known, tolerance=tolerance, unchecked=tuple(unseen))

    def _contradiction(self) -> str | None:
        """Say how the reports contradict each other, or return None. The value isn't checked."""
        first = self.first
        claim = _claim(self.first)
        for name, other in self.outcomes.items():
            if _claim(other) != claim:
                return f"agents {first.agent!r} and {name!r} report different results"
        # A round with no age is of the kind that waits for every input. Other rounds may leave out
        # an input that comes late.
        if first.age is None and (left_out := self.entries.keys() - set(first.members)):
            return f"agent {min(left_out)!r} put an input in, but isn't among the members"
        for name, value in self.inputs.items():
            if first.values and first.values[name] != value:
                return f"the result's value for {name!r} isn't the input that it put in"
        return self._beyond_extremes() if self.unseen else None

    def _wrong_value(self, statistic: Statistic, tolerance: float) -> str | None:
        first = self.first
        inputs = [(self.entries[name].input, self.entries[name].weight) for name in first.members]
        if breach := broken_promise({first.agent: first.result}, inputs, tolerance, statistic):
            return breach
        if (first.minimum, first.maximum) != extremes_of(inputs):
            return "the minimum and maximum aren't those of the members' inputs"
        return None

    def _beyond_extremes(self) -> str | None:
        """Check that each input that was seen lies between the minimum and the maximum."""
        first = self.first
        for name, value in self.inputs.items():
            if len(value) != len(first.minimum) or not all(
                low <= part <= high for low, part, high in zip(first.minimum, value, first.maximum)
            ):
                return f"the input of {name!r} is not between the minimum and the maximum"
        return None


def _claim(outcome: OpenOutcome) -> object:
    result = outcome.result
    return (
        outcome.members,
        outcome.minimum,
        outcome.maximum,
        outcome.values and tuple(outcome.values[name] for name in outcome.members),
        *map(as_vector, (result.value, result.lower, result.upper)),
    )


class OpenTally:
    """Gathers reports by view and round."""

    def __init__(self, patience: Patience) -> None:
        self._patience = patience
        self._open: dict[tuple[int, int], Counted] = {}
        #: For each finished round, a hash of its result, or None if it is known to be invalid.
        self._done: dict[tuple[int, int], int | None] = {}
        #: The last finished rounds in full. When a group splits, both sides' results may count the
        #: same entry.
        self._recent: deque[tuple[tuple[int, int], Counted]] = deque(maxlen=8)

    @property
    def is_waiting(self) -> bool:
        """Whether a round with a result has yet to be taken."""
        return any(counted.outcomes for counted in self._open.values())

    def add(self, report: Entry | OpenOutcome, time: float) -> None:
        """Count one report."""
        key = (report.view, report.round)
        if key in self._done:
            claimed = self._done[key]
            if isinstance(report, OpenOutcome) and claimed not in (None, hash(_claim(report))):
                breach = f"agent {report.agent!r} reports another result than those before it"
                self._open[key] = Counted(time, {}, {report.agent: report}, breach)
            return
        counted = self._open.setdefault(key, Counted(time))
        before: Entry | OpenOutcome
        if isinstance(report, Entry):
            before = counted.entries.setdefault(report.agent, report)
        else:
            if not counted.outcomes:
                counted.time = time
                self._open[key] = self._open.pop(key)  # Rounds stay in the order of their results.
            before = counted.outcomes.setdefault(report.agent, report)
        if before != report:
            counted.breach = f"agent {report.agent!r} was in this round twice"

    def take(
        self, now: float = math.inf, is_held: Callable[[Counted], bool] = lambda _: False
    ) -> list[Counted]:
        """Return the rounds that are ready, in order. With no `now`, all that have a result."""
        ready = []
        for key, counted in list(self._open.items()):
            if counted.outcomes:
                self._complete(counted)
                if not counted.is_ready(now, self._patience) or is_held(counted):
                    break
                ready.append(self._open.pop(key))
                self._recent.append((key, counted))
                self._done[key] = None if counted.breach else hash(_claim(counted.first))
            elif now - counted.time > 10 * self._patience.inputs:
                # The round was abandoned, and will never have a result.
                del self._open[key]
        while len(self._done) > _REMEMBERED:
            del self._done[next(iter(self._done))]
        return ready

    def _complete(self, counted: Counted) -> None:
        """Look for missing entries among the other views of the same round.

        A member that never got this result has published its entry only under another view.
        """
        values = counted.first.values
        if values and (unseen := counted.unseen):
            rounds = (*self._recent, *self._open.items())
            others = [each for (_, number), each in rounds if number == counted.first.round]
            for name, other in product(unseen, others):
                if (entry := other.entries.get(name)) and entry.input == values[name]:
                    counted.entries[name] = entry._replace(view=counted.first.view)
