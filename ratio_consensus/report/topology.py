"""The figure of the graph, with what was seen on each edge."""

from __future__ import annotations

from typing import Any

import matplotlib
import networkx as nx
import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.patches import FancyArrowPatch

from .recording import Recording
from .style import as_label, colours, new_figure

_MOST_LABELLED_EDGES = 30
_MOST_LABELLED_AGENTS = 120
_MOST_ARROWS = 2000
#: From here on networkx's spring layout needs scipy.
_MOST_SPRUNG = 499
_BEND = 0.2


def _layout(recording: Recording) -> dict[str, Any]:
    graph = nx.Graph()
    graph.add_nodes_from(recording.names)
    graph.add_edges_from(recording.edges)
    if not 2 < len(graph) <= _MOST_SPRUNG:
        return dict(nx.circular_layout(graph))
    # The spectral layout untangles rings and meshes; springs then part the agents that it stacks.
    laplacian = np.diag([float(degree) for _, degree in graph.degree]) - nx.to_numpy_array(graph)
    start = np.linalg.eigh(laplacian)[1][:, 1:3]
    start = start / np.abs(start).max() + np.random.default_rng(0).normal(0, 0.02, start.shape)
    spacing = np.sqrt(nx.density(graph))  # Wider than the default where clusters are tight.
    places = dict(zip(graph, start))
    return dict(nx.spring_layout(graph, k=spacing, pos=places, iterations=200, seed=0))


def draw_topology(recording: Recording) -> tuple[str, Figure]:
    """Return the caption and the figure."""
    is_small = len(recording.edges) <= _MOST_LABELLED_EDGES
    places = _layout(recording)
    width, height = np.ptp(np.array(list(places.values())), axis=0) + 0.3
    figure = new_figure(min(7, 0.5 + 6 * height / width))
    panel = figure.subplots()
    panel.set_axis_off()
    panel.set_aspect("equal", adjustable="datalim")
    panel.margins(0.1 if is_small else 0.04)
    radius = 13 if is_small else 4
    scale = ScalarMappable(
        Normalize(0, max(recording.max_delay, 1)), matplotlib.colormaps["copper"]
    )
    for (source, target), traffic in list(recording.edges.items())[:_MOST_ARROWS]:
        delay, loss = traffic.mean_delay, traffic.loss(recording.max_delay)
        a, b = places[source], places[target]
        panel.add_patch(
            FancyArrowPatch(
                a,
                b,
                connectionstyle=f"arc3,rad={_BEND}",
                arrowstyle="-|>",
                mutation_scale=12 if is_small else 5,
                shrinkA=radius,
                shrinkB=radius,
                linewidth=1.2 if is_small else 0.5,
                linestyle="--" if loss or delay is None else "-",
                color="0.7" if delay is None else scale.to_rgba(np.array(delay)),
            )
        )
        if is_small:
            text = "no data" if delay is None else f"{delay:.1f} | {loss or 0:.0%}"
            x, y = (a + b) / 2 + _BEND / 2 * np.array([b[1] - a[1], a[0] - b[0]])
            slope = (np.degrees(np.arctan2(b[1] - a[1], b[0] - a[0])) + 90) % 180 - 90
            box = {"facecolor": "white", "edgecolor": "none", "pad": 0.5, "alpha": 0.9}
            panel.text(x, y, text, fontsize=7, ha="center", va="center", rotation=slope, bbox=box)
    _draw_agents(panel, recording, places, radius)
    figure.colorbar(scale, ax=panel, shrink=0.5, label="mean delay, in iterations")
    caption = (
        "The graph. A dashed edge lost messages, and a black ring marks an agent that fell silent."
    )
    if is_small:
        caption += " Each label gives the mean delay and the loss."
    if len(recording.edges) > _MOST_ARROWS:
        caption += f" Only the first {_MOST_ARROWS} edges are drawn."
    return caption, figure


def _draw_agents(panel: Any, recording: Recording, places: dict[str, Any], radius: int) -> None:
    silent = {silence.agent for silence in recording.silences}
    points = np.array([places[name] for name in recording.names])
    panel.scatter(
        *points.T,
        s=(1.7 * radius) ** 2,
        color=list(colours(recording.names).values()),
        edgecolors=["black" if name in silent else "white" for name in recording.names],
        linewidths=[3 if name in silent else 0.5 for name in recording.names],
        zorder=3,
    )
    for name in recording.names if len(points) <= _MOST_LABELLED_AGENTS else ():
        fits = radius > 10 and len(name) <= 2
        panel.annotate(
            as_label(name),
            places[name],
            xytext=(0, 0 if fits else radius + 4),
            textcoords="offset points",
            ha="center",
            va="center",
            color="white" if fits else "black",
            fontsize=10 if radius > 10 else 6,
            fontweight="bold" if radius > 10 else "normal",
            zorder=4,
        )
