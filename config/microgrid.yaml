# Generators share a demand of 260 kW so that all run at the same fraction f of their range:
#   output = minimum + f * (maximum - minimum),  f = (demand - sum of minima) / (sum of ranges).
# f is the weighted average of (local demand - minimum) / range, with the range as the weight.
# Here f = (260 - 50) / 350 = 0.6. An f outside 0..1 means that the demand can't be met.
tolerance: 1e-4
agents:
  diesel: {value: 180/100, weight: 100}   # 20 to 120 kW; meters 200 kW of the demand
  turbine: {value: -30/150, weight: 150}  # 30 to 180 kW
  solar: {value: 0, weight: 60}           # 0 to 60 kW
  battery: {value: 60/40, weight: 40}     # 0 to 40 kW; meters the other 60 kW
directed: true
edges:
  - [diesel, turbine]
  - [turbine, solar]
  - [solar, battery]
  - [battery, diesel]
  - [turbine, diesel]
network: {max_delay: 3, loss: 0.2}
