"""Your own method against the built-in one, on the same lossy or slow network.

The method here is ratio consensus with running sums (arXiv 1109.6392). Put yours in its place. Both
are scored by the iteration from which every ratio stays within 0.1 of the average.
"""

import numpy as np

import ratio_consensus

PERIOD, ITERATIONS = 0.02, 120


def running_sums(link, value):
    mass = np.array([value, 1.0])
    sent = np.zeros(2)  # All that each out-neighbour has ever been sent.
    heard = dict.fromkeys(link.in_neighbours, (0, np.zeros(2)))
    ratios = [value]
    for iteration in range(1, ITERATIONS + 1):
        mass = mass / (1 + len(link.out_neighbours))
        sent = sent + mass
        link.post((iteration, sent), reliable=False)
        link.sleep(PERIOD)
        for name, (number, total) in link.receive():
            if number > heard[name][0]:  # A post may come twice, or after a later one.
                mass = mass + total - heard[name][1]
                heard[name] = number, total
        ratios.append(mass[0] / mass[1])
    return ratios


def score(ratios):
    """Return the iterations until all the agents' ratios stay near the average, which is 250."""
    is_far = (abs(np.array(list(ratios)) - 250) > 0.1).any(axis=0)
    return 1 + np.flatnonzero(is_far)[-1]


def compare(network, seeds):
    """Return the mean score of `running_sums`, and that of the built-in protocol."""
    scenario = ratio_consensus.load_scenario("paper").replace(
        protocol="robust", tolerance=1e-3, period=PERIOD, network=network
    )
    own, built_in = [], []
    for seed in seeds:
        own.append(score(ratio_consensus.simulate_program(running_sums, scenario, seed).values()))
        traces = ratio_consensus.simulate(scenario, seed, trace=True).trace.values()
        length = min(len(trace.ratio) for trace in traces)
        built_in.append(score(trace.ratio[:length] for trace in traces))
    return np.mean(own), np.mean(built_in)


if __name__ == "__main__":
    for network in ({"max_delay": 0, "loss": 0.5}, {"max_delay": 3, "loss": 0}):
        own, built_in = compare(network, range(30))
        print(f"{network}: {own:.1f} iterations, and the built-in takes {built_in:.1f}")
