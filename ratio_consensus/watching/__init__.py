"""Following a running open fleet and recording it, on either transport. It needs no ROS."""
