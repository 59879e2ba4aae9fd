"""Noticing that live rounds had stopped before the end of a recording."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise
from statistics import median

from ..observing.board import SILENCE
from ..observing.text import plain

#: Results count as stopped once this many of their usual gaps have passed without one.
_MISSED_ROUNDS = 3


def lapse(times: Sequence[float], end: float, cause: str, is_stalled: bool) -> str | None:
    """Return a sentence on the missing results, or None if they went on until `end`.

    `times` are those of the results, in order. `is_stalled` is whether the agents themselves say
    that they can have no result. A fleet with a long interval is otherwise just between rounds.
    """
    if not times or (seconds := end - times[-1]) <= SILENCE:
        return None
    gaps = [later - earlier for earlier, later in pairwise(times)]
    if not is_stalled and not (gaps and seconds > _MISSED_ROUNDS * median(gaps)):
        return None
    return plain(f"no result in the last {seconds:.0f} s: {cause or 'no agent says why'}")
