"""The processes of a run: their plan, environment, supervisor and launch actions. No rclpy."""
