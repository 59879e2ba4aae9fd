"""Worker processes, any of which may be stopped or die at any moment.

`multiprocessing.Pool` shares a lock among its workers, and waits for ever if a signal ends the
worker that holds it. Here each worker has its own pipe. A full pipe also keeps it from running far
ahead of a slow reader.
"""

from __future__ import annotations

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from multiprocessing.connection import Connection
from typing import TypeVar

from ..errors import UsageError, WorkerError

T = TypeVar("T")
_STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM)


def spread(function: Callable[[int], T], numbers: range, jobs: int) -> Iterator[T]:
    """Yield `function` of each number, in order. Closing the iterator ends the workers."""
    with ExitStack() as stack:
        try:
            workers = [_start(stack, function, numbers[job::jobs]) for job in range(jobs)]
        except OSError as error:
            raise UsageError(f"can't start {jobs} workers: {error}; use fewer --jobs") from None
        for index in range(len(numbers)):
            worker, pipe = workers[index % jobs]
            try:
                result = pipe.recv()
            except (EOFError, OSError):
                worker.join()
                raise WorkerError(
                    f"a worker process ended early, with code {worker.exitcode}; "
                    "if memory ran out, use fewer --jobs"
                ) from None
            yield result


def _start(
    stack: ExitStack, function: Callable[[int], T], numbers: range
) -> tuple[multiprocessing.Process, Connection]:
    ours, theirs = multiprocessing.Pipe(duplex=False)
    stack.enter_context(ours)
    worker = multiprocessing.Process(target=_work, args=(function, numbers, theirs), daemon=True)
    with theirs, _stop_signals_held():
        worker.start()
        stack.callback(worker.join)
        stack.callback(worker.kill)
    return worker, ours


@contextmanager
def _stop_signals_held() -> Iterator[None]:
    """Block stop signals while a worker starts, or it could run its parent's handlers."""
    before = signal.pthread_sigmask(signal.SIG_BLOCK, _STOP_SIGNALS)
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _work(function: Callable[[int], T], numbers: range, pipe: Connection) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # The parent takes Ctrl-C and ends its workers.
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    signal.pthread_sigmask(signal.SIG_UNBLOCK, _STOP_SIGNALS)
    threading.Thread(target=_end_with_parent, daemon=True).start()
    with suppress(BrokenPipeError):
        for number in numbers:
            pipe.send(function(number))


def _end_with_parent() -> None:
    parent = multiprocessing.parent_process()
    assert parent is not None
    parent.join()
    os._exit(1)
