# Thermometers of different quality estimate one temperature. With each weight set to
# 1 / variance, the average is the least-variance unbiased linear estimate: 2763.3 / 130 = 21.256.
tolerance: 0.001
agents:
  reference: {value: 21.2, weight: 1/0.01}  # standard deviation 0.1
  wall: {value: 21.5, weight: 1/0.04}       # 0.2
  window: {value: 20.7, weight: 1/0.25}     # 0.5
  radiator: {value: 23.0, weight: 1}        # 1
  relay: {value: 0, weight: 0}              # no sensor: it only passes messages on
edges:
  - [reference, wall]
  - [wall, relay]
  - [relay, window]
  - [window, radiator]
  - [radiator, relay]
network: {max_delay: 2, loss: 0.1}
