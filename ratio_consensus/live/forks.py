"""Telling a process that was forked after ROS had started that it can't use ROS.

A fork copies the middleware's locks and identity, but none of its threads.
"""

from __future__ import annotations

import os

from ..errors import UsageError

#: The id of the process that first made a node here. A process forked from it inherits this.
_first_process: int | None = None


def note_use_of_ros() -> None:
    """Remember that this process has made a node."""
    global _first_process
    _first_process = _first_process or os.getpid()


def is_forked() -> bool:
    """Return whether this process was forked from one that had made a node."""
    return _first_process not in (None, os.getpid())


def refuse_if_forked(caller: str) -> None:
    """Raise an error that names `caller`, if this process was forked after a node was made."""
    if is_forked():
        raise UsageError(
            f"{caller}: this process was forked from one that had used ROS, and ROS doesn't "
            'survive a fork. Start it with spawn: multiprocessing.get_context("spawn")'
        )
