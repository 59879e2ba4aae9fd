"""The figure of the graph, with what was seen on each edge.

Positions are in typographic points, like the sizes of text, so that arrows, labels and names can be
kept from overlapping.
"""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from itertools import takewhile
from typing import Any

import matplotlib
import networkx as nx
import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.patches import FancyArrowPatch
from matplotlib.ticker import MaxNLocator

from .recording import Floats, Recording
from .style import as_label, colours, new_figure

_MOST_LABELLED_EDGES = 30
_MOST_LABELLED_AGENTS = 120
_MOST_ARROWS = 2000
#: For more agents than this, networkx's spring layout needs scipy.
_MOST_SPRUNG = 499
#: In points: the drawing's greatest size, its margin, and the strip of the colour bar.
_WIDTH = 440
_HEIGHT = 400
_MARGIN = 50
_BAR = 40
#: A character's width, in font sizes.
_LETTER = 0.62


def _layout(recording: Recording) -> Floats:
    graph = nx.Graph()
    graph.add_nodes_from(recording.names)
    graph.add_edges_from(recording.edges)
    if not 2 < len(graph) <= _MOST_SPRUNG:
        return np.array(list(nx.circular_layout(graph).values()), dtype=float)
    # The spectral layout untangles rings and meshes. The spring layout then separates agents that
    # it has put in the same place.
    laplacian = np.diag([float(degree) for _, degree in graph.degree]) - nx.to_numpy_array(graph)
    start = np.linalg.eigh(laplacian)[1][:, 1:3]
    start = start / np.abs(start).max() + np.random.default_rng(0).normal(0, 0.02, start.shape)
    spacing = np.sqrt(nx.density(graph))  # Wider than the default where clusters are tight.
    places = nx.spring_layout(graph, k=spacing, pos=dict(zip(graph, start)), iterations=200, seed=0)
    return np.array([places[name] for name in graph])


def _fitted(layout: Floats) -> Floats:
    """Rotate the layout so that its long side is horizontal, and scale it to fill the page.

    The first agent goes on the left.
    """
    centred = layout - layout.mean(axis=0)
    points: Floats = centred @ np.linalg.eigh(centred.T @ centred)[1][:, ::-1]
    points *= np.where(points[0] * (1, -1) > 1e-9, -1, 1)
    points -= (points.min(axis=0) + points.max(axis=0)) / 2
    room = np.array([_WIDTH, min(_HEIGHT, 80 * len(points))])
    points *= (room / np.maximum(np.ptp(points, axis=0), 1e-9)).min()
    return points


def _shared_start(names: Sequence[str]) -> str:
    """Return a prefix that all of many long names share. Labels omit it, to stay distinct."""
    if len(names) < 5 or max(map(len, names)) <= 10:
        return ""
    alike = takewhile(lambda letters: len(set(letters)) == 1, zip(*names))
    shared = re.sub(r"[^\W_]*$", "", "".join(letters[0] for letters in alike))
    return shared if len(shared) > 3 else ""


class _Ink:
    """Sample points of everything drawn so far, for finding free space."""

    def __init__(self) -> None:
        self._parts: list[Floats] = []

    def add(self, points: Floats) -> None:
        self._parts.append(points)

    def place(self, spots: list[Floats], size: Floats, along: Floats) -> tuple[Floats, bool]:
        """Return the spot where a box hides the least, and whether it hides nothing there."""
        turn = np.array([along, (-along[1], along[0])])
        ink = np.concatenate(self._parts)
        hits = [(np.abs((ink - spot) @ turn.T) < size / 2).all(axis=1).sum() for spot in spots]
        return spots[int(np.argmin(hits))], min(hits) == 0

    def add_box(self, centre: Floats, size: Floats, along: Floats) -> None:
        steps = np.linspace(-0.5, 0.5, 2 + int(size[0] / 4))[:, None] * size[0] * along
        for side in (-0.4, 0, 0.4):
            self.add(centre + steps + side * size[1] * np.array([-along[1], along[0]]))


def draw_topology(recording: Recording) -> tuple[str, Figure]:
    """Return the caption and the figure."""
    is_small = len(recording.edges) <= _MOST_LABELLED_EDGES
    points = _fitted(_layout(recording))
    places = dict(zip(recording.names, points))
    half = np.array([_WIDTH / 2, np.abs(points[:, 1]).max()]) + _MARGIN
    height = 2 * half[1] + _BAR
    figure = new_figure(height / 72)
    panel = figure.add_axes((0, _BAR / height, 1, 1 - _BAR / height))
    panel.set(xlim=(-half[0], half[0]), ylim=(-half[1], half[1]))
    panel.set_axis_off()
    scale = ScalarMappable(
        Normalize(0, max(recording.max_delay, 1)), matplotlib.colormaps["copper"]
    )
    radius = 12 if is_small else 6 if len(points) <= 40 else 4
    ink = _Ink()
    curves = _draw_arrows(panel, recording, places, radius, scale)
    for curve in curves.values():
        ink.add(curve)
    _draw_agents(panel, recording, points, radius, ink)
    unlabelled = _label_edges(panel, recording, curves, ink) if is_small else 0
    figure.colorbar(
        scale,
        cax=figure.add_axes((0.35, (_BAR - 7) / height, 0.3, 7 / height)),
        orientation="horizontal",
        ticks=MaxNLocator(5, integer=True),
        label="mean delay, in iterations",
    )
    caption = (
        "The graph. A dashed edge lost messages, and a black ring marks an agent that fell silent."
    )
    if is_small:
        caption += " Each label gives the mean delay and the loss of the arrow beside it."
    if shared := _shared_start(recording.names):
        caption += f" In a name, … stands for {shared!r}."
    if unlabelled:
        caption += f" There was no room for {unlabelled} of the labels."
    if len(recording.edges) > _MOST_ARROWS:
        caption += f" Only the first {_MOST_ARROWS} edges are drawn."
    return caption, figure


def _draw_arrows(
    panel: Any, recording: Recording, places: Mapping[str, Floats], radius: int, scale: Any
) -> dict[tuple[str, str], Floats]:
    """Draw each edge bent to its right. Return points along each."""
    curves = {}
    for ends, traffic in list(recording.edges.items())[:_MOST_ARROWS]:
        delay = traffic.mean_delay
        loss = traffic.loss(recording.max_delay)
        a = places[ends[0]]
        b = places[ends[1]]
        length = max(float(np.hypot(*(b - a))), 1)
        bend = min(0.2, 2.5 * radius / length)
        panel.add_patch(
            FancyArrowPatch(
                tuple(a),
                tuple(b),
                connectionstyle=f"arc3,rad={bend}",
                arrowstyle="-|>",
                mutation_scale=2 + radius,
                shrinkA=radius,
                shrinkB=radius,
                linewidth=0.1 + radius / 10,
                linestyle="--" if loss or delay is None else "-",
                color="0.7" if delay is None else scale.to_rgba(np.array(delay)),
            )
        )
        t = np.linspace(0, 1, 21 + int(length / 3))[:, None]
        curves[ends] = a + t * (b - a) + 2 * t * (1 - t) * bend * _right_of(b - a)
    return curves


def _right_of(direction: Floats) -> Floats:
    return np.array([direction[1], -direction[0]])


def _label_edges(
    panel: Any, recording: Recording, curves: Mapping[tuple[str, str], Floats], ink: _Ink
) -> int:
    """Put each label beside its arrow, where it hides nothing. Return how many found no room."""
    unlabelled = 0
    for ends, curve in curves.items():
        traffic = recording.edges[ends]
        delay = traffic.mean_delay
        loss = traffic.loss(recording.max_delay)
        text = "no data" if delay is None else f"{delay:.1f} | {loss or 0:.0%}"
        along = (curve[-1] - curve[0]) / max(np.hypot(*(curve[-1] - curve[0])), 1e-9)
        size = np.array([8 * _LETTER * len(text), 12])
        middles = (curve[int(t * len(curve))] for t in (0.5, 0.4, 0.6, 0.3, 0.7, 0.22, 0.78))
        spots = [middle + gap * _right_of(along) for middle in middles for gap in (8, 10)]
        spot, is_clear = ink.place(spots, size, along)
        if is_clear:
            ink.add_box(spot, size, along)
            slope = (np.degrees(np.arctan2(along[1], along[0])) + 90) % 180 - 90
            panel.text(*spot, text, fontsize=8, ha="center", va="center", rotation=slope)
        unlabelled += not is_clear
    return unlabelled


def _draw_agents(panel: Any, recording: Recording, points: Floats, radius: int, ink: _Ink) -> None:
    silent = {silence.agent for silence in recording.silences}
    panel.scatter(
        *points.T,
        s=(1.8 * radius) ** 2,
        color=list(colours(recording.names).values()),
        edgecolors=["black" if name in silent else "white" for name in recording.names],
        linewidths=[3 if name in silent else 0.5 for name in recording.names],
        zorder=3,
    )
    if len(points) > _MOST_LABELLED_AGENTS:
        return
    angles = np.radians([90, 270, 0, 180, 45, 135, 315, 225])
    compass = np.column_stack([np.cos(angles), np.sin(angles)]).round(6)
    for point in points:
        ink.add(point + radius * compass)
    shared = _shared_start(recording.names)
    font = min(10, 2 + radius)
    level = np.array([1.0, 0.0])
    style = {"fontsize": font, "ha": "center", "va": "center", "zorder": 4}
    for name, point in zip(recording.names, points):
        label = as_label(f"…{name.removeprefix(shared)}" if shared else name)
        if radius > 10 and len(name) <= 2:
            panel.text(*point, label, color="white", fontweight="bold", **style)
            continue
        size = font * np.array([_LETTER * len(label), 1.1])
        spots = [point + (radius + 2) * way + np.sign(way) * size / 2 for way in compass]
        spot, _ = ink.place(spots, size, level)
        ink.add_box(spot, size, level)
        panel.text(*spot, label, **style)
