# With a = 0 and b = 100, the average is 25.
/**:
  ros__parameters:
    tolerance: 0.01
/ratio_consensus/agent_a:
  ros__parameters:
    weight: 3.0
