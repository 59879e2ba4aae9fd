"""Plot the stop iteration of both protocols against the delay bound: delay_sweep.py [FILE.png].

Both stop when their interval is narrower than the same width. That takes different tolerances.
"""

import sys

import networkx as nx
import numpy as np
from matplotlib.figure import Figure

from ratio_consensus import make_scenario, simulate

graph = nx.petersen_graph()
values = np.linspace(0, 90, len(graph))
bounds = range(7)
width = 0.01
tolerances = {"paper": width, "robust": width / 1.98}

figure = Figure()
axes = figure.subplots()
for protocol, tolerance in tolerances.items():
    means = []
    for bound in bounds:
        network = {"max_delay": bound}
        scenario = make_scenario(
            graph, values, tolerance=tolerance, protocol=protocol, network=network
        )
        runs = [simulate(scenario, seed).agents.values() for seed in range(5)]
        means.append(np.mean([max(agent.stop_iteration for agent in run) for run in runs]))
    print(protocol, *means)
    axes.plot(bounds, means, "o-", label=protocol)
axes.set(xlabel="delay bound, in iterations", ylabel="stop iteration, mean of 5 seeds")
axes.set_title(f"Until the interval is narrower than {width}")
axes.legend()
figure.savefig(sys.argv[1] if len(sys.argv) > 1 else "delay_sweep.png")
