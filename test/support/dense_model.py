"""Algorithm 1 with dense matrices and global state. It shares no code with the package.

Each name in `as_printed` undoes one correction of the listing.
"""

import numpy as np


def default_matrix(count, edges):
    """Return P for (source, target) index pairs."""
    matrix = np.eye(count)
    for source, target in edges:
        matrix[target, source] = 1
    return matrix / matrix.sum(axis=0)


def run_model(matrix, values, delays_at, max_delay, diameter, tolerance, as_printed=(), limit=1500):
    """Return (stop, lower, upper, ratios by iteration). `delays_at(k)[i, j]` is for edge j -> i.

    The run ends when the first agent stops; lower and upper hold every agent's bounds then.
    """
    count, block = len(values), 1 + max_delay
    epoch_length = diameter * block + (max_delay if "short_epoch" in as_printed else block)
    links = (matrix > 0) & ~np.eye(count, dtype=bool)
    states = [np.column_stack([values, np.ones(count)])]
    ratios = [np.array(values, dtype=float)]
    bounds = np.array([ratios[0], -ratios[0]])  # Rows z and -w, so that both are maxima.
    heard, sent_bounds, delays = bounds, [], []
    epoch_start = psi = 0
    for k in range(limit):
        sent_bounds.append(bounds)
        delays.append(delays_at(k))
        state = np.diag(np.diag(matrix)) @ states[k]
        if "last_arrivals_only" in as_printed:
            heard = bounds
        for age in range(min(k, max_delay) + 1):
            arriving = links & (delays[k - age] == age)
            state = state + (matrix * arriving) @ states[k - age]
            if k - age >= epoch_start or "no_epoch_tag" in as_printed:
                offered = np.where(arriving, sent_bounds[k - age][:, None, :], -np.inf)
                heard = np.maximum(heard, offered.max(axis=2))
        states.append(state)
        ratios.append(state[:, 0] / state[:, 1])
        if k + 1 > psi and (k + 1 - psi) % block == 0:
            bounds = heard
        if (k + 1) % epoch_length == 0:
            if (bounds[0] + bounds[1] < tolerance).any():
                return k + 1, -bounds[1], bounds[0], np.array(ratios)
            recent = np.array(ratios[-1 if "current_ratio" in as_printed else -block :])
            bounds = heard = np.array([recent.max(axis=0), -recent.min(axis=0)])
            epoch_start = k + 1
            psi = psi + k if "psi" in as_printed else k + 1
    return None, None, None, np.array(ratios)
