"""Repairing the damage that editors, web pages and chats do to a scenario's text.

A repair is made only where it can't change the meaning, and lines keep their numbers. A `Scenario`
stores the repaired text, so the processes and bags that receive it see plain YAML.
"""

from __future__ import annotations

import re
from collections.abc import Callable
from contextlib import suppress
from typing import TypeVar

from ..errors import ScenarioError
from ..parsing import document
from ..parsing.document import Node

T = TypeVar("T")
_ODD = "\u00a0\u2000-\u200a\u202f\u205f\u3000"
_ODD_SPACE = re.compile(f"[{_ODD}]")
_ODD_INDENT = re.compile(rf"^[ \t]*[{_ODD}][ \t{_ODD}]*[^\s#]", re.MULTILINE)
#: Matches quoted text, or else a run of spaces. A space between two words is part of a name, and is
#: left as it is.
_QUOTED_OR_SPACES = re.compile(rf"""(?<!\w)(?:"[^"\n]{{,999}}"|'[^'\n]{{,999}}')|[ \t{_ODD}]+""")
_FENCE = re.compile(r"[ \t]*(```+|~~~+)[ \t]*[\w-]*\s*")
_TAB_WIDTHS = (2, 4, 8)


def read_as_meant(read: Callable[[str, str], T], text: str, origin: str) -> T:
    """Call `read` on the text. If that fails, repair the text and call it again."""
    if _ODD_INDENT.search(text):
        # YAML doesn't count no-break spaces as indentation. It could accept such a line at the
        # wrong level, so the repaired text is tried first.
        with suppress(ScenarioError):
            return read(_mended(text, origin), origin)
    try:
        return read(text, origin)
    except ScenarioError:
        mended = _mended(text, origin)
        if mended == text:
            raise
    return read(mended, origin)


def _mended(text: str, origin: str) -> str:
    """Remove Markdown fences from `text`, and turn tabs and no-break spaces into plain spaces."""
    text = _unfenced(text, origin)
    if _ODD_SPACE.search(text):
        text = _QUOTED_OR_SPACES.sub(_plain_spaces, text)
    return _without_tabs(text, origin) if "\t" in text else text


def _unfenced(text: str, origin: str) -> str:
    lines = text.split("\n")
    fences = [i for i, line in enumerate(lines) if _FENCE.fullmatch(line)]
    filled = [i for i, line in enumerate(lines) if line.strip()[:1] not in ("", "#")]
    for i in fences:
        if i not in (filled[0], filled[-1]):
            raise ScenarioError(
                f"{origin}:{i + 1}: this is a Markdown fence, with text on both sides of it; "
                "keep only the scenario"
            )
        lines[i] = ""
    return "\n".join(lines)


def _plain_spaces(found: re.Match[str]) -> str:
    text = found.string
    start = found.start()
    end = found.end()
    if found[0][0] in "\"'":
        return found[0]
    # At either end of the text the slice is empty, so the `in` test is true there.
    is_syntax = text[start - 1 : start] in "\n:,-[]{}\"'" or text[end : end + 1] in "\n#:,[]{}"
    return _ODD_SPACE.sub(" ", found[0]) if is_syntax else found[0]


def _without_tabs(text: str, origin: str) -> str:
    """Expand tabs, unless the meaning of the YAML would depend on the width of a tab."""
    readings: dict[object, str] = {}
    for width in _TAB_WIDTHS:
        with suppress(ScenarioError):
            expanded = text.expandtabs(width)
            readings.setdefault(_content(document.parse(expanded, origin)), expanded)
    if len(readings) == 1:
        return readings.popitem()[1]
    if not (indent := re.search(r"^ *\t", text, re.MULTILINE)):
        return text.replace("\t", " ")
    if not readings and not re.search(r"^ +[^\s#]", text, re.MULTILINE):
        # Indenting with tabs alone is unambiguous, so let the parser report the real fault.
        return text.expandtabs(_TAB_WIDTHS[0])
    line = text.count("\n", 0, indent.start()) + 1
    raise ScenarioError(
        f"{origin}:{line}: this line is indented with a tab and others with spaces, "
        "so what belongs under what is unclear; indent with spaces, not tabs"
    )


def _content(node: Node) -> object:
    return node.text if node.items is None else (node.is_mapping, *map(_content, node.items))
