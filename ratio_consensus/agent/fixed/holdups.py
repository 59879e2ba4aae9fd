"""Messages about the agents that a fixed fleet waits for, and relaying them to the others."""

from __future__ import annotations

from collections.abc import Iterable, Mapping

from ...result import STALLED
from ..reports import Failure, Holdup

ABSENT, SILENT = "has not appeared", "has fallen silent"
UNHEARD_OF, BEHIND = "has not been heard of, or can't reach here", "has not sent the next iteration"
MUTE = "is running, but nothing arrives on its edge"


def sentence(causes: Mapping[str, str]) -> str:
    """Put agents and what is wrong with them into words."""
    return "; ".join(f"agent {name!r} {cause}" for name, cause in causes.items())


def stalled(causes: Mapping[str, str], timeout: float, advice: str | None = None) -> Failure:
    """Return the failure of a run that waited in vain for these agents."""
    reason = f"{sentence(causes)} (time-out {timeout:g} s){advised(causes, advice)}"
    return Failure(STALLED, reason, tuple(causes))


def waiting(causes: Mapping[str, str], advice: str | None) -> str:
    """Return the log's line for these causes."""
    return f"waiting: {sentence(causes)}{advised(causes, advice)}"


def advised(causes: Mapping[str, str], advice: str | None) -> str:
    """Return `advice` as a further sentence, if one of the causes is an absence."""
    is_absence = any(cause in (ABSENT, SILENT, UNHEARD_OF, BEHIND) for cause in causes.values())
    return f". {advice}" if advice and is_absence else ""


def dropped(where: str, why: object, count: int) -> str | None:
    """Return a line for the 1st, 2nd, 4th, ... message dropped: a flood mustn't fill the log."""
    if count & (count - 1):
        return None
    return f"dropped a message on {where}: {why} ({count} so far)"


def nearest(
    own: Mapping[str, str], relayed: Iterable[Mapping[str, Holdup]], listener: str, size: int
) -> dict[str, Holdup]:
    """Return the `listener`'s own causes, and the nearest that its neighbours tell of others."""
    holdups = {name: Holdup(0, cause) for name, cause in own.items()}
    for told in relayed:
        for name, (hops, cause) in told.items():
            # Hops grow as a stale holdup circles, so it dies out within the fleet's size.
            best = holdups[name].hops if name in holdups else size
            if hops + 1 < best and name != listener:
                holdups[name] = Holdup(hops + 1, cause)
    return holdups
