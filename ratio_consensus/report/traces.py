"""Writing CSV: every recorded state of a fixed fleet, or every counted input of an open one."""

from __future__ import annotations

import codecs
import csv
import math
from collections.abc import Iterator, Sequence
from itertools import product
from typing import BinaryIO

from ..observing.text import plain
from .open_recording import INVALID, OpenRecording
from .recording import Recording

_HEADER = [
    "agent",
    "round",
    "iteration",
    "component",
    "ratio",
    "numerator",
    "denominator",
    "lower",
    "upper",
]
_OPEN_HEADER = (
    "time view round check agent component input weight value lower upper minimum maximum"
)


def _as_text(name: str) -> str:
    """Keep a spreadsheet from running a name as a formula."""
    name = plain(name)
    return f"'{name}" if name.startswith(("=", "+", "-", "@")) else name


def write_csv(recording: Recording | OpenRecording, file: BinaryIO) -> None:
    """Write the header and the rows. A missing number is an empty cell."""
    rows = _state_rows(recording) if isinstance(recording, Recording) else _member_rows(recording)
    csv.writer(codecs.getwriter("utf-8")(file)).writerows(rows)


def _cells(*numbers: float) -> list[str]:
    return ["" if math.isnan(each) else repr(float(each)) for each in numbers]


def _state_rows(recording: Recording) -> Iterator[Sequence[object]]:
    """Yield a row for each agent, iteration and component."""
    yield _HEADER
    for name, trace in recording.traces.items():
        states = trace.columns()
        for row, component in product(range(len(states.round)), range(trace.size)):
            which = [_as_text(name), int(states.round[row]), int(states.iteration[row]), component]
            yield which + _cells(
                states.ratio[row, component],
                states.numerator[row, component],
                states.denominator[row],
                states.lower[row, component],
                states.upper[row, component],
            )


def _member_rows(recording: OpenRecording) -> Iterator[Sequence[object]]:
    """Yield a row for each round, member and component. An invalid round has no value."""
    yield _OPEN_HEADER.split()
    for each in recording.rounds:
        which = [round(each.time, 6), each.view, each.number, each.check]
        claims = zip(each.value, each.lower, each.upper, each.minimum, each.maximum)
        cells = [[""] * 5 if each.check == INVALID else _cells(*claim) for claim in claims]
        for name, (weight, *parts) in each.inputs_by_member().items():
            for component, part in enumerate(parts):
                yield [*which, _as_text(name), component, *_cells(part, weight), *cells[component]]
