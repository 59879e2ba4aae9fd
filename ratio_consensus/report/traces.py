"""Every recorded state as CSV."""

from __future__ import annotations

import codecs
import csv
import math
from typing import BinaryIO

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


def _as_text(name: str) -> str:
    """Keep a spreadsheet from running a name as a formula."""
    return f"'{name}" if name.startswith(("=", "+", "-", "@")) else name


def write_csv(recording: Recording, file: BinaryIO) -> None:
    """Write a row for each agent, iteration and component. An empty cell stands for none."""
    writer = csv.writer(codecs.getwriter("utf-8")(file))
    writer.writerow(_HEADER)
    for name, trace in recording.traces.items():
        for number, iteration, weight, *vectors in zip(*trace.columns()):
            for component, (numerator, ratio, lower, upper) in enumerate(zip(*vectors)):
                numbers = (ratio, numerator, weight, lower, upper)
                cells = ["" if math.isnan(each) else repr(float(each)) for each in numbers]
                writer.writerow([_as_text(name), int(number), int(iteration), component, *cells])
