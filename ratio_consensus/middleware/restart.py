"""Starting this process's command again. The process id stays, so its parent notices nothing."""

from __future__ import annotations

import json
import os
import sys
from collections.abc import Mapping
from contextlib import suppress
from typing import Any, NoReturn

_KEPT = "RATIO_CONSENSUS_KEPT"


class Restart(BaseException):
    """Raised to leave the `RosProcess` block, so that the process can start again."""


def take_kept() -> dict[str, Any]:
    """Return what the process kept when it restarted, if it has."""
    kept: dict[str, Any] = json.loads(os.environ.pop(_KEPT, "{}"))
    return kept


def restart(kept: Mapping[str, Any]) -> NoReturn:
    """Replace this process with a new run of its command. `take_kept` returns `kept` there."""
    for descriptor in map(int, os.listdir("/proc/self/fd")):
        with suppress(OSError):
            # Close the sockets that libraries have left open, because the new run needs their
            # ports.
            os.set_inheritable(descriptor, descriptor <= 2)
    environment = {**os.environ, _KEPT: json.dumps(kept)}
    os.execve(sys.executable, [sys.executable, *sys.orig_argv[1:]], environment)
