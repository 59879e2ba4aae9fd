"""`watch`: an open fleet as a live table, or as lines. No agent listens to it."""

from __future__ import annotations

import os
import signal
import sys
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from time import monotonic
from typing import TYPE_CHECKING, Any, Protocol

from ..launching.plan import Options, check_bag_folder
from ..observing.observer import Observed
from ..observing.table import screen
from ..observing.text import plain, round_line
from ..result import EXIT_INTERRUPTED, EXIT_NO_RESULT
from .live_observer import Listen, LiveObserver

if TYPE_CHECKING:
    from .bag_writer import BagWriter

#: Seconds between two redraws, and the seconds that discovery gets before a fleet is reported as
#: absent.
_PERIOD = 0.25
_DISCOVERY = 2.5


class Process(Protocol):
    """The process that watches. `RosProcess` describes these."""

    kept: dict[str, Any]
    stopping: bool

    def spin_until(self, done: Callable[[], bool]) -> None:
        """Take reports until `done` holds, or the process is told to stop."""


class Watcher:
    """Follows the fleet in `namespace`. It prints lines, or with `has_screen` keeps a table."""

    def __init__(
        self, listen: Listen, namespace: str, bag: BagWriter | None, has_screen: bool, as_json: bool
    ) -> None:
        self._namespace = namespace
        self._bag = bag
        self._has_screen = has_screen
        self._as_json = as_json
        self._began = monotonic()
        self._latest = dict[int, Observed]()
        self._warnings: deque[str] = deque(maxlen=2)
        self._advised: deque[str] = deque(maxlen=100)
        self._said: str | None = None
        #: Whether any round has been seen, and whether any was invalid.
        self.has_rounds = self.has_invalid = False
        self._observer = LiveObserver(listen, namespace, self._warn, bag=bag)

    def review(self) -> None:
        """Take in what has come, and print it."""
        changes, rounds = self._observer.review()
        lines = [each.line(self._as_json) for each in changes]
        for observed in rounds:
            self.has_rounds = True
            self.has_invalid |= not observed.result.converged
            first = observed.counted.first
            if first.round >= self._latest.get(first.view, observed).counted.first.round:
                self._latest[first.view] = observed
            if not self._has_screen and (advice := observed.advice) and advice not in self._advised:
                self._advised.append(advice)
                self._warn(advice)
            lines.append(round_line(observed.result, self._as_json))
        now = monotonic()
        views = {group.view for group in self._observer.board.groups()}
        self._latest = {
            view: x
            for view, x in self._latest.items()
            if view in views or now - x.counted.time < 10
        }
        if not self._has_screen:
            for line in lines:
                print(plain(line), flush=True)
            if (absence := self._absence(now)) and absence != self._said:
                print(plain(absence), file=sys.stderr)
            self._said = absence

    def lines(self, size: tuple[int, int]) -> list[str]:
        """Return the table."""
        now = monotonic()
        notes = [f"recording to {self._bag.folder}"] if self._bag else []
        if self.has_invalid:
            notes += ["a round was INVALID: it failed the check against its members' inputs"]
        notes += filter(None, [self._absence(now), *self._warnings])
        return screen(self._namespace, notes, self._observer.board, self._latest, now, size)

    def _absence(self, now: float) -> str | None:
        return self._observer.absence() if now - self._began > _DISCOVERY else None

    def _warn(self, text: str) -> None:
        self._warnings.append(text)
        if not self._has_screen:
            print(plain(text), file=sys.stderr)


def run_watcher(options: Options, namespace: str, process: Process, listen: Listen) -> int:
    """Watch until told to stop, or for `options.duration`. Return the exit status."""
    # After a restart, the folder exists because this process made it.
    if options.record and not process.kept:
        check_bag_folder(options.record)
    if signal.getsignal(signal.SIGHUP) == signal.SIG_DFL:
        # Stop cleanly when the terminal is closed, so that the bag is complete.
        signal.signal(signal.SIGHUP, signal.getsignal(signal.SIGTERM))
    has_screen = sys.stdout.isatty() and os.environ.get("TERM") != "dumb" and not options.json
    end = process.kept.setdefault("end", options.duration and monotonic() + options.duration)
    with ExitStack() as stack:
        bag = None
        if options.record:
            from .bag_writer import recording

            bag = stack.enter_context(recording(options.record, process.kept))
        watcher = Watcher(listen, namespace, bag, has_screen, options.json)
        review_at = monotonic()

        def is_over() -> bool:
            nonlocal review_at
            if (now := monotonic()) >= review_at:
                review_at = now + _PERIOD
                review()
            return bool(end) and now >= end

        def review() -> None:
            watcher.review()
            if has_screen:
                with suppress(OSError):  # The terminal may have been closed.
                    rows = "\n".join(f"{line}\x1b[K" for line in watcher.lines(_size()))
                    print(f"\x1b[H{rows}\x1b[J", end="", flush=True)

        if has_screen:
            stack.enter_context(_whole_screen(watcher))
        process.spin_until(is_over)
    if process.stopping:
        return EXIT_INTERRUPTED
    return 0 if watcher.has_rounds and not watcher.has_invalid else EXIT_NO_RESULT


def _size() -> tuple[int, int]:
    """Return the terminal's size without its last column, where the cursor would not advance."""
    columns, rows = os.get_terminal_size(sys.stdout.fileno())
    return max(1, (columns or 80) - 1), rows or 24


@contextmanager
def _whole_screen(watcher: Watcher) -> Iterator[None]:
    """Draw on the terminal's alternate screen, and print the last table on the normal one."""
    print("\x1b[?1049h", end="", flush=True)
    try:
        yield
    finally:
        with suppress(OSError):
            print("\x1b[?1049l", end="")
            print(*watcher.lines(_size()), sep="\n", flush=True)
