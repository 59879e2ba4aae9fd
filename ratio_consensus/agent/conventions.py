"""Conventions: how an input is written, where robots that average one quantity can differ.

For example, one driver gives a charge from 0 to 1 and another from 0 to 100, or two robots list
their joints in different orders. A convention can't be a shared setting: agents of 0.1.0 (second)
don't know of it, and it may become clear only after many readings. So each input carries its
convention into a round, and inputs with different conventions are never averaged.
"""

from __future__ import annotations

import math
import zlib
from collections import Counter
from collections.abc import Sequence

from ..protocol.certificate import Vector
from ..version import SECOND_RELEASE

#: The two conventions of a fraction. The empty convention, "", can be averaged with any other.
TO_ONE = "counts to 1"
TO_HUNDRED = "counts to 100"
#: A fraction may be up to this many times its full scale, since a battery on its charger can read
#: over 1.
OVERSHOOT = 1.5
TOO_FEW_ALIKE = "the inputs differ in their scale or their items, and too few agree for the quorum"
#: The fields whose numbers wrap around, with their periods. They are recognised by name alone,
#: because an agent that has no sensor, and so knows no message type, may have to compute the
#: fleet's mean.
_PERIODS = {"longitude": 360.0, "theta": math.tau}


def named(names: Sequence[str]) -> str:
    """Return the convention of a list whose items have these names, if they have any."""
    return f"is of {', '.join(names)}" if names else ""


def tag_of_convention(convention: str) -> int:
    """Return the 32-bit number that stands for a convention in a round. 0 means none."""
    known = ("", TO_ONE, TO_HUNDRED)
    return known.index(convention) if convention in known else zlib.crc32(convention.encode()) | 4


def prevailing(tags: Sequence[int]) -> int:
    """Return the commonest tag, or 0 if there are none.

    In a tie the smallest tag wins. So the range 0 to 1, which ROS defines, wins over 0 to 100.
    """
    if not tags:
        return 0
    votes = Counter(tags)
    return min(votes, key=lambda tag: (-votes[tag], tag))


def why_left_out(convention: str) -> str:
    """Explain why an input with this convention isn't counted, and how to correct that."""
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
    """Return a warning about the convention of an input that is counted, or None."""
    if convention == TO_HUNDRED:
        return (
            "the input counts to 100, though ROS defines it from 0 to 1, so it can't be averaged "
            "with one that keeps to that; `scale: 0.01` converts it"
        )
    if convention not in ("", TO_ONE) and not is_compared:
        return (
            f"the input {convention}, which must be so on every robot: names are compared only in "
            f"an open fleet with `mixing: tree` and no robot on {SECOND_RELEASE}"
        )
    return None


def periods_of(path: str) -> Vector:
    """Return the period of a field or a quantity that is known to wrap around.

    >>> periods_of("gps/fix.longitude"), periods_of("latitude")
    ((360.0,), ())
    """
    period = _PERIODS.get(path.rpartition(".")[2])
    return (period,) if period else ()
