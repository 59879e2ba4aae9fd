"""The ROS 2 side: the only importer of rclpy.

`cdr`, `wire`, `documents`, `names`, `plan` and `supervisor` import no ROS library, so the report
and the parent process of `run` use them without one.
"""
