"""Matching the graph's names with those that have values. Names are text: 007 is not 7."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterable

_FLOAT = re.compile(r"\d{1,15}\.0+|\d\.\d{1,20}[eE]\+[01]\d", re.ASCII)


def as_known(name: str, known: Collection[str]) -> str:
    """Return 7 for 7.0 if only that has a value: a numeric array writes all its columns so."""
    if name in known or not _FLOAT.fullmatch(name) or not float(name).is_integer():
        return name
    whole = str(int(float(name)))
    return whole if whole in known else name


def slip(strangers: Iterable[str], known: Collection[str]) -> str | None:
    """Say which of the names with no value is surely a slip, if one is."""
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
