"""Least squares over rows that are split among robots, by ADMM.

least_squares.py NAME ROWS.csv MEMBER...    The last column is the one to predict.
"""

import sys

import numpy as np

from ratio_consensus.live import Lockstep

name, path, *members = sys.argv[1:]
rows = np.loadtxt(path, delimiter=",", ndmin=2)
a, b = rows[:, :-1], rows[:, -1]
penalty = len(rows)  # It suits columns whose numbers are of about size 1.
fit, dual = np.zeros((2, a.shape[1]))
matrix, before = a.T @ a + penalty * np.eye(len(fit)), np.inf

with Lockstep(name=name, members=members, weight=penalty, namespace="/least_squares") as fleet:
    while True:
        own = np.linalg.solve(matrix, a.T @ b + penalty * (fit - dual))
        done = fleet.step(own + dual)
        fit = done.value
        dual += own - fit
        # Every robot has the same values, so all stop at the same step.
        values = np.array(list(done.values.values()))
        if np.allclose(values, before, rtol=1e-10, atol=1e-10):
            break
        before = values
print(f"after {done.number} steps:", *fit)
