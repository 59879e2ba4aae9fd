"""Learning whether a launched process was interrupted. `cli.interruption` leaves the mark."""

from __future__ import annotations

from pathlib import Path

from .plan import PlannedProcess


class Interruptions:
    """An interrupted process exits with 0, and leaves a mark in `scratch` to say that it was."""

    def __init__(self, scratch: Path) -> None:
        self._scratch = scratch

    def environment(self, process: PlannedProcess) -> dict[str, str]:
        """Return the variables to add for `process`."""
        mark = str(self._mark(process))
        return {"RATIO_CONSENSUS_LAUNCHED": "1", "RATIO_CONSENSUS_INTERRUPTED": mark}

    def befell(self, process: PlannedProcess) -> bool:
        """Whether `process`, which has ended, was interrupted."""
        return self._mark(process).exists()

    def _mark(self, process: PlannedProcess) -> Path:
        return self._scratch / f"{process.label}.interrupted"
