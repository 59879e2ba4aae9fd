"""One agent's life in a real fleet, with no I/O: joining, rounds, faults and their reports.

Time comes in as an argument. The ROS node and the randomised fault test drive the same `Life`.
"""
