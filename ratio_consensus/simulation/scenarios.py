"""The scenario of a run, from whatever a Python program gives as one."""

from __future__ import annotations

import os

from ..errors import ScenarioError
from ..scenario.model import Scenario
from ..scenario.reader import load_scenario

ScenarioSource = Scenario | str | os.PathLike[str]


def as_scenario(source: ScenarioSource, caller: str) -> Scenario:
    """Return a scenario as it is, or that of a file or an example. Errors name `caller`."""
    if isinstance(source, str | os.PathLike):
        return load_scenario(source)
    if not isinstance(source, Scenario):
        raise ScenarioError(
            f"{caller} takes a Scenario, a file or an example, not a {type(source).__name__}; "
            "make one with make_scenario(graph, values, tolerance=...)"
        )
    return source
