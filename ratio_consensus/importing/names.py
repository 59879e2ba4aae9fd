"""Matching the graph's names with those that have values. Names are text: 007 is not 7."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterable

from ..errors import ScenarioError
from .request import Request

_FLOAT = re.compile(r"\d{1,15}\.0+|\d\.\d{1,20}[eE]\+[01]\d", re.ASCII)


def as_whole(name: str) -> str:
    """Turn a name like 7.0 into 7, since a numeric array writes every column as floats."""
    return str(int(float(name))) if _FLOAT.fullmatch(name) and float(name).is_integer() else name


def as_known(name: str, known: Collection[str]) -> str:
    """Turn a name like 7.0 into 7, if 7 has a value and 7.0 doesn't."""
    return whole if name not in known and (whole := as_whole(name)) in known else name


def is_numbering(names: Collection[str]) -> bool:
    """Whether the names are 0 to n - 1, or 1 to n, in any order."""
    return any(set(names) == {str(i + first) for i in range(len(names))} for first in (0, 1))


def numbered(size: int, known: Collection[str]) -> list[str] | None:
    """Return names for `size` unnamed nodes, or None if the values' names don't fit.

    They are the numbers from 1 or from 0 if the values use those, or else the values' names in
    order.
    """
    from_one, from_zero = ([str(i + first) for i in range(size)] for first in (1, 0))
    if set(known) <= set(from_one):
        return from_one
    if set(known) == set(from_zero):
        return from_zero
    return list(known) if len(known) == size else None


def row_names(size: int, known: Collection[str], origin: str, request: Request) -> list[str]:
    """Return the names from `numbered`, with a note if they aren't the file's own numbers."""
    names = numbered(size, known)
    if names is None:
        raise ScenarioError(
            f"{origin}: its nodes are numbered 1 to {size}, so the values need those numbers for "
            f"names, or a row for each node; they have {len(known)} rows"
        )
    if names != [str(i + 1) for i in range(size)]:
        request.note(f"the nodes of {origin} have no names, so they are", list(map(repr, names)))
    return names


def slip(strangers: Iterable[str], known: Collection[str]) -> str | None:
    """Describe a name with no value that is surely a typing mistake, or return None."""
    alike = {_loosely(name): name for name in known}
    for name in strangers:
        if twin := alike.get(_loosely(name)):
            return f"{name!r} has no value, but {twin!r} has; spell them alike"
        if name.startswith(("#", "%")):
            return f"{name!r} has no value; a row that starts so is a comment, so quote the name"
        if len(parts := re.split(r"[\s,;]+", name)) > 1 and all(p in known for p in parts[:2]):
            return f"{name!r} looks like two names; use one separator throughout"
    return None


def _loosely(name: str) -> str:
    return re.sub(r"^0+(?=\d)|\.0+$", "", "".join(name.casefold().strip("'\"").split()))
