"""`average_node`: an agent that reads a robot's sensor and publishes in the robot's namespace."""
