"""Conventions: how an input is written, where robots that average one quantity can differ.

One driver counts a charge to 1 and another to 100, or they list their joints in different orders.
That can't be a shared setting, since released agents don't know of it and it may show only late. So
each input carries its convention into a round, and inputs that differ in it are never averaged.
"""

from __future__ import annotations

import math
import zlib
from collections import Counter
from collections.abc import Sequence

from ..protocol.certificate import Vector

#: The conventions of a fraction. An empty one goes with any other.
TO_ONE, TO_HUNDRED = "counts to 1", "counts to 100"
#: A fraction may be this many times its full scale, since a battery on its charger reads over 1.
OVERSHOOT = 1.5
TOO_FEW_ALIKE = "the inputs differ in their scale or their items, and too few agree for the quorum"
#: The fields whose numbers wrap around, with their periods. They go by name alone, since an agent
#: that has no sensor may have to compute the fleet's mean.
_PERIODS = {"longitude": 360.0, "theta": math.tau}


def named(names: Sequence[str]) -> str:
    """Return the convention of a list whose items have these names, if they have any."""
    return f"is of {', '.join(names)}" if names else ""


def tag_of_convention(convention: str) -> int:
    """Return the 32 bits that stand for a convention in a round. 0 is none."""
    known = ("", TO_ONE, TO_HUNDRED)
    return known.index(convention) if convention in known else zlib.crc32(convention.encode()) | 4


def prevailing(tags: Sequence[int]) -> int:
    """Return the commonest tag, or 0. In a tie a fraction counts to 1, as ROS defines it."""
    if not tags:
        return 0
    votes = Counter(tags)
    return min(votes, key=lambda tag: (-votes[tag], tag))


def why_left_out(convention: str) -> str:
    """Tell an agent whose input is outvoted the cause and the remedy."""
    if convention == TO_HUNDRED:
        return "its input counts to 100, and other robots' to 1; set its `scale` to 0.01"
    if convention == TO_ONE:
        return (
            "its input seems to count to 1, and other robots' count to 100; "
            "set `scale` to 0.01 on every robot whose driver counts to 100"
        )
    return (
        f"its input {convention}, and other robots' are of other items or in another order; "
        "pick one by name, as in position[NAME], or if they do match, set `check_input` to false"
    )


def warning_for(convention: str, is_compared: bool) -> str | None:
    """Return what an agent whose input is counted should know of it, if anything."""
    if convention == TO_HUNDRED:
        return (
            "the input counts to 100, though ROS defines it from 0 to 1, so it can't be averaged "
            "with one that keeps to that; `scale: 0.01` converts it"
        )
    if convention not in ("", TO_ONE) and not is_compared:
        return (
            f"the input {convention}, which must be so on every robot: names are compared only in "
            "an open fleet with `mixing: tree` and this release everywhere"
        )
    return None


def periods_of(path: str) -> Vector:
    """Return the period of a field or a quantity that is known to wrap around.

    >>> periods_of("gps/fix.longitude"), periods_of("latitude")
    ((360.0,), ())
    """
    period = _PERIODS.get(path.rpartition(".")[2])
    return (period,) if period else ()
