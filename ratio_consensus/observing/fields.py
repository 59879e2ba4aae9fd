"""One agent's result of a round, as users get it."""

from __future__ import annotations

from typing import Any

from ..agent.open.reports import OpenOutcome
from ..agent.reports import Outcome
from ..result import as_value


def round_fields(outcome: Outcome | OpenOutcome) -> dict[str, Any]:
    """Return the fields that the `round` topic and a `Round` share, except the round's number."""
    result = outcome.result
    found: dict[str, Any] = {"value": result.value, "lower": result.lower, "upper": result.upper}
    if isinstance(outcome, OpenOutcome):
        is_list = isinstance(result.value, list)
        found.update(
            minimum=as_value(outcome.minimum, is_list),
            maximum=as_value(outcome.maximum, is_list),
            members=outcome.members,
            view=outcome.view,
            age=outcome.age,
            values={n: as_value(v, is_list) for n, v in (outcome.values or {}).items()} or None,
        )
    return found
