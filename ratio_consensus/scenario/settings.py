"""From checked settings to the `Rules` and `Pace` that the protocol and the state machines use."""

from __future__ import annotations

import math

from .. import settings as table
from ..parsing.document import Node
from ..protocol.certificate import Vector
from ..protocol.config import Rules
from ..protocol.statistics import statistic_of
from ..settings import AUTO, DEFAULTS, DISCOVER, QUICK_MAX_AGE, TAKES_ANY_SIZE, Settings
from .model import Live, Pace


def rules_of(settings: Settings, max_delay: int) -> Rules:
    """Return the rules of the protocol."""
    diameter = None if settings["diameter"] == DISCOVER else settings["diameter"]
    is_tree = settings["mixing"] == "tree"
    return Rules(settings["protocol"], settings["tolerance"], is_tree, diameter, max_delay)


def pace_of(settings: Settings) -> Pace:
    """Return how fast an agent goes."""
    live = None
    if settings["interval"] is not None:
        live = Live(
            settings["interval"],
            settings["use_initial_values"],
            is_open=settings["membership"] == "open",
            quorum=settings["quorum"],
            max_age=QUICK_MAX_AGE if settings["max_age"] == AUTO else settings["max_age"] or None,
        )
    return Pace(settings["period"], settings["timeout"], settings["max_iterations"], live)


def input_tolerance(settings: Settings) -> float:
    """Return the tolerance that floats must be able to resolve at the size of an input."""
    return math.inf if settings[TAKES_ANY_SIZE] else float(settings["tolerance"])


def input_problem(settings: Settings, value: Vector) -> str | None:
    """Say why `value` can't be an input under these settings, or return None if it can."""
    statistic = statistic_of(settings["statistic"], settings["wrap"])
    return statistic.input_problem(value, input_tolerance(settings))


def read_weight(node: Node | None, owner: str) -> float:
    """Read the weight of the agent `owner`, if it has one."""
    if node is None:
        return float(DEFAULTS["weight"])
    return table.read_weight(node, f"the weight of {owner!r}")
