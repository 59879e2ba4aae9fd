"""The report's plots. They don't use pyplot, so they need no screen and keep no global state."""

from __future__ import annotations

import io
import warnings
from collections.abc import Mapping
from typing import Any, NamedTuple

import matplotlib
import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from .open_figure import draw_groups
from .open_recording import OpenRecording
from .recording import Columns, Floats, Recording
from .style import MOST_COMPONENTS, MOST_NAMED, as_label, colours, new_figure
from .topology import draw_topology

_MOST_POINTS = 1500


class Drawing(NamedTuple):
    """A figure, the name of its file, and its caption."""

    name: str
    caption: str
    figure: Figure


def draw(recording: Recording | OpenRecording) -> list[Drawing]:
    """Return every figure that the recording has data for."""
    if isinstance(recording, OpenRecording):
        caption, figure = draw_groups(recording)
        return [Drawing("groups", caption, figure)]
    traces = {name: trace.columns(recording.run) for name, trace in recording.traces.items()}
    traces = {name: _thinned(trace) for name, trace in traces.items() if len(trace.iteration)}
    drawings = []
    if recording.rounds:
        drawings.append(_rounds(recording))
    if traces:
        drawings.append(_ratios(recording, traces))
        drawings.append(_errors(recording, traces))
    caption, figure = draw_topology(recording)
    drawings.append(Drawing("topology", caption, figure))
    return drawings


def encode(figure: Figure, file_format: str) -> bytes:
    """Return a figure as SVG, PDF or PNG. In SVG and PDF its text stays text."""
    content = io.BytesIO()
    settings: Any = {"svg.fonttype": "none", "svg.hashsalt": "ratio_consensus", "pdf.fonttype": 42}
    with matplotlib.rc_context(settings), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        warnings.filterwarnings("ignore", "Matplotlib currently does not support")
        undated = {"Date": None} if file_format == "svg" else None
        figure.savefig(content, format=file_format, dpi=200, bbox_inches="tight", metadata=undated)
    return content.getvalue()


def _thinned(trace: Columns) -> Columns:
    """Reduce a long trace to `_MOST_POINTS`. Its start, where ratios move most, is kept whole."""
    count = len(trace.iteration)
    if count <= _MOST_POINTS:
        return trace
    kept = np.union1d(np.arange(300), np.linspace(0, count - 1, _MOST_POINTS - 300).astype(int))
    return Columns(**{name: column[kept] for name, column in trace._asdict().items()})


def _panels(size: int, x_label: str, y_label: str) -> tuple[Figure, list[Any]]:
    count = min(size, MOST_COMPONENTS)
    figure = new_figure(2.0 + 2.0 * count)
    panels = list(figure.subplots(count, sharex=True, squeeze=False)[:, 0])
    for component, panel in enumerate(panels):
        panel.set_ylabel(y_label if size == 1 else f"{y_label}, component {component}")
        panel.grid(alpha=0.25)
        panel.xaxis.set_major_locator(MaxNLocator(integer=True))
    panels[-1].set_xlabel(x_label)
    return figure, panels


def _legend(panel: Any) -> None:
    if panel.get_legend_handles_labels()[0]:
        panel.legend(loc="upper left", bbox_to_anchor=(1.01, 1), frameon=False, fontsize=9)


def _agent_lines(recording: Recording) -> dict[str, dict[str, Any]]:
    few = len(recording.names) <= MOST_NAMED
    return {
        name: {"color": colour, "linewidth": 1.3, "label": f"agent {as_label(name)}"}
        if few
        else {"color": colour, "linewidth": 0.6, "alpha": 0.6}
        for name, colour in colours(recording.names).items()
    }


def _ratios(recording: Recording, traces: Mapping[str, Columns]) -> Drawing:
    size = min(trace.ratio.shape[1] for trace in traces.values())
    figure, panels = _panels(size, "iteration", "ratio x / y")
    lines = _agent_lines(recording)
    stops = sorted({agent.stop_iteration for agent in recording.reported.values()})
    for component, panel in enumerate(panels):
        for name, trace in traces.items():
            ratio = trace.ratio[:, component]
            # Under tree mixing a ratio may exist for one iteration only, which a line can't show.
            panel.plot(
                trace.iteration, ratio, marker="." * int(np.isnan(ratio).any()), **lines[name]
            )
            if name in recording.reported:
                panel.plot(trace.iteration[-1], ratio[-1], "o", color=lines[name]["color"], ms=5)
        if recording.average and len(recording.average) == size:
            average = recording.average[component]
            panel.axhline(average, color="black", linestyle=":", linewidth=1, label="true average")
        if stops:
            span = f"{stops[0]} to {stops[-1]}" if len(stops) > 1 else stops[0]
            panel.axvspan(stops[0], stops[-1], color="0.5", alpha=0.15)
            panel.axvline(
                stops[-1], color="0.3", linestyle="--", linewidth=1, label=f"stop: {span}"
            )
    _legend(panels[0])
    caption = "Each agent's ratio by iteration. A large dot marks where it stopped."
    if size > MOST_COMPONENTS:
        caption += f" The first {MOST_COMPONENTS} of {size} components; the CSV has all."
    return Drawing("ratios", caption, figure)


def _positive(values: Floats) -> Floats:
    return np.where(values > 0, values, np.nan)


def _errors(recording: Recording, traces: Mapping[str, Columns]) -> Drawing:
    figure, (panel,) = _panels(1, "iteration", "error and width")
    lines = _agent_lines(recording)
    panel.axhline(recording.tolerance, color="black", linestyle=":", linewidth=1, label="tolerance")
    for name, trace in traces.items():
        if recording.average and len(recording.average) == trace.ratio.shape[1]:
            error = np.abs(trace.ratio - recording.average).max(axis=1)
            panel.plot(trace.iteration, _positive(error), **lines[name])
    iterations = np.concatenate([trace.iteration for trace in traces.values()])
    widths = np.concatenate([(trace.upper - trace.lower).max(axis=1) for trace in traces.values()])
    order = np.argsort(iterations, kind="stable")
    best = _positive(np.fmin.accumulate(widths[order]))
    if np.isfinite(best).any():
        panel.step(iterations[order], best, "k", where="post", lw=2, label="certified width")
    panel.set_yscale("log")
    low, high = panel.get_ylim()
    panel.set_ylim(min(low, recording.tolerance / 3), max(high, recording.tolerance * 3))
    _legend(panel)
    caption = (
        "Each ratio's distance from the true average, and the narrowest interval that any agent "
        "had certified, both in the worst component. Exact zeros are left out."
    )
    return Drawing("error", caption, figure)


def _rounds(recording: Recording) -> Drawing:
    rounds = recording.rounds[:: 1 + len(recording.rounds) // (4 * _MOST_POINTS)]
    numbers = [number for number, _ in rounds]
    lower = np.array([interval.lower for _, interval in rounds])
    upper = np.array([interval.upper for _, interval in rounds])
    figure, panels = _panels(lower.shape[1], "round", "certified value")
    for low, high, panel in zip(lower.T, upper.T, panels):
        panel.fill_between(numbers, low, high, alpha=0.3, label="interval")
        panel.plot(numbers, (low + high) / 2, ".-" if len(numbers) < 200 else "-", label="value")
    _legend(panels[0])
    return Drawing("rounds", "The certified value of each complete round.", figure)
