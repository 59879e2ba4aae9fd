"""Writing files so that a reader sees the old content or the new, never a part."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from .errors import UsageError


def check_output(path: Path, source: Path | None = None) -> None:
    """Refuse, before any work is done, a file that can't be written or would replace `source`."""
    if os.path.exists(path) and not os.path.isfile(path):
        raise UsageError(f"can't write {path}: it is not a regular file")
    if not os.path.isdir(path.parent):
        raise UsageError(f"can't write {path}: there is no folder {path.parent}")
    if not os.access(path.parent, os.W_OK):
        raise UsageError(f"can't write {path}: no permission to write in {path.parent}")
    if source is not None and os.path.exists(path):
        target = path.resolve()
        of_the_bag = target.suffix in (".yaml", ".mcap", ".db3", ".zstd")
        if source.resolve() == target or (of_the_bag and source.resolve() == target.parent):
            raise UsageError(f"won't write {path}: it is the input")


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """Open a temporary file that replaces `path` only if the block raises no exception."""
    path = path.resolve()
    draft = path.with_name(f".{os.urandom(6).hex()}.tmp")
    try:
        with draft.open("xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    except OSError as error:
        raise UsageError(f"can't write {path}: {error.strerror}") from None
    finally:
        if os.path.exists(draft):
            draft.unlink()


def write_result(path: Path, line: str) -> None:
    """Write one line of JSON atomically."""
    with replacing(path) as file:
        file.write(line.encode() + b"\n")
