"""Holdups: which agents a fixed fleet waits for and why, as told to the user and to neighbours."""

from __future__ import annotations

from collections.abc import Iterable, Mapping

from ...result import STALLED
from ..reports import Failure, Holdup

ABSENT = "has not appeared"
SILENT = "has fallen silent"
UNHEARD_OF = "has not been heard of, or can't reach here"
BEHIND = "has not sent the next iteration"
MUTE = "is running, but nothing arrives on its edge"
UNANSWERING = "doesn't answer: it can't hear this agent, or its messages come from a bag"


def sentence(causes: Mapping[str, str]) -> str:
    """Return one sentence that says what is wrong with each agent."""
    return "; ".join(f"agent {name!r} {cause}" for name, cause in causes.items())


def stalled(causes: Mapping[str, str], timeout: float, advice: str | None = None) -> Failure:
    """Return the failure of a run whose time-out passed while it waited for these agents."""
    is_absence = any(cause in (ABSENT, UNHEARD_OF) for cause in causes.values())
    since = " since the last agent appeared" if is_absence else ""
    limit = f"time-out {timeout:g} s{since}; change it with --timeout or timeout:="
    reason = f"{sentence(causes)} ({limit}){advised(causes, advice)}"
    return Failure(STALLED, reason, tuple(causes))


def waiting(causes: Mapping[str, str], advice: str | None) -> str:
    """Return the log's line for these causes."""
    return f"waiting: {sentence(causes)}{advised(causes, advice)}"


def advised(causes: Mapping[str, str], advice: str | None) -> str:
    """Return `advice` as a further sentence, if one of the causes is an absence."""
    is_absence = any(cause in (ABSENT, SILENT, UNHEARD_OF, BEHIND) for cause in causes.values())
    return f". {advice}" if advice and is_absence else ""


def dropped(where: str, why: object, count: int) -> str | None:
    """Return a log line for the 1st, 2nd, 4th, 8th, ... dropped message, and None for the others.

    That keeps a flood of bad messages from filling the log.
    """
    if count & (count - 1):
        return None
    return f"dropped a message on {where}: {why} ({count} so far)"


def nearest(
    own: Mapping[str, str], relayed: Iterable[Mapping[str, Holdup]], listener: str, size: int
) -> dict[str, Holdup]:
    """Merge the causes that `listener` sees itself with those that its neighbours report.

    For each agent, the report that has come the fewest hops is kept. `size` is the number of agents
    in the fleet.
    """
    holdups = {name: Holdup(0, cause) for name, cause in own.items()}
    for told in relayed:
        for name, holdup in told.items():
            # An outdated holdup can go round a cycle of agents. Its hops grow each time, and it is
            # dropped when they reach the size of the fleet.
            best = holdups[name].hops if name in holdups else size
            if holdup.hops + 1 < best and name != listener:
                holdups[name] = Holdup(holdup.hops + 1, holdup.cause)
    return holdups
