"""The page of an open fleet."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Sequence

from ..observing.text import natural, round_line, some_of
from ..result import as_value, show, table_rows
from .figures import Drawing
from .lineage import Stretch, stretches
from .open_recording import CHECKED, INVALID, UNCHECKED, OpenRecording, RecordedRound
from .page import END, opening, paragraph, picture, table

_MOST_ROWS = 1000


def build_open_page(recording: OpenRecording, drawings: Sequence[Drawing]) -> str:
    """Return the page."""
    result = recording.result
    shown = recording.shown
    mood = "bad" if not result.converged else "note" if result.unchecked else "good"
    facts = {"agents": str(len(recording.heard)), **recording.facts}
    parts = opening(
        round_line(result), mood, recording.notes, _check(recording), facts, recording.lapse
    )
    parts += map(picture, drawings)
    if found := stretches(recording.rounds, math.inf):
        rows = [_stretch_row(each, recording.tolerance) for each in found[:_MOST_ROWS]]
        last = f"last {result.statistic or 'average'}"
        header = ["change", "from (s)", "to (s)", "rounds", "members", last]
        parts += ["<h2>Members</h2>", table([header, *rows], "sets of members, in order")]
        parts += _more(len(found) - len(rows), "; the CSV has every round")
    if recording.changes:
        rows = [[f"{x.agent} {x.reason}", x.status, f"{time:.1f}"] for time, x in recording.changes]
        parts += ["<h2>Agents</h2>", table([["agent", "status", "seen at (s)"], *rows], "changes")]
        parts += _more(recording.more_changes)
    if shown:
        parts += [
            f"<h2>Round {shown.number}</h2>",
            paragraph(f"View {shown.view}, at {shown.time:.2f} s: {shown.check}."),
            table(_input_rows(shown), "members"),
        ]
        if result.agents:
            parts.append(
                table(table_rows(result.agents, recording.tolerance), "agents reported it")
            )
    return "\n".join([*parts, END])


def _more(count: int, advice: str = "") -> list[str]:
    return [paragraph(f"{count} later ones are left out{advice}.")] if count else []


def _check(recording: OpenRecording) -> str:
    checks = Counter(each.check for each in recording.rounds)
    total = len(recording.rounds)
    if not total:
        return "There is no round to check."
    text = (
        f"Checked against their members' recorded inputs, and found to keep "
        f"the promise: {checks[CHECKED]} of {total} rounds."
    )
    for check in (UNCHECKED, INVALID):
        if numbers := [str(each.number) for each in recording.rounds if each.check == check]:
            text += f" {check.capitalize()}: round {some_of(numbers, 12)}."
    return text


def _stretch_row(stretch: Stretch, tolerance: float) -> list[str]:
    first = stretch.rounds[0]
    last = stretch.rounds[-1]
    members = set(first.members)
    before = set(stretch.before.rounds[0].members) if stretch.before else set()
    changes = (("with", members - before), ("without", before - members))
    words = [
        f"{word} {some_of(sorted(names, key=natural), 12)}" for word, names in changes if names
    ]
    return [
        "; ".join(words) or "the same again",
        f"{first.time:.1f}",
        f"{last.time:.1f}",
        str(first.number) if first is last else f"{first.number} to {last.number}",
        str(len(members)),
        show(as_value(last.value, len(last.value) > 1), tolerance),
    ]


def _input_rows(shown: RecordedRound) -> list[list[str]]:
    rows = [["member", "input", "weight"]]
    inputs = shown.inputs_by_member()
    for name in sorted(inputs, key=natural):
        weight, *parts = inputs[name]
        is_seen = not math.isnan(weight)
        cells = [", ".join(map(repr, parts)), repr(weight)] if is_seen else ["not recorded", "-"]
        rows.append([name, *cells])
    return rows
