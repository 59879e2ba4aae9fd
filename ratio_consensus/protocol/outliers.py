"""The test for members whose values lie far from all the rest, as a broken sensor's do."""

from __future__ import annotations

from collections.abc import Mapping

from .certificate import Vector

#: An outlier is more than this many times as far from the median as every ordinary value.
_FAR = 10
_MOST_NAMED = 8


def outliers(values: Mapping[str, Vector], tolerance: float) -> list[str]:
    """Return the minority that lies far from the others in some component.

    To be far, a value must also differ from the median by more than the median's own size, and by
    more than 10 tolerances. Otherwise a small difference would stand out whenever the others agree
    closely.

    >>> outliers({"a": (21.0,), "b": (22.0,), "c": (-127.0,)}, 0.1)
    ['c']
    """
    found: set[str] = set()
    for column in zip(*values.values()):
        middle = sorted(column)[len(column) // 2]
        ranked = sorted((abs(number - middle), name) for name, number in zip(values, column))
        for index in range(len(ranked) // 2 + 1, len(ranked)):
            if ranked[index][0] > max(_FAR * ranked[index - 1][0], abs(middle), _FAR * tolerance):
                found.update(name for _, name in ranked[index:])
                break
    return sorted(found)


def outlier_advice(values: Mapping[str, Vector], tolerance: float) -> str | None:
    """Return a warning that names the outliers of a mean and the remedy, or None."""
    if not (names := outliers(values, tolerance)):
        return None
    who = ", ".join(names) if len(names) <= _MOST_NAMED else f"{len(names)} members"
    return (
        f"far from all the rest: {who}; if a sensor is broken, "
        "`statistic: median` on every robot keeps it from pulling the value"
    )
