"""The exit status after Ctrl-C or SIGTERM.

This module is imported before the signal handlers are set, so it must import little.
"""

from __future__ import annotations

import os
from contextlib import suppress

INTERRUPTED = 130


def interrupted_status() -> int:
    """Return the exit status after a stop signal.

    It is 0 under our launch files, because `ros2 launch` reports any other status as a process that
    has died.
    """
    if os.environ.get("RATIO_CONSENSUS_LAUNCHED") != "1":
        return INTERRUPTED
    with suppress(KeyError, OSError):
        # This folder tells our launch files that the 0 means an interruption, not a result.
        os.mkdir(os.environ["RATIO_CONSENSUS_INTERRUPTED"])
    return 0
