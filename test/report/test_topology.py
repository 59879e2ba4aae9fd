"""The figure of the graph, measured on its pixels."""

import networkx as nx
import numpy as np
import pytest

from ratio_consensus import make_scenario

agg = pytest.importorskip("matplotlib.backends.backend_agg")

from ratio_consensus.report.simulated import record_simulation  # noqa: E402
from ratio_consensus.report.topology import draw_topology  # noqa: E402


def drawn(graph):
    scenario = make_scenario(graph, range(len(graph)), tolerance=0.01, network={"max_delay": 2})
    return draw_topology(record_simulation(scenario, 0, lambda _: None))


def ink_of(figure, artists):
    panel = figure.axes[0]
    for artist in [*panel.texts, *panel.patches, *panel.collections, figure.axes[1]]:
        artist.set_visible(artist in artists)
    canvas = agg.FigureCanvasAgg(figure)
    canvas.draw()
    return np.asarray(canvas.buffer_rgba())[..., :3].min(axis=2) < 220


@pytest.mark.parametrize(
    "graph",
    [nx.path_graph(2), nx.path_graph(["alpha", "bravo", "charlie"]), nx.complete_graph(4)],
    ids=["pair", "line", "complete"],
)
def test_a_small_graph_is_large_and_no_label_touches_an_arrow(graph):
    _, figure = drawn(graph)
    panel = figure.axes[0]
    assert len(panel.texts) == len(graph) + 2 * len(graph.edges)
    arrows = ink_of(figure, list(panel.patches))
    assert np.ptp(arrows.nonzero()[1]) > 0.5 * arrows.shape[1]
    assert not (arrows & ink_of(figure, list(panel.texts))).any()


def test_long_names_keep_what_tells_them_apart():
    caption, figure = drawn(nx.cycle_graph([f"warehouse_robot_number_{i}" for i in range(10, 30)]))
    assert [text.get_text() for text in figure.axes[0].texts] == [f"…{i}" for i in range(10, 30)]
    assert "'warehouse_robot_number_'" in caption
