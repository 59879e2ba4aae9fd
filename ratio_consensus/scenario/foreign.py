"""Recognising a graph or a table that was given as a scenario, in order to suggest `import`."""

from __future__ import annotations

import re

from ..parsing.document import marked_encoding

_SCENARIO_KEY = re.compile(r"""^[\s{"'-]*(tolerance|agents|edges)["']?\s*[:=]""", re.MULTILINE)
_MARKUP = re.compile(r"<graphml|^\s*graph\s*\[", re.MULTILINE)
_ROW = re.compile(r"[^:={}\0]*[^\s:={}\0][\s,;|]+[^\s:={}\0][^:={}\0]*(\{.*\})?")


def is_graph_or_table(data: bytes) -> bool:
    """Whether the start of a file is GraphML, GML, or mostly rows of cells."""
    text = data[:4096].decode(marked_encoding(data) or "utf-8-sig", "replace")
    if _SCENARIO_KEY.search(text):
        return False
    lines = [line.strip()[:200] for line in text.splitlines()]
    rows = [bool(_ROW.fullmatch(line)) for line in lines if line[:1] not in ("", "#", "%")]
    return bool(_MARKUP.search(text)) or 2 * sum(rows) > len(rows)
