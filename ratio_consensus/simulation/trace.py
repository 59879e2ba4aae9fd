"""Every agent's ratio and certified interval by iteration, for a program to plot."""

from __future__ import annotations

import math
from array import array
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..protocol.certificate import Interval
from ..protocol.core import Core, ratio_of
from ..scenario.model import Scenario


class AgentTrace(NamedTuple):
    """Row k is the state after k iterations. It is NaN where there is no ratio or interval."""

    ratio: NDArray[np.float64]
    lower: NDArray[np.float64]
    upper: NDArray[np.float64]


class Tracer:
    """Keeps the states that a `Simulation` shows it."""

    def __init__(self, scenario: Scenario) -> None:
        self._numbers = {name: array("d") for name in scenario.agents}
        self._nothing = (math.nan,) * scenario.size
        self._shape = (-1, 3, scenario.size) if scenario.is_list else (-1, 3)

    def add(self, name: str, core: Core) -> None:
        """Append an agent's state."""
        ratio = ratio_of(core.mass) or self._nothing
        interval = core.certified or Interval(self._nothing, self._nothing)
        self._numbers[name].extend((*ratio, *interval.lower, *interval.upper))

    def traces(self) -> dict[str, AgentTrace]:
        """Return the arrays of each agent."""
        traces = {}
        for name, numbers in self._numbers.items():
            rows = np.array(numbers).reshape(self._shape)
            ratio, lower, upper = np.where(np.isfinite(rows), rows, np.nan).swapaxes(0, 1)
            traces[name] = AgentTrace(ratio=ratio, lower=lower, upper=upper)
        return traces
