"""Ratio consensus as a program of your own, in the simulator or on robots.

push_sum.py                            simulates five robots, with delay and loss
push_sum.py NAME VALUE NEIGHBOUR...    runs one robot
"""

import sys

import numpy as np

import ratio_consensus


def push_sum(link, value, exchanges=40):
    mass = np.append(value, 1.0)
    for _ in range(exchanges):
        mass = mass / (1 + len(link.out_neighbours))  # One share for each, and one to keep.
        got = link.exchange(mass)
        mass = mass + sum(got.values())
    return mass[:-1] / mass[-1]


if __name__ == "__main__" and len(sys.argv) > 1:
    from ratio_consensus.live import Neighbours

    name, value, *neighbours = sys.argv[1:]
    with Neighbours(name=name, neighbours=neighbours, namespace="/push_sum") as link:
        print(name, *push_sum(link, float(value)))
elif __name__ == "__main__":
    for name, ratio in ratio_consensus.simulate_program(push_sum, "rendezvous", seed=1).items():
        print(name, *ratio)
