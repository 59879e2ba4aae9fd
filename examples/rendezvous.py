"""Robots that each drive toward their neighbours, on `send` and `latest`, until they meet.

rendezvous.py [FILE.svg]               draws what delay does to five simulated robots
rendezvous.py NAME X Y NEIGHBOUR...    runs one robot
"""

import sys

import networkx as nx
import numpy as np

import ratio_consensus

PERIOD, GAIN = 0.05, 2.0
STARTS = [[0, 0], [8, 1], [9.5, 6], [3, 7.5], [-0.5, 0.5]]


def rendezvous(link, start, seconds=4):
    link.exchange(None)  # This waits until the neighbours have started too.
    path = [np.array(start)]
    for _ in range(round(seconds / PERIOD)):
        here = path[-1]
        link.send(here)
        velocity = GAIN * sum(there - here for there in link.latest(max_age=2).values())
        link.sleep(PERIOD)
        path.append(here + PERIOD * velocity)  # A real robot would drive, and read its position.
    return np.array(path)


def draw(file="rendezvous.svg"):
    from matplotlib import rcParams
    from matplotlib.figure import Figure

    rcParams.update({"svg.fonttype": "none", "axes.spines.top": False, "axes.spines.right": False})
    graph = nx.cycle_graph(len(STARTS))
    figure = Figure(figsize=(9, 2.8), constrained_layout=True)
    for axes, delay in zip(figure.subplots(1, 3, sharey=True), (0, 0.2, 0.6)):
        nx.set_edge_attributes(graph, round(delay / PERIOD), "delay")
        ring = ratio_consensus.make_scenario(graph, STARTS, tolerance=0.01, period=PERIOD)
        paths = ratio_consensus.simulate_program(rendezvous, ring, seed=1)
        for path in paths.values():
            axes.plot(PERIOD * np.arange(len(path)), path[:, 0])
        spread = np.ptp([path[-1] for path in paths.values()], axis=0).max()
        print(f"a delay of {delay} s: {spread:.4f} m apart at the end")
        axes.set(title=f"a delay of {delay} s", xlabel="seconds")
    figure.axes[0].set_ylabel("x, in metres")
    figure.savefig(file)


if __name__ == "__main__" and len(sys.argv) > 2:
    from ratio_consensus.live import Neighbours

    name, x, y, *neighbours = sys.argv[1:]
    with Neighbours(name=name, neighbours=neighbours, namespace="/rendezvous") as link:
        print(name, *rendezvous(link, [float(x), float(y)])[-1])
elif __name__ == "__main__":
    draw(*sys.argv[1:])
