"""An open fleet's figure: each group's values above, and who was counted when below."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from ..observing.text import natural
from .lineage import Stretch, stretches, usual_gap
from .open_recording import INVALID, UNCHECKED, OpenRecording, RecordedRound
from .recording import Floats
from .style import MOST_COMPONENTS, as_label, new_figure

#: Red is for invalid rounds, and grey for agents that aren't counted.
_COLOURS = ("C0", "C1", "C2", "C4", "C5", "C6", "C8", "C9")
_IDLE = "0.75"
#: The time axis is divided into this many columns. Finer detail wouldn't be visible.
_COLUMNS = 700
_MOST_LABELS = 40
_MOST_SHAPES = 4000


def draw_groups(recording: OpenRecording) -> tuple[str, Figure]:
    """Return the caption and the figure."""
    rounds = [each for each in recording.rounds if not each.is_old]
    gap = usual_gap(rounds)
    end = max(recording.duration, 1e-3)
    longest_gap = max(1.75 * gap + 0.1, end / _COLUMNS)
    found = stretches(rounds, longest_gap)
    names = sorted(
        {*recording.heard, *(n for s in found for n in s.rounds[0].members)}, key=natural
    )
    size = max((len(each.value) for each in rounds), default=0)
    heights = [2.4 if size == 1 else 1.7] * min(size, MOST_COMPONENTS)
    heights.append(0.3 + 0.19 * min(len(names), _MOST_LABELS * 0.75))
    figure = new_figure(sum(heights) + 0.7)
    layout = {"height_ratios": heights, "hspace": 0.25 * len(heights) / sum(heights) * 0.6}
    *panels, below = figure.subplots(len(heights), sharex=True, squeeze=False, gridspec_kw=layout)[
        :, 0
    ]
    lines = _lines(found, longest_gap)
    noun = recording.result.statistic or "average"
    for component, panel in enumerate(panels):
        _draw_values(panel, lines, component, end)
        _mark(panel, rounds, component, end)
        panel.set_ylabel(noun if size == 1 else f"component {component}")
        panel.grid(alpha=0.25)
    _draw_members(below, recording, names, found, gap, end)
    below.set_xlim(-0.01 * end, 1.01 * end)
    below.set_xlabel("seconds")
    _legend([*panels, below][0], rounds, noun)
    caption = (
        f"Above, each group's certified {noun}, in a band from its least input to its greatest. "
        "Below, each agent in the colour of the group that counted it. Groups that run at once "
        "differ in colour, and a gap is a time with no result."
    )
    if size > MOST_COMPONENTS:
        caption += f" The first {MOST_COMPONENTS} of {size} components; the CSV has all."
    if len(names) > _MOST_LABELS:
        caption += f" There is a row for each of the {len(names)} agents, and some are named."
    return caption, figure


def _colour(lane: int) -> str:
    return _COLOURS[lane % len(_COLOURS)]


def _lines(found: Sequence[Stretch], longest_gap: float) -> dict[int, list[list[RecordedRound]]]:
    """Return each lane's unbroken lines."""
    lines: dict[int, list[list[RecordedRound]]] = defaultdict(list)
    for stretch in found:
        own = lines[stretch.lane]
        rounds = stretch.rounds
        if not own or rounds[0].time - own[-1][-1].time > longest_gap:
            own.append([])
        own[-1] += rounds
    return lines


def _points(line: Sequence[RecordedRound], component: int, end: float) -> Floats:
    """Return rows of time, value, minimum and maximum.

    If there are too many, only the extremes within each column of the time axis are kept.
    """
    rows = np.array(
        [
            (each.time, each.value[component], each.minimum[component], each.maximum[component])
            for each in line
            if component < len(each.value)
        ]
    ).reshape(-1, 4)
    firsts = np.unique((rows[:, 0] * _COLUMNS / end).astype(int), return_index=True)[1]
    if len(rows) <= 2 * len(firsts):
        return rows
    low = np.minimum.reduceat(rows, firsts)
    high = np.maximum.reduceat(rows, firsts)
    is_falling = rows[firsts, 1] > rows[np.append(firsts[1:], len(rows)) - 1, 1]
    low[:, 3], high[:, 2] = high[:, 3], low[:, 2]
    low[is_falling, 1], high[is_falling, 1] = high[is_falling, 1], low[is_falling, 1]
    return np.stack([low, high], axis=1).reshape(-1, 4)


def _draw_values(
    panel: Any, lines: dict[int, list[list[RecordedRound]]], component: int, end: float
) -> None:
    for lane, own in lines.items():
        parts = [_points(line, component, end) for line in own]
        colour = _colour(lane)
        rows = np.concatenate([rows for part in parts for rows in (part, np.full((1, 4), np.nan))])
        time, value, least, most = rows.T
        panel.fill_between(time, least, most, step="post", color=colour, alpha=0.18, linewidth=0)
        panel.plot(time, value, color=colour, drawstyle="steps-post", linewidth=1.6)
        # A line that is too short to be seen gets a dot.
        brief = [p[0] for p in parts if len(p) and p[-1, 0] - p[0, 0] < end / 200]
        if brief:
            time, value, least, most = np.array(brief).T
            panel.vlines(time, least, most, color=colour, alpha=0.18, linewidth=2)
            panel.plot(time, value, ".", color=colour)


_MARKS: dict[str, dict[str, Any]] = {
    UNCHECKED: {"marker": "o", "color": "black", "markerfacecolor": "white", "markersize": 4},
    INVALID: {"marker": "x", "color": "C3", "markersize": 7, "markeredgewidth": 2},
}


def _mark(panel: Any, rounds: Sequence[RecordedRound], component: int, end: float) -> None:
    for check, style in _MARKS.items():
        points = {
            (int(each.time * _COLUMNS / end), each.members): (each.time, each.value[component])
            for each in rounds
            if each.check == check and component < len(each.value)
        }
        if points:
            panel.plot(*zip(*points.values()), linestyle="", **style)


@dataclass
class _Bar:
    """A span of time in which the group in `lane` counted an agent."""

    since: float
    until: float
    lane: int


def _draw_members(
    panel: Any,
    recording: OpenRecording,
    names: Sequence[str],
    found: Sequence[Stretch],
    gap: float,
    end: float,
) -> None:
    unseen_gap = max(gap / 4, end / _COLUMNS)
    # Each round's bar lasts until the next round is due.
    bars: dict[str, list[_Bar]] = defaultdict(list)
    for stretch in found:
        lane = stretch.lane
        rounds = stretch.rounds
        since = rounds[0].time
        last = rounds[-1].time
        for name in rounds[0].members:
            own = bars[name]
            until = last + max(gap, end / _COLUMNS)
            if own and own[-1].lane == lane and since - own[-1].until < unseen_gap:
                own[-1].until = until
                continue
            if own:
                own[-1].until = min(own[-1].until, since)
            own.append(_Bar(since, until, lane))
    is_dense = len(names) > _MOST_LABELS
    shapes = []
    colours = []
    for row, name in enumerate(names):
        spans = [(a, b, 0.5 if is_dense else 0.1, _IDLE) for a, b in recording.heard.get(name, ())]
        spans += [
            (bar.since, min(bar.until, end), 0.5 if is_dense else 0.34, _colour(bar.lane))
            for bar in bars[name]
        ]
        for since, until, half, colour in spans:
            until = max(until, since + end / _COLUMNS)
            top = row - half
            bottom = row + half
            shapes.append([(since, top), (until, top), (until, bottom), (since, bottom)])
            colours.append(colour)
    panel.add_collection(
        PolyCollection(
            shapes,
            facecolors=colours,
            linewidths=0,
            antialiased=not is_dense,
            rasterized=is_dense or len(shapes) > _MOST_SHAPES,
        )
    )
    rows = range(0, len(names), math.ceil(len(names) / _MOST_LABELS) or 1)
    panel.set_yticks(rows, [as_label(names[row]) for row in rows], fontsize=9)
    panel.set_ylim(len(names) - 0.3, -0.7)
    panel.set_ylabel("counted")
    panel.grid(axis="x", alpha=0.25)
    panel.set_axisbelow(True)


def _legend(panel: Any, rounds: Sequence[RecordedRound], noun: str) -> None:
    checks = {each.check for each in rounds}
    handles = [
        Line2D([], [], color=_colour(0), label=f"a group's {noun}"),
        Patch(color=_colour(0), alpha=0.18, linewidth=0, label="minimum to maximum"),
    ] * bool(rounds)
    handles.append(Line2D([], [], color=_IDLE, linewidth=2.5, label="running, not counted"))
    handles += [
        Line2D([], [], linestyle="", label=check, **style)
        for check, style in _MARKS.items()
        if check in checks
    ]
    place = {"loc": "lower left", "bbox_to_anchor": (0, 1), "borderaxespad": 0.2}
    panel.legend(handles=handles, ncol=3, frameon=False, fontsize=9, **place)
