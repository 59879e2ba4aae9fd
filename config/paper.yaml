# The experiment in section V of Prakash et al., arXiv 1704.08297. The average is 250.
# The default shares, 1 / (1 + out-degree), are the paper's matrix P.
protocol: paper
tolerance: 1
agents: {1: 0, 2: 100, 3: 200, 4: 300, 5: 400, 6: 500}
edges: [[1, 2], [1, 4], [1, 5], [2, 3], [3, 6], [4, 6]]
diameter: 3
network:
  max_delay: 3
  seed: 0
