"""From all that an open fleet's agents publish to its checked rounds and its board."""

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
    """A round, what was seen of it, and the terms that it ran under, if those are known."""

    result: RoundResult
    counted: Counted
    shared_settings: Mapping[str, str]


class Observer:
    """Groups with different settings can share a namespace, so each round is held to its own."""

    def __init__(self, patience: float = PATIENCE) -> None:
        self.board, self.tally = Board(), OpenTally(patience)
        #: By view, and by agent for a view that was too brief for a presence.
        self._shared_settings: dict[int | str, Mapping[str, str]] = {}

    def add(self, report: Report, now: float) -> None:
        """Take one report."""
        if not isinstance(report, Presence):
            self.tally.add(report, now)
            return
        self.board.note(report, now)
        for key in (report.view, report.agent):
            self._shared_settings.pop(key, None)
            self._shared_settings[key] = report.shared_settings
        while len(self._shared_settings) > _REMEMBERED:
            del self._shared_settings[next(iter(self._shared_settings))]

    def take(
        self, now: float = math.inf, seed: int | None = None, is_timed: bool = False
    ) -> list[Observed]:
        """Return the rounds that are ready, in order. With no `now`, all that have a result."""
        found = []
        for counted in self.tally.take(now):
            keys: list[int | str] = [counted.first.view, *counted.outcomes]
            shared_settings = next(
                (self._shared_settings[key] for key in keys if key in self._shared_settings), {}
            )
            tolerance = (
                float(shared_settings["tolerance"])
                if shared_settings
                else _own_tolerance(counted.first)
            )
            found.append(
                Observed(counted.result(tolerance, seed, is_timed), counted, shared_settings)
            )
        return found


def _own_tolerance(outcome: OpenOutcome) -> float:
    """With no presence to name the tolerance, return one that the certificate itself implies."""
    widths = [high - low for low, high in zip(*interval_of(outcome.result))]
    size = max(map(abs, (*outcome.minimum, *outcome.maximum)))
    return min(max(*widths, 1e-9 * size, 1e-9), 1e300)


class Backlog:
    """Tells the rounds that ended before `began`, which agents offer to whoever comes late."""

    def __init__(self, began: float) -> None:
        self._began, self._settled = began, math.inf
        #: The round that each agent was in when it was first heard, if it had been running.
        self._first_rounds: dict[str, int] = {}

    def note(self, report: Report, now: float) -> None:
        """Take one report."""
        self._settled = min(self._settled, now + _SETTLING)
        if isinstance(report, Presence) and report.uptime > now - self._began:
            self._first_rounds.setdefault(report.agent, report.round)

    def is_settled(self, now: float) -> bool:
        """Whether the first presences have had time to come, so that `holds` can be trusted."""
        return now >= self._settled

    def holds(self, counted: Counted) -> bool:
        """Whether a round is an old one. Only the first to come can be: numbers can start anew."""
        first = self._first_rounds
        is_early = counted.time < self._settled + PATIENCE
        return is_early and any(counted.first.round < first.get(n, 0) for n in counted.outcomes)
