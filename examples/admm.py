"""Least squares by consensus ADMM on a one-way ring. Each step has an average inside it.

admm.py          simulates five robots, and plots the error against the bytes sent in admm.svg
admm.py NUMBER   runs one of the robots 0 to 4, and logs its error in admm.csv
"""

import sys
from functools import partial

import networkx as nx
import numpy as np

import ratio_consensus

GRAPH = nx.cycle_graph(5, nx.DiGraph)
#: Each robot knows four of the twenty equations A x = b.
A = np.random.default_rng(1).normal(size=(5, 4, 3))
B = np.random.default_rng(2).normal(size=(5, 4))
SOLUTION = np.linalg.lstsq(A.reshape(20, 3), B.ravel(), rcond=None)[0]


def admm(link, equations, tolerance=0, steps=40, rho=2.0):
    a, b = equations
    z = dual = np.zeros(3)
    for _ in range(steps):
        x = np.linalg.solve(a.T @ a + rho * np.eye(3), a.T @ b + rho * (z - dual))
        z = link.average(x + dual, tolerance).value
        dual = dual + x - z
        link.log(error=np.linalg.norm(z - SOLUTION), bytes=link.traffic.bytes)
    return z


def plot():
    from matplotlib.figure import Figure

    axes = Figure().subplots()
    for tolerance in (0, 1e-2, 1e-5):
        program = partial(admm, tolerance=tolerance)
        results = ratio_consensus.simulate_program(program, GRAPH, values=list(zip(A, B)))
        rows = [row for row in results.log if row["agent"] == "0"]
        label = f"tolerance {tolerance:g}" if tolerance else "exact"
        axes.loglog([row["bytes"] for row in rows], [row["error"] for row in rows], label=label)
        print(f"{label}: an error of {rows[-1]['error']:.1e} after {rows[-1]['bytes']} bytes")
    axes.set(xlabel="bytes that robot 0 has sent", ylabel="distance from the solution")
    axes.legend(title="The inner average")
    axes.figure.savefig("admm.svg")


if __name__ == "__main__" and len(sys.argv) > 1:
    own = int(sys.argv[1])
    with ratio_consensus.live.Neighbours(
        name=own,
        in_neighbours=GRAPH.predecessors(own),
        out_neighbours=GRAPH.successors(own),
        namespace="/admm",
        log="admm.csv",
    ) as link:
        print(*admm(link, (A[own], B[own])))
elif __name__ == "__main__":
    plot()
