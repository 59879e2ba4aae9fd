"""The observer of an open fleet, which turns the agents' reports into checked rounds and a board.

The monitor, `watch`, the report and the simulator all follow a fleet through this one class.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import NamedTuple

from ..agent.ids import agent_id
from ..agent.open.reports import Entry, OpenOutcome, Presence
from ..agent.spec import statistic_in
from ..errors import WireError
from ..protocol.certificate import SMALLEST
from ..protocol.outliers import outlier_advice
from ..protocol.statistics import MEAN
from ..result import interval_of
from ..wire import open_documents
from .board import Board
from .incarnations import SKEW, Incarnations
from .open_tally import Counted, OpenTally, Patience, RoundResult

Report = Presence | Entry | OpenOutcome
#: How long a round waits for reports when a user is watching. It is short, because an agent that
#: has just died or moved away never reports.
PATIENCE = Patience(results=0.5, inputs=2.0)
#: The most seconds that a round waits for a presence that shows which processes ran it.
_DOUBT = 2.0


def read_report(sender_id: str, leaf: str, data: bytes) -> Report:
    """Unpack a message from the topic `leaf` of the agent with the id `sender_id`.

    Raises `WireError` if it is malformed, or if it claims to be from another agent.
    """
    report: Report
    if leaf == "presence":
        report = open_documents.unpack_presence(data)
        shared = report.shared_settings
        try:
            numbers = (shared["tolerance"], shared.get("wrap", 1), *filter(None, report.periods))
            if not all(SMALLEST <= float(number) < math.inf for number in numbers):
                raise ValueError
            statistic_in(shared)
        except (KeyError, ValueError):
            raise WireError("it has no tolerance, or an unknown statistic") from None
    elif leaf == "entry":
        report = open_documents.unpack_entry(data)
    else:
        report = open_documents.unpack_outcome(data)
    if agent_id(report.agent) != sender_id:
        raise WireError("it belongs to another agent")
    return report


class Observed(NamedTuple):
    """A round, what was seen of it, and the shared settings that it ran under, if known."""

    result: RoundResult
    counted: Counted
    shared_settings: Mapping[str, str]
    #: Whether it ended before the observer began, or comes from a bag that is being played.
    is_old: bool

    @property
    def advice(self) -> str | None:
        """A warning about members whose values are far from the rest and pull the mean, or None."""
        if not self.result.converged or statistic_in(self.shared_settings) is not MEAN:
            return None
        first = self.counted.first
        return outlier_advice(first.values or self.counted.inputs, self.result.tolerance)


class Observer:
    """Collects the agents' reports, and gives out checked rounds.

    Groups with different settings can share a namespace, so each round is checked against its own
    settings. Each result is given the `seed`, and with `is_timed` its time. `began` is when the
    observer started. Without it, no round counts as having ended before then.
    """

    def __init__(
        self,
        began: float = -math.inf,
        patience: Patience = PATIENCE,
        seed: int | None = None,
        is_timed: bool = False,
    ) -> None:
        self.board = Board()
        self.tally = OpenTally(patience)
        self.seed = seed
        self._incarnations = Incarnations(began)
        self._is_timed = is_timed
        #: No round is given out before this time. By then the first presences have come, which are
        #: needed to recognise old rounds.
        self._settled = math.inf if began > -math.inf else began
        #: Whether old messages of an agent have come again, or messages from a second process with
        #: its name.
        self.has_replay = False

    def add(self, report: Report, now: float) -> None:
        """Take one report."""
        self._settled = min(self._settled, now + SKEW)
        if not isinstance(report, Presence):
            self.tally.add(report, now)
        elif self._incarnations.note(report, now):
            self.board.note(report, now, self._incarnations.is_left_out(report, now))
        else:
            self.has_replay = True

    def take(self, now: float = math.inf) -> list[Observed]:
        """Return the rounds that are ready, in order. With no `now`, all that have a result."""

        def is_doubtful(counted: Counted) -> bool:
            known = self._incarnations
            return now - counted.time < _DOUBT and (
                known.is_foreign(counted, now) or not known.is_announced(counted)
            )

        ready = self.tally.take(now, is_doubtful) if now >= self._settled else []
        return [self._observed(counted, now) for counted in ready]

    def _observed(self, counted: Counted, now: float) -> Observed:
        shared, periods = self._incarnations.settings(counted)
        tolerance = float(shared["tolerance"]) if shared else _own_tolerance(counted.first)
        statistics = [statistic_in(shared, each) for each in sorted(periods, reverse=True)]
        result = counted.result(tolerance, statistics, self.seed, self._is_timed)
        is_foreign = self._incarnations.is_foreign(counted, now)
        self.has_replay |= is_foreign
        is_old = is_foreign or self._incarnations.is_earlier(counted)
        return Observed(result, counted, shared, is_old)


def _own_tolerance(outcome: OpenOutcome) -> float:
    """Return a tolerance that the result's own interval meets, for when no presence gives one."""
    width = interval_of(outcome.result).width
    size = max(map(abs, (*outcome.minimum, *outcome.maximum)))
    return min(max(width, 1e-9 * size, 1e-9), 1e300)
