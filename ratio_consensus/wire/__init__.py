"""What goes over topics and into bags: bytes, JSON documents and topic names. No rclpy."""
