"""The `ratio-consensus` command.

The signal handlers are set before the other modules are imported, so that an early Ctrl-C prints no
traceback.
"""

from __future__ import annotations

import os
import signal
import sys
from collections.abc import Sequence
from types import FrameType

from .interruption import INTERRUPTED, interrupted_status

_STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM)


def _interrupt(_: int, frame: FrameType | None) -> None:
    for number in _STOP_SIGNALS:  # A second signal must not interrupt the clean-up.
        signal.signal(number, signal.SIG_IGN)
    while frame is not None:
        # Inside an import the exception could be swallowed, or come out as an ImportError.
        if frame.f_code.co_filename.startswith("<frozen importlib"):
            os._exit(interrupted_status())
        frame = frame.f_back
    raise KeyboardInterrupt


def _on_unraisable(unraisable: sys.UnraisableHookArgs) -> None:
    """Exit if Ctrl-C arrived inside a destructor or a fork hook.

    Python discards exceptions that are raised there. `_interrupt` has already turned off later
    signals, so nothing else could stop the process.
    """
    if unraisable.exc_type is KeyboardInterrupt:
        os._exit(interrupted_status())
    sys.__unraisablehook__(unraisable)


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command and return its exit status."""
    try:
        sys.unraisablehook = _on_unraisable
        for number in _STOP_SIGNALS:
            signal.signal(number, _interrupt)
        if hasattr(signal, "pthread_sigmask"):
            # The launch files start this process with Ctrl-C blocked, until it can handle it.
            signal.pthread_sigmask(signal.SIG_UNBLOCK, _STOP_SIGNALS)
        from .commands import dispatch

        status = dispatch(sys.argv[1:] if arguments is None else list(arguments))
        sys.stdout.flush()
    except KeyboardInterrupt:
        return interrupted_status()
    except BrokenPipeError:  # The program that reads our output has exited, as `head` does.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 128 + signal.SIGPIPE
    return interrupted_status() if status == INTERRUPTED else status
