"""The recording of an open fleet: what its report shows, gathered in one pass."""

from __future__ import annotations

import json
import math
from array import array
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from ..agent.open.reports import Presence
from ..observing.board import GONE, PRESENT, SILENCE, Standing
from ..observing.observer import Observed, Observer, Report
from ..observing.open_tally import Patience, RoundResult
from ..observing.text import plain
from ..protocol.certificate import Vector
from ..result import PARTIAL, STALLED, as_vector
from .lapse import lapse

CHECKED = "checked"
UNCHECKED = "unchecked"
INVALID = "invalid"
#: `_PATIENCE` is how long a round waits for its reports. The rounds and the board are reviewed
#: every `_STRIDE` seconds.
_PATIENCE = Patience(60.0, 60.0)
_STRIDE = 0.25
_MOST_CHANGES = 1000
_CAUSES_SHOWN = 3


class RecordedRound(NamedTuple):
    """One round, as its first agent reported it. `check` is CHECKED, UNCHECKED or INVALID."""

    time: float
    view: int
    number: int
    check: str
    members: tuple[str, ...]
    value: Vector
    lower: Vector
    upper: Vector
    minimum: Vector
    maximum: Vector
    #: Each member's weight and then its input, or NaNs where they weren't seen.
    inputs: array[float]
    #: Whether it ended before the recording began. If so, `time` is only when its report arrived.
    is_old: bool

    def inputs_by_member(self) -> dict[str, Sequence[float]]:
        """Return each member's part of `inputs`."""
        step = 1 + len(self.value)
        return {name: self.inputs[i * step : (i + 1) * step] for i, name in enumerate(self.members)}


@dataclass
class OpenRecording:
    """What an open fleet's report shows.

    Times are seconds from the first report. `result` and `shown` describe the round that is shown
    in detail.
    """

    result: RoundResult
    shown: RecordedRound | None
    rounds: Sequence[RecordedRound]
    #: The spans of time in which each agent was heard, and the length of the recording.
    heard: Mapping[str, Sequence[Sequence[float]]]
    duration: float
    #: The changes in the agents' status, except each one's first appearance, and the number of
    #: later changes that were left out.
    changes: Sequence[tuple[float, Standing]]
    more_changes: int
    facts: Mapping[str, str]
    notes: Sequence[str]
    json_lines: Sequence[str] = field(repr=False)
    #: Why the results had stopped before the end, if they had.
    lapse: str | None = None

    @property
    def tolerance(self) -> float:
        """The tolerance of the round that is shown."""
        return self.result.tolerance


class OpenLog:
    """Collects an open fleet's reports, which must come in order of time.

    With a `number`, only rounds of that number are shown. The rounds' JSON lines grow with the
    fleet, so they are kept only with `keeps_lines`.
    """

    def __init__(
        self, number: int | None = None, keeps_lines: bool = True, start: float | None = None
    ) -> None:
        self._number = number
        self._keeps_lines = keeps_lines
        self._start = start
        self.observer = Observer(0.0, _PATIENCE, is_timed=True)
        self._now = self._next_look = 0.0
        self._rounds: list[RecordedRound] = []
        self._lines: list[str] = []
        self._shown: tuple[Observed, RecordedRound] | None = None
        self._members: dict[tuple[str, ...], tuple[str, ...]] = {}
        self._changes: list[tuple[float, Standing]] = []
        self._change_count = 0
        self._last_presence: Presence | None = None
        self._problem: str | None = None
        self.heard: dict[str, list[list[float]]] = {}

    def add(self, report: Report, time: float) -> None:
        """Take one report."""
        self._start = time if self._start is None else self._start
        now = self._now = max(self._now, time - self._start)
        if now >= self._next_look:
            self._look(self._next_look)
            if now - self._next_look > _STRIDE:
                self._look(now)
            self._next_look = now + _STRIDE
        self.observer.add(report, now)
        spans = self.heard.setdefault(report.agent, [[now, now]])
        if now - spans[-1][1] > SILENCE:
            spans.append([now, now])
        spans[-1][1] = now
        if isinstance(report, Presence):
            self._last_presence = report
            if report.problem:
                self._problem = f"agent {report.agent!r} says: {report.problem}"

    def extend(self, duration: float) -> None:
        """Note that the recording lasted for `duration` seconds, even if the reports didn't."""
        self._now = max(self._now, duration)

    def finish(
        self, facts: Mapping[str, str], notes: Sequence[str] = (), is_damaged: bool = False
    ) -> OpenRecording:
        """Return the recording. It shows the first invalid round, or else the last."""
        self._look(math.inf)
        rounds = sorted(self._rounds, key=lambda each: each.time)
        notes = list(notes)
        if self._shown:
            observed, shown = self._shown
            result = observed.result
            shared_settings = observed.shared_settings
        else:
            shared_settings = self._last_presence.shared_settings if self._last_presence else {}
            shown = None
            status = STALLED if self._problem else PARTIAL
            reason = self._problem or "no round ended in the time that was recorded"
            result = RoundResult(
                status, reason=plain(reason), seed=self.observer.seed, tolerance=1.0
            )
        result = replace(result, partial=is_damaged)
        checks = Counter(each.check for each in rounds)
        if checks[UNCHECKED]:
            notes.append(
                f"unchecked: {checks[UNCHECKED]} of {len(rounds)} rounds"
                f"{', the one shown among them' if result.unchecked else ''}, "
                "since the bag lacks the input of some member"
            )
        if checks[INVALID]:
            notes.append(f"invalid: {checks[INVALID]} of {len(rounds)} rounds")
        if old := sum(each.is_old for each in rounds):
            notes.append(f"{old} rounds had ended before the recording began, and aren't drawn")
        lines = self._lines
        if is_damaged:
            lines = [json.dumps({**json.loads(line), "partial": True}) for line in lines]
        return OpenRecording(
            result=result,
            shown=shown,
            rounds=rounds,
            heard=self.heard,
            duration=self._now,
            changes=self._changes,
            more_changes=self._change_count - len(self._changes),
            facts={**facts, **shared_settings},
            notes=notes,
            json_lines=lines or [result.to_json()],
            lapse=self._lapse(rounds) if self._number is None else None,
        )

    def _lapse(self, rounds: Sequence[RecordedRound]) -> str | None:
        board = self.observer.board
        # The agents that still run know the cause best, so they come first.
        standings = sorted(board.standings.values(), key=lambda each: each.status == GONE)
        causes = [
            each._replace(version=None).line() for each in standings if each.status != PRESENT
        ]
        return lapse(
            times=[each.time for each in rounds],
            end=self._now,
            cause="; ".join(causes[:_CAUSES_SHOWN]),
            is_stalled=all(group.problem for group in board.groups()),
        )

    def _look(self, until: float) -> None:
        board = self.observer.board
        known = board.standings
        now = min(until, self._now)
        for change in board.review(now):
            if change.agent in known or change.status != PRESENT:
                self._change_count += 1
                if len(self._changes) < _MOST_CHANGES:
                    self._changes.append((now, change))
        for observed in self.observer.take(until):
            self._rounds.append(kept := self._compact(observed))
            if self._number in (None, kept.number):
                if self._keeps_lines:
                    self._lines.append(observed.result.to_json())
                if self._shown is None or self._shown[1].check != INVALID:
                    self._shown = (observed, kept)

    def _compact(self, observed: Observed) -> RecordedRound:
        result = observed.result
        counted = observed.counted
        first = counted.first
        inputs = array("d")
        for name in first.members:
            entry = counted.entries.get(name)
            if entry and len(entry.input) == len(first.minimum):
                inputs.extend((entry.weight, *entry.input))
            else:
                inputs.extend([math.nan] * (1 + len(first.minimum)))
        return RecordedRound(
            time=counted.time,
            view=first.view,
            number=first.round,
            check=INVALID if not result.converged else UNCHECKED if result.unchecked else CHECKED,
            members=self._members.setdefault(first.members, first.members),
            value=as_vector(first.result.value),
            lower=as_vector(first.result.lower),
            upper=as_vector(first.result.upper),
            minimum=first.minimum,
            maximum=first.maximum,
            inputs=inputs,
            is_old=observed.is_old,
        )
