"""The ROS nodes, which turn messages and timers into calls. Only this folder imports rclpy."""
