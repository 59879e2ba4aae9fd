"""The progress bar. It is drawn on standard error, only on a terminal and only for slow work."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from time import monotonic

#: The seconds before the bar appears. The tqdm of Ubuntu 22.04 has no `delay` argument to do this.
_DELAY = 0.5


@contextmanager
def progress_bar(unit: str, total: int | None = None) -> Iterator[Callable[[int], None]]:
    """Yield a function that takes the number of units done so far."""
    is_terminal = sys.stderr.isatty()
    due = monotonic() + _DELAY
    bar = None
    with ExitStack() as stack:

        def advance(done: int) -> None:
            nonlocal bar
            if bar is not None:
                bar.update(done - bar.n)
            elif is_terminal and monotonic() > due:
                from tqdm import tqdm

                shown = tqdm(total=total, initial=done, unit=f" {unit}", leave=False)
                bar = stack.enter_context(shown)

        yield advance
