"""What goes over topics and into bags: bytes, JSON documents and topic names. It needs no ROS."""
