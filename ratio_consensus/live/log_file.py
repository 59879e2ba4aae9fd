"""The file that `Neighbours(log=FILE)` adds its rows to. Robots on one host may share it."""

from __future__ import annotations

import csv
import fcntl
import json
import os
from pathlib import Path
from typing import Any

from ..errors import ScenarioError, UsageError
from ..files import check_output, replacing
from ..neighbours.rows import csv_lines, csv_row


class LogFile:
    """Holds CSV if its name ends in .csv, and otherwise one line of JSON for each row."""

    def __init__(self, path: object) -> None:
        if not isinstance(path, str | os.PathLike):
            raise ScenarioError(f"Neighbours: log must be the name of a file, not {path!r}")
        self._path = Path(path).absolute()
        try:
            check_output(self._path)
        except UsageError as error:
            raise ScenarioError(f"Neighbours: {error}") from None

    def add(self, row: dict[str, Any]) -> None:
        """Write a row at once, so that it is kept if the program is killed."""
        try:
            if self._path.suffix.lower() == ".csv":
                self._add_csv(csv_row(row))
            else:
                self._append(json.dumps(row).encode() + b"\n")
        except OSError as error:
            raise UsageError(f"can't write {self._path}: {error.strerror}") from None

    def _append(self, content: bytes) -> None:
        with self._path.open("ab") as file:
            file.write(content)

    def _add_csv(self, cells: dict[str, Any]) -> None:
        """Append a row. If it has a new column, first write the file again with that column."""
        # The lock is on the folder, because the file itself may be replaced.
        folder = os.open(self._path.parent, os.O_RDONLY)
        try:
            fcntl.flock(folder, fcntl.LOCK_EX)
            with self._path.open("a+", newline="", encoding="utf-8", errors="replace") as file:
                file.seek(0)
                columns = next(csv.reader(file), [])
                if columns[:2] not in ([], ["agent", "time"]):
                    raise UsageError(f"won't add to {self._path}: it isn't a log of Neighbours")
                if added := [name for name in cells if name not in columns]:
                    old = [row + [""] * len(added) for row in csv.reader(file)]
                    columns += added
                    with replacing(self._path) as new:
                        new.write(csv_lines([columns, *old]))
            self._append(csv_lines([[cells.get(name) for name in columns]]))
        finally:
            os.close(folder)
