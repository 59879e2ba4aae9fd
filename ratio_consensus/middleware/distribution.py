"""The environment variables that this process's ROS distribution doesn't read.

The wheels don't set ROS_DISTRO, so the distribution is recognised by the functions that its rcl
library has.
"""

from __future__ import annotations

import os
from ctypes import CDLL

#: Fast DDS 3, which came with Kilted, renamed its variable and its file.
_SINCE_KILTED = frozenset({"FASTDDS_DEFAULT_PROFILES_FILE"})
_SINCE_IRON = frozenset({"ROS_AUTOMATIC_DISCOVERY_RANGE", "ROS_STATIC_PEERS"})
_UNTIL_JAZZY = frozenset({"ROS_LOCALHOST_ONLY"})


def ignored_variables() -> frozenset[str]:
    """Return the names of the ignored variables. It is empty until rclpy has loaded rcl."""
    try:
        rcl = CDLL("librcl.so", os.RTLD_NOLOAD)
    except OSError:
        return frozenset()
    if not hasattr(rcl, "rcl_get_localhost_only"):
        return _UNTIL_JAZZY
    if hasattr(rcl, "rcl_get_automatic_discovery_range"):
        return _SINCE_KILTED
    return _SINCE_KILTED | _SINCE_IRON
