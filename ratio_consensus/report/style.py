"""What the figures share: size, colours, and names as plain text."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import matplotlib
from matplotlib.figure import Figure

from ..observing.text import plain

#: With more agents than this, colours can't be told apart, so legends name none.
MOST_NAMED = 10
MOST_COMPONENTS = 4
_LONGEST_LABEL = 24


def new_figure(height: float) -> Figure:
    """Return an empty figure as wide as the page."""
    return Figure(figsize=(7.5, height))


def as_label(name: str) -> str:
    """Shorten a name, and keep matplotlib from reading it as mathematics."""
    name = plain(name)
    short = name if len(name) <= _LONGEST_LABEL else name[: _LONGEST_LABEL - 1] + "…"
    return short.replace("$", r"\$")


def colours(names: Sequence[str]) -> dict[str, Any]:
    """Return each agent's colour, the same in every figure."""
    if len(names) <= MOST_NAMED:
        return {name: f"C{i}" for i, name in enumerate(names)}
    scale = matplotlib.colormaps["viridis"]
    return {name: scale(0.9 * i / len(names)) for i, name in enumerate(names)}
