"""The rows that programs have recorded with `link.log`, from a bag to a CSV file."""

from __future__ import annotations

import json
import re
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import Any, NamedTuple

from ..errors import BagError, WireError
from ..files import replacing
from ..neighbours.rows import csv_lines, csv_row
from ..observing.text import plain
from ..wire.cdr import unpack_text
from ..wire.names import AGENT_ID, LOG_LEAF
from .bag import DamagedBagError, read_damaged, read_whole, storage_files
from .collector import RawMessage
from .limit import TooLargeError

_LOG_TOPIC = re.compile(rf"(?P<namespace>.*?)/{AGENT_ID}/{LOG_LEAF}")
_PACKET_TOPIC = re.compile(rf".*/{AGENT_ID}/exchange/{AGENT_ID}")


class ProgramRows(NamedTuple):
    """The rows in the order in which they were recorded, and what the user should know of them."""

    rows: list[dict[str, Any]]
    notes: list[str]
    #: Whether the bag has a topic on which one `Neighbours` sends to another.
    has_packets: bool = False

    def write_csv(self, path: Path) -> None:
        """Write the rows, with a column for each name that any of them has."""
        rows = list(map(csv_row, self.rows))
        columns = list(dict.fromkeys(name for row in rows for name in row))
        with replacing(path) as file:
            file.write(csv_lines([columns, *([row.get(name) for name in columns] for row in rows)]))


def save_rows(bag: Path, namespace: str | None, path: Path) -> bool:
    """Write a bag's rows to a CSV file, if it has any. Return whether it has."""
    found = read_rows(bag, namespace)
    if found.rows:
        for note in found.notes:
            print(plain(f"note: {note}"), file=sys.stderr)
        found.write_csv(path)
        print(f"wrote {path}: {len(found.rows):,} rows of link.log", file=sys.stderr)
    return bool(found.rows)


def refuse_if_of_programs(bag: Path, namespace: str | None) -> None:
    """Say what can be done with a bag that gives no report, if it is of `Neighbours`."""
    found = read_rows(bag, namespace)
    if found.rows:
        raise BagError(
            f"{bag}: it holds rows of link.log, which have no page; give only --csv FILE"
        )
    if found.has_packets:
        raise BagError(
            f"{bag}: it holds packets of Neighbours, but no rows for this report. Call link.log in "
            "your program, and record the topics that end in /log"
        )


def read_rows(bag: Path, namespace: str | None) -> ProgramRows:
    """Return a bag's rows. By default they are those of the namespace that logged last."""
    storage_files(bag)
    topics = []

    def is_wanted(topic: str) -> object:
        topics.append(topic)
        return _LOG_TOPIC.fullmatch(topic)

    try:
        found = _rows_in(read_whole(bag, is_wanted), namespace, notes=[])
    except TooLargeError as error:
        raise BagError(f"{bag}: {error}") from None
    except DamagedBagError as error:
        found = _rows_in(read_damaged(bag), namespace, notes=[f"rows may be missing: {error}"])
    return found._replace(has_packets=any(map(_PACKET_TOPIC.fullmatch, topics)))


def _rows_in(messages: Iterable[RawMessage], wanted: str | None, notes: list[str]) -> ProgramRows:
    found: dict[str, list[dict[str, Any]]] = {}
    last = ""
    malformed = 0
    for topic, _, data in messages:
        if not (parts := _LOG_TOPIC.fullmatch(topic)):
            continue
        try:
            row = json.loads(unpack_text(data))
        except (WireError, ValueError, RecursionError):
            row = None
        if isinstance(row, dict) and list(row)[:2] == ["agent", "time"]:
            last = parts["namespace"]
            found.setdefault(last, []).append(row)
        else:
            malformed += 1
    if malformed:
        notes.append(f"{malformed} malformed or foreign rows were skipped")
    if len(found) > 1 and wanted is None:
        notes.append(f"these are the rows of {last}; --namespace picks among {', '.join(found)}")
    return ProgramRows(found.get(wanted or last, []), notes)
