"""Telling a process that was forked after ROS had started that it can't use ROS.

A fork copies the middleware's locks and identity, but none of its threads.
"""

from __future__ import annotations

import os

from ..errors import UsageError

#: The id of the process that first made a node here. A process forked from it inherits this.
_first_process: int | None = None


def note_use_of_ros(caller: str) -> None:
    """Remember that this process makes a node. If it can't, raise an error that names `caller`."""
    global _first_process
    _first_process = _first_process or os.getpid()
    if _first_process != os.getpid():
        raise UsageError(
            f"{caller}: this process was forked from one that had used ROS, and ROS doesn't "
            'survive a fork. Start it with spawn: multiprocessing.get_context("spawn")'
        )
