"""What a column's heading says that it holds."""

from __future__ import annotations

import re
from collections.abc import Sequence

from .request import MEASURES

_THING = "agent|node|vertex|bus|robot|sensor|radio|mote|station|site|device|host|drone"
_NAME = re.compile(f"(?:{_THING})(?:name|id|label|no|nr|number|index|i)?|name|id|label")
_ENDS_IN_ID = re.compile(r".*(?:[\W_](?i:id|name)|[a-z]I[Dd])")
_INDEX = re.compile(r"|no|nr|row(?:names?)?|index|idx|unnamed\d+|level\d")
_QUANTITY = re.compile(
    r"(?:pos(?:ition)?)?[xyz](?:[01]|m|pos)?|lat(?:itude)?|lon(?:gitude)?|values?|weights?|cost"
    r"|length|dist(?:ance)?|capacity|load|temp(?:erature)?|" + "|".join(MEASURES)
)
_REMARK = re.compile(r"(?:remark|comment|note|description)s?|date|timestamp")
_NOUN = "(?:node|vertex|bus|id|nodeid|agent|name)?"
_SOURCE = re.compile(f"{_NOUN}(?:from|source|src|sender|tx|start|origin|init){_NOUN}|fbus")
_TARGET = re.compile(f"{_NOUN}(?:to|target|dst|dest|destination|receiver|rx|end|term){_NOUN}|tbus")


def word(cell: str) -> str:
    """Return a heading in lower case, with only its letters and digits."""
    return re.sub(r"[\W_]", "", cell.lower())


def is_name(heading: str) -> bool:
    """Whether this is the heading of a column of node names."""
    return bool(_NAME.fullmatch(word(heading)) or _ENDS_IN_ID.fullmatch(heading))


def is_index(heading: str) -> bool:
    """Whether this is the heading of a row index, as pandas, R or a person writes one."""
    return bool(_INDEX.fullmatch(word(heading))) or heading == "...1"


def is_quantity(heading: str) -> bool:
    """Whether this is the heading of something measured, such as `x` or `load`, not of names."""
    return bool(_QUANTITY.fullmatch(word(re.sub(r"\s*[(\[].*", "", heading))))


def is_remark(heading: str) -> bool:
    """Whether this is the heading of a column of remarks, some of which may look like numbers."""
    return bool(_REMARK.fullmatch(word(heading)))


def is_weight(heading: str) -> bool:
    """Whether this is the heading of the weights in the average."""
    return word(heading) in ("weight", "weights")


def is_like_weight(heading: str) -> bool:
    """Whether a heading resembles `weight` without being it, so that its meaning is unclear."""
    text = word(heading)
    return not is_weight(heading) and ("weight" in text or sorted(text) == sorted("weight"))


def is_pair(first: str, second: str) -> bool:
    """Whether two headings go together as `u` and `v` do, or `node1` and `node2`."""
    a = word(first)
    b = word(second)
    # Tools give such headings to any columns.
    is_default = a[:-1] in ("", "v", "x", "var") and a[-1:].isdigit()
    return a[:-1] == b[:-1] and a[-1:] + b[-1:] in ("uv", "ij", "ab", "12") and not is_default


def end_columns(headings: Sequence[str]) -> tuple[int, int] | None:
    """Return the columns that are headed as a link's source and target, if there are both."""
    words = list(map(word, headings))
    sources, targets = (
        [i for i, each in enumerate(words) if end.fullmatch(each)] for end in (_SOURCE, _TARGET)
    )
    return (sources[0], targets[0]) if sources and targets else None
