"""The options of `import`, and the notes that the user gets in return."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field

from ..scenario.dead_edges import some

MEASURES = ("loss", "delivery", "delay")
DECIMAL_MARKS = {"point": ".", "comma": ","}


@dataclass(frozen=True)
class Request:
    """The options of `import`, named as in the command. With None, the file's content decides."""

    directed: bool = False
    undirected: bool = False
    layout: str | None = None
    first_row: str | None = None
    end_columns: str | None = None
    third_column: str | None = None
    loss_column: str | None = None
    delivery_column: str | None = None
    name_column: str | None = None
    value_columns: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    notes: list[str] = field(default_factory=list)

    @property
    def named_measures(self) -> dict[str, str]:
        """The measures whose columns the user has named, with those headings."""
        named = {"loss": self.loss_column, "delivery": self.delivery_column}
        return {measure: heading for measure, heading in named.items() if heading is not None}

    def note(self, what: str, items: Sequence[str]) -> None:
        """Say what was done to `items`, if there are any."""
        if items:
            self.notes.append(f"{what}: {some(items, 5)}")

    def stated_direction(self, declared: bool | None) -> bool | None:
        """Whether links are one-way, or None if neither the file nor the user has said."""
        if self.undirected:
            return False
        return (self.directed or None) if declared is None else declared

    def is_directed(self, declared: bool | None) -> bool:
        """Whether links are one-way. If the file states a direction, note how that was used."""
        if declared and self.undirected:
            self.notes.append("the file says that it is directed, but --undirected overrules it")
        elif declared:
            self.notes.append("the file says that it is directed, so each link is one-way")
        elif declared is not None and self.directed:
            self.notes.append("the file says that it is undirected, so --directed was ignored")
        return bool(self.stated_direction(declared))
