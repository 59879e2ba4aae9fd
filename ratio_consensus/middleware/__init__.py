"""What nodes and launch files need to know about DDS, Zenoh and the host. It imports no rclpy."""
