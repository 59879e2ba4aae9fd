"""The tally of a fixed fleet's rounds, and the check of a result against its inputs."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from fractions import Fraction

from ..agent.reports import Outcome
from ..protocol.certificate import RESOLUTION, ROUNDING, exact_average
from ..protocol.statistics import MEAN, Inputs, Mean, NoValueError, Statistic
from ..result import CONVERGED, INVALID, AgentResult, Result, as_vector, interval_of

#: Rounds that some agent never reports are forgotten once this many are open.
_OPEN_ROUNDS = 1000


class Tally:
    """Gathers outcomes by round."""

    def __init__(
        self, names: Sequence[str], tolerance: float, live: bool, seed: int | None
    ) -> None:
        self._names = names
        self._tolerance = tolerance
        self._live = live
        self._seed = seed
        #: The rounds that some, but not all, agents have reported, by (roster, round).
        self.open: dict[tuple[int, int], dict[str, Outcome]] = {}

    def add(self, outcome: Outcome) -> tuple[Result, list[Outcome]] | None:
        """Count one outcome. If it is its round's last, return the result and all of them."""
        key = (outcome.roster, outcome.round)
        reported = self.open.setdefault(key, {})
        reported[outcome.agent] = outcome
        if len(reported) < len(self._names):
            if len(self.open) > _OPEN_ROUNDS:
                del self.open[next(iter(self.open))]
            return None
        del self.open[key]
        outcomes = [reported[name] for name in self._names]
        agents = {each.agent: each.result for each in outcomes}
        inputs = [(each.input, each.weight) for each in outcomes]
        number = outcome.round if self._live else None
        if breach := broken_promise(agents, inputs, self._tolerance):
            return Result(INVALID, reason=breach, seed=self._seed, round=number), outcomes
        return Result(CONVERGED, agents, seed=self._seed, round=number), outcomes

    def has_reported(self, name: str) -> bool:
        """Whether the newest open round holds an outcome of this agent."""
        return name in next(reversed(self.open.values()), ())


def broken_promise(
    agents: Mapping[str, AgentResult], inputs: Inputs, tolerance: float, statistic: Statistic = MEAN
) -> str | None:
    """Check certificates against the inputs, a mean in exact fractions. Say what is wrong."""
    (first_name, first), *others = agents.items()
    for name, agent in others:
        if (agent.lower, agent.upper, agent.value) != (first.lower, first.upper, first.value):
            return f"agents {first_name!r} and {name!r} report different certificates"
    value = as_vector(first.value)
    if not any(weight for _, weight in inputs) or any(len(v) != len(value) for v, _ in inputs):
        return "the reported inputs have no average of the certificate's shape"
    try:
        expected = statistic.of(inputs)
    except NoValueError as error:
        return f"the inputs have no {statistic.noun}: {error}"
    if not isinstance(statistic, Mean) or expected != MEAN.of(inputs):
        error_allowed = statistic.rounding + ROUNDING * max(map(abs, expected))
        for claimed in (value, *interval_of(first)):
            if statistic.distance(claimed, expected) > error_allowed:
                return f"the {statistic.noun} of the inputs is {[*expected]}, not {[*claimed]}"
        return None
    largest = max(1e-100, *(abs(part) for v, _ in inputs for part in v))
    # Only agents that were given no tolerance take inputs so large that floats can't resolve it.
    slack = Fraction(ROUNDING * largest)
    tolerance = max(tolerance, RESOLUTION * largest)
    for true, middle, low, high in zip(exact_average(inputs), value, *interval_of(first)):
        if not Fraction(low) - slack <= true <= Fraction(high) + slack:
            return f"the average of the inputs, {float(true)!r}, is outside [{low!r}, {high!r}]"
        if abs(Fraction(middle) - true) > tolerance:
            return f"the value {middle!r} is not within the tolerance of {float(true)!r}"
    return None
