"""The nodes: the only importer of rclpy. They turn topics and time into calls."""
