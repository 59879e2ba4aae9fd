"""The recording of a fixed fleet: what its report shows, from a bag or a simulation."""

from __future__ import annotations

from array import array
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..agent.reports import State
from ..protocol.certificate import Interval, Vector
from ..result import AgentResult, Result

Floats = NDArray[np.float64]


class Columns(NamedTuple):
    """A trace as arrays with a row for each state. A missing ratio or bound is NaN."""

    round: Floats
    iteration: Floats
    denominator: Floats
    numerator: Floats
    ratio: Floats
    lower: Floats
    upper: Floats


class Trace:
    """One agent's states, packed into an array of floats to save memory."""

    def __init__(self, size: int) -> None:
        self.size = size
        self._numbers = array("d")

    def add(self, state: State) -> None:
        """Append a state. One of another size is from another fleet, and is ignored."""
        lower = state.certified.lower
        upper = state.certified.upper
        if len(lower) == self.size:
            self._numbers.extend((state.roster, state.round, state.iteration))
            self._numbers.extend((*state.mass, *lower, *upper))

    def columns(self, run: tuple[int, int] | None = None) -> Columns:
        """Return all states, or those of one (roster, round)."""
        rows = np.frombuffer(self._numbers).reshape(-1, 4 + 3 * self.size)
        if run is not None:
            rows = rows[(rows[:, 0] == run[0]) & (rows[:, 1] == run[1])]
        numerator, lower, upper = np.split(rows[:, 4:], 3, axis=1)
        _, rounds, iterations, denominator = rows[:, :4].T
        weight = denominator[:, None]
        with np.errstate(all="ignore"):
            ratio = np.where(weight > 0, numerator / weight, np.nan)
        lower, upper = (np.where(np.isfinite(bound), bound, np.nan) for bound in (lower, upper))
        return Columns(
            round=rounds,
            iteration=iterations,
            denominator=denominator,
            numerator=numerator,
            ratio=ratio,
            lower=lower,
            upper=upper,
        )


class Traffic:
    """What was seen on one edge. Delays are in the sender's iterations."""

    def __init__(self) -> None:
        self.messages = 0
        #: Of those that the sender published, how many the bag lacks.
        self.unrecorded = 0
        #: The fraction that the real network lost, by the receiver's own count, if a status gave
        #: it.
        self.lost_in_transit: float | None = None
        self.delays: Counter[int] = Counter()
        self._last_number = 0
        self._made: dict[int, array[int]] = defaultdict(lambda: array("q"))
        self._span: dict[int, tuple[int, int]] = {}

    def add_message(self, number: int) -> None:
        """Count the `number`th message published on the edge."""
        self.messages += 1
        self.unrecorded += max(0, number - self._last_number - 1)
        self._last_number = number

    def add_delivery(self, roster: int, made: int, released: int) -> None:
        """Count a message that the sender made in turn `made` and sent in turn `released`."""
        self.delays[released - made] += 1
        self._made[roster].append(made)
        self._span[roster] = (self._span.get(roster, (released,))[0], released)

    @property
    def mean_delay(self) -> float | None:
        """The mean delay, or None if no message was seen."""
        count = self.delays.total()
        return sum(delay * n for delay, n in self.delays.items()) / count if count else None

    def loss(self, max_delay: int) -> float | None:
        """Return the fraction of the sender's turns whose message was never seen.

        The last `max_delay` turns don't count, since their messages may still have been delayed.
        """
        expected = seen = 0
        for roster, (first, last) in self._span.items():
            made = np.frombuffer(self._made[roster], dtype=np.int64)
            expected += max(0, last - max_delay - first + 1)
            seen += len(np.unique(made[(made >= first) & (made <= last - max_delay)]))
        return 1 - seen / expected if expected else None


class Silence(NamedTuple):
    """A time in which an agent wasn't heard.

    Times are seconds from the bag's start. `since` is None if the agent was never heard, and
    `until` is None if it didn't come back.
    """

    agent: str
    since: float | None
    until: float | None = None
    iteration: int | None = None


@dataclass
class Recording:
    """One run, or one live round with the rounds around it."""

    result: Result
    names: Sequence[str]
    tolerance: float
    max_delay: int
    #: Settings to show, by name.
    facts: Mapping[str, str]
    #: The (roster, round) to draw, the agents that reported it, and its inputs' exact average.
    run: tuple[int, int] | None
    reported: Mapping[str, AgentResult]
    average: Vector | None
    traces: Mapping[str, Trace]
    edges: Mapping[tuple[str, str], Traffic]
    rounds: Sequence[tuple[int, Interval]] = ()
    silences: Sequence[Silence] = ()
    notes: Sequence[str] = ()
    json_lines: Sequence[str] = field(default=(), repr=False)
    #: Why the live rounds had stopped before the end, if they had.
    lapse: str | None = None


def facts_from(shared_settings: Mapping[str, str]) -> dict[str, str]:
    """Pick the shared settings that a reader of the page needs."""
    shown = ("protocol", "mixing", "tolerance", "max_delay", "diameter", "seed")
    return {key: shared_settings[key] for key in shown if key in shared_settings}
