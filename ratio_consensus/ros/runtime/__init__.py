"""Running a node: its context, spinner, timers, QoS and parameters."""
