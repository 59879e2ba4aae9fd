"""Making a recording from a bag. Only this needs `rosbags`; a simulation's report doesn't."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from pathlib import Path

from ..errors import BagError
from .bag import DamagedBagError, read_damaged, read_whole, storage_files
from .collector import OUR_TOPIC, Collector, collect
from .fixed_recording import fixed_recording
from .limit import TooLargeError
from .open_recording import OpenLog, OpenRecording
from .recording import Recording


def read_recording(
    bag: Path, namespace: str | None = None, number: int | None = None, keeps_lines: bool = True
) -> Recording | OpenRecording:
    """Read `bag`. By default this takes the fleet that ran last, and its last round."""
    try:
        found, notes, is_damaged = _read(bag, namespace, partial(OpenLog, number, keeps_lines))
    except TooLargeError as error:
        raise BagError(f"{bag}: {error}") from None
    except MemoryError:
        raise BagError(f"{bag}: there isn't enough memory to read it") from None
    facts = {"bag": bag.resolve().name}
    if found.malformed:
        notes.append(f"{found.malformed} malformed or foreign messages were skipped")
    # If an open and a fixed fleet share the namespace, report the one with more agents.
    fixed = len(found.last_heard)
    opened = len(found.open.heard)
    if fixed and opened:
        kind = "an open" if fixed >= opened else "a fixed"
        notes.append(f"agents of {kind} fleet are left out: {min(fixed, opened)} of them")
    if fixed >= opened:
        return fixed_recording(found, str(bag), facts, notes, number, is_damaged)
    recording = found.open.finish(facts, notes, is_damaged)
    if number is not None and recording.shown is None:
        raise BagError(f"{bag}: it holds no round {number}")
    return recording


def _read(
    bag: Path, namespace: str | None, new_log: Callable[[], OpenLog]
) -> tuple[Collector, list[str], bool]:
    storage_files(bag)
    notes = []
    try:
        fleets = collect(read_whole(bag, OUR_TOPIC.fullmatch), new_log)
    except DamagedBagError as error:
        notes.append(f"this report is partial: {error}")
    is_damaged = bool(notes)
    if is_damaged:
        fleets = collect(read_damaged(bag), new_log)
    if not fleets:
        cause = "it is empty or damaged, and nothing could be recovered"
        raise BagError(f"{bag}: {cause if is_damaged else 'it holds no ratio_consensus messages'}")
    chosen = namespace or max(fleets, key=lambda name: fleets[name].end)
    if chosen not in fleets:
        raise BagError(f"{bag}: no fleet is under {chosen}; it holds {', '.join(fleets)}")
    if len(fleets) > 1 and namespace is None:
        notes.append(f"this is {chosen}; --namespace picks among {', '.join(fleets)}")
    return fleets[chosen], notes, is_damaged
