"""The observer of an open fleet: the agents' reports in, checked rounds and a board out.

The monitor, `watch`, the report and the simulator all follow a fleet through this one class.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import NamedTuple

from ..agent.ids import agent_id
from ..agent.open.reports import Entry, OpenOutcome, Presence
from ..errors import WireError
from ..protocol.certificate import SMALLEST
from ..result import interval_of
from ..wire import open_documents
from .board import Board
from .open_tally import Counted, OpenTally, RoundResult

Report = Presence | Entry | OpenOutcome
#: Seconds that a round waits for the reports that it lacks, where someone waits for the round.
PATIENCE = 3.0
_REMEMBERED = 2000
_SETTLING = 1.0


def read_report(address: str, leaf: str, data: bytes) -> Report:
    """Unpack a message of one of an agent's topics. An agent speaks only for itself."""
    report: Report
    if leaf == "presence":
        report = open_documents.unpack_presence(data)
        try:
            if not SMALLEST <= float(report.shared_settings["tolerance"]) < math.inf:
                raise ValueError
        except (KeyError, ValueError):
            raise WireError("it has no tolerance") from None
    elif leaf == "entry":
        report = open_documents.unpack_entry(data)
    else:
        report = open_documents.unpack_outcome(data)
    if agent_id(report.agent) != address:
        raise WireError("it belongs to another agent")
    return report


class Observed(NamedTuple):
    """A round, what was seen of it, and the shared settings that it ran under, if known."""

    result: RoundResult
    counted: Counted
    shared_settings: Mapping[str, str]
    #: Whether it ended before the observer began. Agents hand their last rounds to late comers.
    is_old: bool


class Observer:
    """Groups with different settings can share a namespace, so each round is held to its own.

    Results get the `seed`, and their time if it `is_timed`. None is old unless it knows when it
    `began`.
    """

    def __init__(
        self,
        began: float = -math.inf,
        patience: float = PATIENCE,
        seed: int | None = None,
        is_timed: bool = False,
    ) -> None:
        self.board, self.tally, self.seed = Board(), OpenTally(patience), seed
        self._began, self._is_timed = began, is_timed
        #: By view, and by agent for a view that was too brief for a presence.
        self._shared_settings: dict[int | str, Mapping[str, str]] = {}
        #: The round that each agent was in when it was first heard, if it had been running.
        self._first_rounds: dict[str, int] = {}
        #: When the first presences have had time to come, so that old rounds can be told.
        self._settled = math.inf if began > -math.inf else began

    def add(self, report: Report, now: float) -> None:
        """Take one report."""
        self._settled = min(self._settled, now + _SETTLING)
        if not isinstance(report, Presence):
            self.tally.add(report, now)
            return
        self.board.note(report, now)
        if report.uptime > now - self._began:
            self._first_rounds.setdefault(report.agent, report.round)
        for key in (report.view, report.agent):
            self._shared_settings.pop(key, None)
            self._shared_settings[key] = report.shared_settings
        while len(self._shared_settings) > _REMEMBERED:
            del self._shared_settings[next(iter(self._shared_settings))]

    def take(self, now: float = math.inf) -> list[Observed]:
        """Return the rounds that are ready, in order. With no `now`, all that have a result."""
        return [*map(self._observed, self.tally.take(now))] if now >= self._settled else []

    def _observed(self, counted: Counted) -> Observed:
        first, known = counted.first, self._shared_settings
        keys: list[int | str] = [first.view, *counted.outcomes]
        shared = next((known[key] for key in keys if key in known), {})
        tolerance = float(shared["tolerance"]) if shared else _own_tolerance(first)
        # Only the first to come can be old: numbers can start anew.
        is_old = counted.time < self._settled + PATIENCE and any(
            first.round < self._first_rounds.get(name, 0) for name in counted.outcomes
        )
        result = counted.result(tolerance, self.seed, self._is_timed)
        return Observed(result, counted, shared, is_old)


def _own_tolerance(outcome: OpenOutcome) -> float:
    """With no presence to name the tolerance, return one that the certificate itself implies."""
    widths = [high - low for low, high in zip(*interval_of(outcome.result))]
    size = max(map(abs, (*outcome.minimum, *outcome.maximum)))
    return min(max(*widths, 1e-9 * size, 1e-9), 1e300)
