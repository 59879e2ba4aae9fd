"""Reading compressed bags, without relying on metadata.yaml, which may be missing."""

from __future__ import annotations

import io
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib import import_module
from pathlib import Path
from types import ModuleType

from ..errors import BagError
from .limit import check_size

_MAGIC = b"\x28\xb5\x2f\xfd"  # This starts all zstd data, and no ROS message.
_BLOCK = 2**14


def _zstd() -> ModuleType:
    """Return the zstd library that rosbags has installed. Which one that is varies."""
    for name in ("compression.zstd", "backports.zstd"):
        with suppress(ImportError):
            return import_module(name)
    return import_module("zstandard")


_ZSTD = _zstd()


def plain_message(data: bytes) -> bytes:
    """Return a message uncompressed. A damaged one is returned as it is, and skipped later."""
    if data.startswith(_MAGIC):
        with suppress(_ZSTD.ZstdError, EOFError), _ZSTD.open(io.BytesIO(data), "rb") as packed:
            message = bytearray()
            while block := packed.read(_BLOCK):
                message += block
                check_size(len(message))
            return bytes(message)
    return data


@contextmanager
def plain_file(path: Path, salvage: bool = False) -> Iterator[Path]:
    """Yield `path`, or a temporary uncompressed copy of it.

    With `salvage`, a file that is cut short gives the part before the cut.
    """
    if path.suffix != ".zstd" or path.is_dir():
        yield path
        return
    with tempfile.TemporaryDirectory(prefix="ratio_consensus_") as folder:
        copy = Path(folder, path.stem)
        try:
            with _ZSTD.open(path, "rb") as packed, copy.open("wb") as file:
                while block := packed.read(_BLOCK):
                    file.write(block)
        except (_ZSTD.ZstdError, EOFError):
            if not salvage:
                raise
        except FileNotFoundError:
            raise  # The metadata lists a file that is gone, so the bag is damaged.
        except OSError as error:
            raise BagError(f"{path}: can't unpack it into {folder}: {error.strerror}") from None
        yield copy
