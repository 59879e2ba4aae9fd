"""Settings and facts of DDS and of the host, for nodes and launch files alike. No rclpy."""
