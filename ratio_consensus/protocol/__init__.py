"""The mathematics of agreement. Nothing here uses a clock, a socket or ROS.

A *core* is one agent's part in one run of ratio consensus. One iteration of any core is `send()`,
any number of `receive()` calls, and then `settle()`. The simulator and the ROS node drive the same
cores. docs/design/paper.md and docs/design/robust.md give the proofs that the code relies on.
"""
