"""How the command ends after Ctrl-C or SIGTERM. It loads first, so it imports little."""

from __future__ import annotations

import os
from contextlib import suppress

INTERRUPTED = 130


def interrupted_status() -> int:
    """Return the status after a signal. Launch says of any but 0 that the process has died."""
    if os.environ.get("RATIO_CONSENSUS_LAUNCHED") != "1":
        return INTERRUPTED
    with suppress(KeyError, OSError):  # Our launch files must still tell this from a result.
        os.mkdir(os.environ["RATIO_CONSENSUS_INTERRUPTED"])
    return 0
