"""The `average_node` executable.

The signal handlers are set before the other modules are imported, so that an early Ctrl-C prints no
traceback.
"""

from __future__ import annotations

import os
import signal
import sys
from collections.abc import Sequence

_STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM)
_USAGE = """\
One robot's part in a fleet's average. It takes ROS arguments alone, such as:

  average_node --ros-args -r __ns:=/robot1 -r input:=battery_state -p field:=percentage

It publishes `average`, `certificate` and `round`. Its parameters (docs/reference/parameters.md):
"""


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the node and return its exit status."""
    for number in _STOP_SIGNALS:  # Until ROS is started there is nothing to clean up.
        signal.signal(number, lambda *_: os._exit(0))
    # The launch file starts this process with Ctrl-C blocked, until it can handle it.
    signal.pthread_sigmask(signal.SIG_UNBLOCK, _STOP_SIGNALS)
    from .common import status_of

    words = sys.argv[1:] if arguments is None else list(arguments)
    return status_of(lambda: _run(words))


def _run(words: list[str]) -> int:
    from ..errors import UsageError
    from .common import require, status_of

    require("average_node", "ros", "rclpy", "std_msgs", "diagnostic_msgs")
    from ..ros.robot.robot_process import run
    from ..ros.runtime.process import RosProcess
    from ..ros.runtime.security import explaining_start
    from ..settings import TABLE

    stray = _outside_ros_arguments(words)
    if {"-h", "--help"} & set(stray):
        print(_USAGE, *(f"  {key:20}{row.meaning}" for key, row in TABLE.items()), sep="\n")
        return 0
    if stray:
        raise UsageError(
            f"average_node can't use {stray[0]!r}: after --ros-args, give -p PARAMETER:=VALUE or "
            "-r TOPIC:=TOPIC; --help lists them"
        )
    with explaining_start(), RosProcess(words) as process:
        process.status = status_of(lambda: run(words, process))
    return process.status


def _outside_ros_arguments(words: list[str]) -> list[str]:
    """Return the words outside `--ros-args ... --`, which the caller refuses.

    ROS would ignore them, or read `field:=x` as a remapping. The node would then use a default in
    place of the value that the user meant.
    """
    stray = []
    is_inside = False
    for word in words:
        if word in ("--ros-args", "--"):
            is_inside = word != "--"
        elif not is_inside:
            stray.append(word)
    return stray


if __name__ == "__main__":
    sys.exit(main())
