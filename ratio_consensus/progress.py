"""The one progress bar: on standard error, on a terminal only, and only once work takes a while."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager


@contextmanager
def progress_bar(unit: str, total: int | None = None) -> Iterator[Callable[[int], object]]:
    """Yield a function that takes the number of units done so far."""
    if not sys.stderr.isatty():
        yield lambda done: None
        return
    from tqdm import tqdm

    with tqdm(total=total, unit=f" {unit}", delay=0.5, leave=False) as bar:
        yield lambda done: bar.update(done - bar.n)
