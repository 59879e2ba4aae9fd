"""The files that a report can be saved as. Importing this loads no plotting library."""

from __future__ import annotations

import os
import sys
from dataclasses import dataclass
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING

from ..errors import UsageError
from ..files import check_output, replacing

if TYPE_CHECKING:
    from .figures import Drawing
    from .open_recording import OpenRecording
    from .recording import Recording


@dataclass(frozen=True)
class ReportFiles:
    """Where the page, the figures and the traces go. None leaves one out."""

    page: Path | None
    figures: Path | None
    figure_format: str
    csv: Path | None

    @property
    def wanted(self) -> bool:
        """Whether there is anything to write."""
        return bool(self.page or self.figures or self.csv)

    def check(self, source: Path) -> None:
        """Refuse paths that can't be written, before a run or a long read."""
        for path in filter(None, (self.page, self.csv)):
            check_output(path, source)
        if self.page and self.csv and self.page.resolve() == self.csv.resolve():
            raise UsageError(f"the page and the traces can't both go to {self.page}")
        if self.figures and not os.path.isdir(self.figures):
            if os.path.lexists(self.figures):
                raise UsageError(f"can't save figures in {self.figures}: it is not a folder")
            check_output(self.figures)

    def write(self, recording: Recording | OpenRecording) -> None:
        """Write each file atomically, and name it on standard error."""
        written = []
        if self.csv:
            from .traces import write_csv

            with replacing(self.csv) as file:
                write_csv(recording, file)
            written.append(self.csv)
        if self.page or self.figures:
            from .figures import draw, encode

            figures = draw(recording)
            contents = {self.page: _page(recording, figures).encode()} if self.page else {}
            if self.figures:
                self.figures.mkdir(exist_ok=True)
                for drawing in figures:
                    path = self.figures / f"{drawing.name}.{self.figure_format}"
                    contents[path] = encode(drawing.figure, self.figure_format)
            for path, content in contents.items():
                with replacing(path) as file:
                    file.write(content)
            written += contents
        for path in written:
            print(f"wrote {path}", file=sys.stderr)


def _page(recording: Recording | OpenRecording, figures: list[Drawing]) -> str:
    from .open_page import build_open_page
    from .page import build_page
    from .recording import Recording

    if isinstance(recording, Recording):
        return build_page(recording, figures)
    return build_open_page(recording, figures)


def default_page(bag: Path) -> Path:
    """Return BAG.html in the current folder, numbered if that name is taken."""
    stem = bag.resolve().name.removesuffix(".mcap").removesuffix(".db3")
    names = (Path(f"{stem}{f'-{n}' if n > 1 else ''}.html") for n in count(1))
    return next(name for name in names if not os.path.lexists(name))
