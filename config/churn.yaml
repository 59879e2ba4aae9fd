# Five robots keep track of their mean charge, in per cent, while they come and go.
# No edges are given, so they pick their own neighbours. Try: simulate churn --duration 70
tolerance: 0.1
agents: {alpha: 90, bravo: 60, charlie: 75, delta: 40, echo: 100}
live:
  interval: 1
  membership: open
  use_initial_values: true
events:
  - {at: 10, kill: bravo}  # Its battery is pulled.
  - {at: 20, start: echo}  # A new robot, which was off until now.
  - {at: 30, cut: [alpha, charlie]}  # Alpha and echo drive out of the others' range,
  - {at: 30, cut: [alpha, delta]}
  - {at: 30, cut: [echo, charlie]}
  - {at: 30, cut: [echo, delta]}
  - {at: 45, mend: [alpha, charlie]}  # and part of the way back.
  - {at: 55, start: bravo}
  - {at: 60, set: {delta: 80}}
  - {at: 65, stop: charlie}
