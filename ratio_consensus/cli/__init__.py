"""The `ratio-consensus` command. Its modules load late, so that Ctrl-C is clean from the start."""

from __future__ import annotations

import os
import signal
import sys
from collections.abc import Sequence
from types import FrameType

_INTERRUPTED = 130


def _interrupt(_: int, frame: FrameType | None) -> None:
    for number in (signal.SIGINT, signal.SIGTERM):  # A second one mustn't break the clean-up.
        signal.signal(number, signal.SIG_IGN)
    while frame is not None:
        # Inside an import the exception could be swallowed, or come out as an ImportError.
        if frame.f_code.co_filename.startswith("<frozen importlib"):
            os._exit(_INTERRUPTED)
        frame = frame.f_back
    raise KeyboardInterrupt


def _on_unraisable(unraisable: sys.UnraisableHookArgs) -> None:
    """Python drops what a destructor or a fork hook raises, and no later signal would be heard."""
    if unraisable.exc_type is KeyboardInterrupt:
        os._exit(_INTERRUPTED)
    sys.__unraisablehook__(unraisable)


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command and return its exit status."""
    try:
        sys.unraisablehook = _on_unraisable
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, _interrupt)
        from .commands import dispatch

        status = dispatch(sys.argv[1:] if arguments is None else list(arguments))
        sys.stdout.flush()
    except KeyboardInterrupt:
        return _INTERRUPTED
    except BrokenPipeError:  # The reader has left, as `head` does.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 128 + signal.SIGPIPE
    return status
