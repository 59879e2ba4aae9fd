"""What differs under Zenoh: nodes meet through routers, and a client can't start without one."""

from __future__ import annotations

import sys
import time
from collections.abc import Callable

#: What to check when another host isn't heard.
ADVICE = (
    "that this host's Zenoh router runs and is connected to the other's, or that both are clients "
    "of one router (see docs/reference/zenoh.md)"
)
#: This is all that rmw_zenoh says when a session doesn't open. Zenoh itself logs the cause.
_NO_SESSION = "Error setting up zenoh session"
#: The first and the longest pause between tries, and the time between checks for a stop signal, in
#: seconds. The pause grows because Zenoh logs every try.
_FIRST_PAUSE = 1.0
_LONGEST_PAUSE = 4.0
_GLANCE = 0.1


def is_zenoh(middleware: str) -> bool:
    """Whether this RMW identifier is Zenoh's."""
    return "zenoh" in middleware


def await_router(start: Callable[[], object], is_stopping: Callable[[], bool]) -> bool:
    """Call `start` until Zenoh opens its session. Return False if told to stop before that.

    Zenoh can be set to wait by itself, but then it says nothing, and no signal ends the wait.
    """
    pause = _FIRST_PAUSE
    while True:
        try:
            start()
        except RuntimeError as error:
            if _NO_SESSION not in str(error):
                raise
        else:
            return True
        print(
            "waiting for a Zenoh router: no session opens (see docs/reference/zenoh.md)",
            file=sys.stderr,
        )
        again_at = time.monotonic() + pause
        pause = min(2 * pause, _LONGEST_PAUSE)
        while time.monotonic() < again_at:
            if is_stopping():
                return False
            time.sleep(_GLANCE)
