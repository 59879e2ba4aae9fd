"""A time limit for a C call that may never return and that holds the GIL."""

from __future__ import annotations

import ctypes
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager

_SIGEV_THREAD = 2


class _Event(ctypes.Structure):
    """Linux's `struct sigevent`, with room to spare."""

    _fields_ = (
        ("argument", ctypes.c_void_p),
        ("signal", ctypes.c_int),
        ("notify", ctypes.c_int),
        ("function", ctypes.c_void_p),
        ("rest", ctypes.c_byte * 64),
    )


@contextmanager
def exit_after(seconds: int, status: int) -> Iterator[None]:
    """End the process with `status`, flushing nothing, if the block lasts `seconds`. Linux only."""
    if sys.platform != "linux":
        yield
        return
    libc = ctypes.CDLL(None)
    timers = libc if hasattr(libc, "timer_create") else ctypes.CDLL("librt.so.1")  # glibc < 2.34
    event = _Event(status, 0, _SIGEV_THREAD, ctypes.cast(libc["_exit"], ctypes.c_void_p))
    timer = ctypes.c_void_p()
    if timers.timer_create(time.CLOCK_MONOTONIC, ctypes.byref(event), ctypes.byref(timer)):
        # No timer could be created. The block nearly always ends by itself, so run it anyway.
        yield
        return
    timers.timer_settime(timer, 0, (ctypes.c_long * 4)(0, 0, seconds, 0), None)
    try:
        yield
    finally:
        timers.timer_delete(timer)
