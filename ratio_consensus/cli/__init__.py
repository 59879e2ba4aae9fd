"""The `ratio-consensus` command. Its modules load late, so that Ctrl-C is clean from the start."""

from __future__ import annotations

import os
import signal
import sys
from collections.abc import Sequence
from types import FrameType

from .interruption import INTERRUPTED, interrupted_status

__all__ = ["interrupted_status", "main"]

_STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM)


def _interrupt(_: int, frame: FrameType | None) -> None:
    for number in _STOP_SIGNALS:  # A second one mustn't break the clean-up.
        signal.signal(number, signal.SIG_IGN)
    while frame is not None:
        # Inside an import the exception could be swallowed, or come out as an ImportError.
        if frame.f_code.co_filename.startswith("<frozen importlib"):
            os._exit(interrupted_status())
        frame = frame.f_back
    raise KeyboardInterrupt


def _on_unraisable(unraisable: sys.UnraisableHookArgs) -> None:
    """Python drops what a destructor or a fork hook raises, and no later signal would be heard."""
    if unraisable.exc_type is KeyboardInterrupt:
        os._exit(interrupted_status())
    sys.__unraisablehook__(unraisable)


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command and return its exit status."""
    try:
        sys.unraisablehook = _on_unraisable
        for number in _STOP_SIGNALS:
            signal.signal(number, _interrupt)
        if hasattr(signal, "pthread_sigmask"):  # The launch files hold Ctrl-C back until now.
            signal.pthread_sigmask(signal.SIG_UNBLOCK, _STOP_SIGNALS)
        from .commands import dispatch

        status = dispatch(sys.argv[1:] if arguments is None else list(arguments))
        sys.stdout.flush()
    except KeyboardInterrupt:
        return interrupted_status()
    except BrokenPipeError:  # The reader has left, as `head` does.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 128 + signal.SIGPIPE
    return interrupted_status() if status == INTERRUPTED else status
