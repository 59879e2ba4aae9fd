"""Accepting a scenario from Python as a `Scenario`, a file or the name of an example.

The functions that users call share this helper. It isn't part of the public API.
"""

from __future__ import annotations

import os

from ..errors import ScenarioError
from ..scenario.model import Scenario
from ..scenario.reader import load_scenario

ScenarioSource = Scenario | str | os.PathLike[str]


def as_scenario(source: ScenarioSource, caller: str) -> Scenario:
    """Return `source` as a `Scenario`, loading it if needed. Errors name `caller`."""
    if isinstance(source, str | os.PathLike):
        return load_scenario(source)
    if not isinstance(source, Scenario):
        raise ScenarioError(
            f"{caller} takes a Scenario, a file or an example, not a {type(source).__name__}; "
            "make one with make_scenario(graph, values, tolerance=...)"
        )
    return source
