# Five robots agree on a meeting point, the centroid of their positions, to within 1 cm.
# Their links lose three messages in ten. The centroid is (4.0, 3.0).
tolerance: 0.01
agents:  # x, y in metres
  scout: [0.0, 0.0]
  hauler: [8.0, 1.0]
  mapper: [9.5, 6.0]
  drone: [3.0, 7.5]
  rover: [-0.5, 0.5]
edges:
  - [scout, hauler]
  - [hauler, mapper]
  - [mapper, drone]
  - [drone, rover]
  - [rover, scout]
network: {max_delay: 3, loss: 0.3}
