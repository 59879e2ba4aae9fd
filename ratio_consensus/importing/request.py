"""What the user has said about the files, and what the user is told in return."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field

from ..scenario.dead_edges import some

MEASURES = ("loss", "delivery", "delay")
DECIMAL_MARKS = {"point": ".", "comma": ","}


@dataclass(frozen=True)
class Request:
    """The options of `import`. None leaves the matter to the file."""

    directed: bool = False
    layout: str | None = None
    third_column: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    notes: list[str] = field(default_factory=list)

    def note(self, what: str, items: Sequence[str]) -> None:
        """Say what was done to `items`, if there are any."""
        if items:
            self.notes.append(f"{what}: {some(items, 5)}")
