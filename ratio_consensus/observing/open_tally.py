"""The tally of an open fleet's rounds, each checked against its members' inputs."""

from __future__ import annotations

import json
import math
from collections.abc import Sequence
from dataclasses import dataclass, field

from ..agent.open.reports import Entry, OpenOutcome
from ..result import CONVERGED, INVALID, Result, as_value, as_vector
from .fixed_tally import broken_promise

#: The rounds already given out that are remembered, so that a late report makes no second line.
_REMEMBERED = 10_000


def result_of(outcomes: Sequence[OpenOutcome]) -> Result:
    """Return the result that these agents have reported of one round."""
    first = outcomes[0]
    is_list = isinstance(first.result.value, list)
    return Result(
        CONVERGED,
        {outcome.agent: outcome.result for outcome in outcomes},
        round=first.round,
        view=first.view,
        members=list(first.members),
        minimum=as_value(first.minimum, is_list),
        maximum=as_value(first.maximum, is_list),
    )


@dataclass(frozen=True)
class RoundResult(Result):
    """A round as someone outside the fleet has found it."""

    tolerance: float = field(default=math.inf, compare=False, repr=False)
    #: The members whose inputs weren't seen, so that the average couldn't be checked.
    unchecked: Sequence[str] = ()

    def to_json(self) -> str:
        """Return the result as one line of JSON."""
        line = super().to_json()
        if not self.unchecked:
            return line
        return json.dumps({**json.loads(line), "unchecked": list(self.unchecked)})


@dataclass
class Counted:
    """One view's round. `time` is when its first result came, or until then its first entry."""

    time: float
    entries: dict[str, Entry] = field(default_factory=dict)
    outcomes: dict[str, OpenOutcome] = field(default_factory=dict)
    #: Whether an agent has reported two different things of it.
    breach: str | None = None

    @property
    def first(self) -> OpenOutcome:
        """The first result that came."""
        return next(iter(self.outcomes.values()))

    @property
    def unseen(self) -> list[str]:
        """The members whose inputs weren't seen. With any, the average itself is unchecked."""
        return [name for name in self.first.members if name not in self.entries]

    @property
    def is_complete(self) -> bool:
        """Whether all that can be said of the round has come."""
        return (
            bool(self.outcomes) and len(self.outcomes) >= self.first.group_size and not self.unseen
        )

    def result(
        self, tolerance: float, seed: int | None = None, is_timed: bool = False
    ) -> RoundResult:
        """Return the round's result, which is INVALID if the reports break the promise."""
        first, unseen = self.first, self.unseen
        if breach := self.breach or self._broken_promise(tolerance):
            found, unseen = Result(INVALID, reason=breach, round=first.round, view=first.view), []
        else:
            found = result_of([self.outcomes[name] for name in sorted(self.outcomes)])
        known = {**vars(found), "seed": seed, "time": round(self.time, 6) if is_timed else None}
        return RoundResult(**known, tolerance=tolerance, unchecked=tuple(unseen))

    def _broken_promise(self, tolerance: float) -> str | None:
        first = self.first
        for name, other in self.outcomes.items():
            if _claim(other) != _claim(first):
                return f"agents {first.agent!r} and {name!r} report different results"
        if left_out := self.entries.keys() - set(first.members):
            return f"agent {min(left_out)!r} put an input in, but isn't among the members"
        if self.unseen:
            return self._beyond_extremes()
        inputs = [(entry.input, entry.weight) for entry in self.entries.values()]
        if breach := broken_promise({first.agent: first.result}, inputs, tolerance):
            return breach
        columns = list(zip(*(value for value, _ in inputs)))
        if (first.minimum, first.maximum) != (tuple(map(min, columns)), tuple(map(max, columns))):
            return "the minimum and maximum aren't those of the members' inputs"
        return None

    def _beyond_extremes(self) -> str | None:
        """Check the little that can be checked without every input."""
        first = self.first
        for name, entry in self.entries.items():
            if len(entry.input) != len(first.minimum) or not all(
                low <= part <= high
                for low, part, high in zip(first.minimum, entry.input, first.maximum)
            ):
                return f"the input of {name!r} is not between the minimum and the maximum"
        return None


def _claim(outcome: OpenOutcome) -> object:
    result = outcome.result
    return (
        outcome.members,
        outcome.minimum,
        outcome.maximum,
        *map(as_vector, (result.value, result.lower, result.upper)),
    )


class OpenTally:
    """Gathers reports by view and round. A round waits `patience` seconds for those that lack."""

    def __init__(self, patience: float) -> None:
        self._patience = patience
        self._open: dict[tuple[int, int], Counted] = {}
        #: The hash of what each round claimed, or None once it is known to be invalid.
        self._done: dict[tuple[int, int], int | None] = {}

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

    def take(self, now: float = math.inf) -> list[Counted]:
        """Return the rounds that are ready, in order. With no `now`, all that have a result."""
        ready = []
        for key, counted in list(self._open.items()):
            if counted.outcomes:
                if not counted.is_complete and now - counted.time < self._patience:
                    break
                ready.append(self._open.pop(key))
                self._done[key] = None if counted.breach else hash(_claim(counted.first))
            elif now - counted.time > 10 * self._patience:  # It was abandoned.
                del self._open[key]
        while len(self._done) > _REMEMBERED:
            del self._done[next(iter(self._done))]
        return ready
