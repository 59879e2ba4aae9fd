# Three robots keep track of their mean battery charge, in per cent, once a second.
# Each takes its charge from its `input` topic. Until the first message it uses the value below.
tolerance: 0.1
agents: {alpha: 90, bravo: 60, charlie: 75}
edges: [[alpha, bravo], [bravo, charlie]]
live:
  interval: 1
  use_initial_values: true  # Leave this out on real robots: then an agent waits for its input.
