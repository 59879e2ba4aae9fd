"""Running where ROS can't write its log file, as on a read-only system.

By default, rcl refuses to start there.
"""

from __future__ import annotations

import os
import sys
import tempfile


def logging_arguments() -> list[str]:
    """If the log file can't be written, warn, and return the ROS arguments that turn it off."""
    if problem := _problem():
        print(
            f"ratio-consensus: warning: running without a log file, since {problem}; "
            "to have one, set ROS_LOG_DIR to a folder that can be written",
            file=sys.stderr,
        )
        return ["--ros-args", "--disable-external-lib-logs"]
    return []


def _problem() -> str | None:
    """Say why the folder that rcl would log to can't be written, or return None."""
    ros_home = os.environ.get("ROS_HOME") or "~/.ros"
    folder = os.environ.get("ROS_LOG_DIR") or os.path.join(ros_home, "log")
    if folder.startswith("~"):
        if not (home := os.environ.get("HOME")):
            return "HOME isn't set"
        folder = home + folder.removeprefix("~")
    try:
        os.makedirs(folder, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        return f"{folder} can't be written ({error.strerror})"
    return None
