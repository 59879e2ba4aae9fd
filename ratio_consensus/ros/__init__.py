"""The ROS nodes, which turn messages and timers into calls of the state machines."""
