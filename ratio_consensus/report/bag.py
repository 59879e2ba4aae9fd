"""Reading the messages of a rosbag2 with `rosbags`, or recovering them if that can't open it."""

from __future__ import annotations

import os
import re
from collections.abc import Callable, Iterator
from contextlib import closing
from pathlib import Path

import yaml
from rosbags.rosbag2 import Reader

from ..errors import BagError
from ..progress import progress_bar
from .collector import RawMessage
from .compressed import plain_file, plain_message
from .limit import check_size
from .salvage import largest_piece, salvage_mcap, salvage_sqlite

_SALVAGERS = {".mcap": salvage_mcap, ".db3": salvage_sqlite}
_PROGRESS_STEP = 4096


class DamagedBagError(BagError):
    """The bag is cut short, or may be. `read_damaged` can still recover its first part."""


def storage_files(bag: Path) -> list[Path]:
    """Return the bag's data files in the order in which they were written."""
    if not os.path.exists(bag):
        raise BagError(f"{bag}: no such bag")
    try:
        files = [bag] if bag.is_file() else list(bag.iterdir())
    except OSError as error:
        raise BagError(f"{bag}: {error.strerror}") from None
    # A recorder that was killed while compressing leaves both forms of a file.
    plain = {file.name for file in files if file.suffix in _SALVAGERS}
    found = [
        file
        for file in files
        if file.name in plain
        or (file.name.endswith((".mcap.zstd", ".db3.zstd")) and file.stem not in plain)
    ]
    if not found:
        raise BagError(f"{bag}: not a rosbag2: expected .mcap or .db3 files, or their folder")
    return sorted(
        found, key=lambda file: [part.zfill(20) for part in re.split(r"(\d+)", file.name)]
    )


def read_whole(bag: Path, is_wanted: Callable[[str], object]) -> Iterator[RawMessage]:
    """Yield the messages of the wanted topics from an intact bag."""
    try:
        # The files are opened one by one. Given their folder, `rosbags` would unpack each message
        # itself, whatever its size.
        for part in _closed_files(bag):
            with plain_file(part) as path:
                check_size(largest_piece(path))
                yield from _messages(path, is_wanted)
    except (BagError, MemoryError):
        raise
    except Exception as error:  # A damaged file can make the parser raise any kind of exception.
        cause = str(error) or type(error).__name__
        raise DamagedBagError(f"the bag is damaged or was not closed ({cause})") from None


def _closed_files(bag: Path) -> list[Path]:
    """Return the data files of a bag whose recorder has closed them all."""
    if os.path.exists(metadata := bag / "metadata.yaml"):
        listed = yaml.safe_load(metadata.read_bytes())["rosbag2_bagfile_information"]
        return [bag / Path(name).name for name in listed["relative_file_paths"]]
    files = storage_files(bag)
    # A recorder compresses a file only after closing it. So an uncompressed file may have been cut
    # short.
    if bag.is_dir() and any(file.suffix != ".zstd" for file in files):
        raise DamagedBagError("the bag has no metadata.yaml, so its end may be missing")
    return files


def _messages(path: Path, is_wanted: Callable[[str], object]) -> Iterator[RawMessage]:
    with Reader(path) as reader:
        connections = [each for each in reader.connections if is_wanted(each.topic)]
        if not connections:
            return
        total = sum(each.msgcount for each in connections)
        messages = reader.messages(connections)
        with progress_bar("messages", total) as advance, closing(messages):
            for done, (connection, time, data) in enumerate(messages):
                if done % _PROGRESS_STEP == 0:
                    advance(done)
                yield connection.topic, time, plain_message(bytes(data))


def read_damaged(bag: Path) -> Iterator[RawMessage]:
    """Yield whatever can be read from the start of each data file."""
    with progress_bar("messages") as advance:
        messages = (message for file in storage_files(bag) for message in _salvage(file))
        for done, (topic, time, data) in enumerate(messages):
            if done % _PROGRESS_STEP == 0:
                advance(done)
            yield topic, time, plain_message(data)


def _salvage(file: Path) -> Iterator[RawMessage]:
    with plain_file(file, salvage=True) as path:
        check_size(largest_piece(path))
        yield from _SALVAGERS[path.suffix](path)
