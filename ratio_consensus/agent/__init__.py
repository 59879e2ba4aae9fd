"""An agent's state machine, with no I/O: joining, rounds, faults and their reports.

Time comes in as an argument. The ROS node, the simulator and the fault campaign all drive the same
`StateMachine`.
"""
