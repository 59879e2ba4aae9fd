"""What the top of a graph file declares: its direction, and its counts of nodes and links."""

from __future__ import annotations

import re
from collections.abc import Collection, Sequence
from dataclasses import replace

from .headings import end_columns, is_pair
from .numerals import is_number
from .request import Request
from .table import TextRow, TextTable

_KONECT = re.compile(r"%\s*(a?sym)\b(?:[ \t]+[a-z]+)*\s*")
_COMMENTED = re.compile(
    r"(?:[#%/]+\s*(?:this is )?(?:an? )?|(?=\w+ (?:graph|network)\b))(un)?directed\b"
    r"(\s*[:=]\s*(?:false|no|0)\b)?",
    re.IGNORECASE,
)
_COUNT = re.compile(r"(?i)nodes:? \d+ edges:? (\d+)|^(\d+) \d+ \d+$")


def declared_direction(text: str) -> bool | None:
    """Whether the comments at the top say that the graph is directed, or None if they don't say.

    The files of KONECT and SNAP have such comments.
    """
    for line in map(str.strip, text[:4096].lstrip().split("\n")):
        if found := _KONECT.fullmatch(line):
            return found[1] == "asym"
        if found := _COMMENTED.match(line):
            return bool(found[1]) == bool(found[2])
        if line and line[0] not in "#%/":
            break
    return None


def is_konect(table: TextTable) -> bool:
    """Whether the table is KONECT's, whose third and fourth columns are a weight and a time."""
    return any(row.text(0) in ("sym", "asym") for row in table.remarks[:1])


def note_commented_count(table: TextTable, links: int, request: Request) -> None:
    """Add a note if a comment gives another number of links than the file has.

    The comment may count each two-way link once.
    """
    for row in table.remarks:
        found = _COUNT.search(" ".join(" ".join(row.cells).split()))
        count = found and (found[1] or (is_konect(table) and found[2]))
        if count and str(links) != count and str(links / 2) != f"{count}.0":
            request.notes.append(f"line {row.line} counts {count} links, but there are {links}")


def without_counts(table: TextTable, known: Collection[str], request: Request) -> TextTable:
    """Drop a first line that counts the nodes and the links below it."""

    def is_data(row: TextRow) -> bool:
        return row.width > 1 and (is_number(row.text(0)) or any(c in known for c in row.cells[:2]))

    at = next((i for i, row in enumerate(table.rows) if is_data(row)), None)
    if at is None or request.first_row in ("link", "header"):
        return table
    above = table.rows[:at]
    row = table.rows[at]
    below = table.rows[at + 1 :]
    if request.first_row != "counts":
        body = list(filter(is_data, below))
        if any(map(_is_header, above)) or not _is_counts(table, row, body, known):
            return table
    request.notes.append(
        f"line {row.line} counts the nodes and links; if it is a link, give --first-row link"
    )
    table.note_skipped(above, request)
    return replace(table, rows=below) if below else table


def _is_header(row: TextRow) -> bool:
    return not row.text(0) or is_pair(row.text(0), row.text(1)) or bool(end_columns(row.cells))


def _is_counts(
    table: TextTable, row: TextRow, body: Sequence[TextRow], known: Collection[str]
) -> bool:
    """Whether `row` holds counts, as `nodes links` or `nodes nodes links`, rather than a link.

    If that is unclear, raise an error that asks the user.
    """
    cells = row.cells[: row.width]
    if not body or len(cells) > 3 or not all(re.fullmatch("[0-9]{1,9}", c) for c in cells):
        return False
    nodes = int(cells[0])
    links = int(cells[-1] if cells[0] == cells[1] else cells[1])
    widths = {each.width for each in body}
    if widths == {nodes} and len(body) == nodes != row.width:
        return True  # It gives the size of a matrix.
    if widths == {row.width} == {len(body) + 1}:
        return False  # It is a row of a matrix.
    pairs = {(each.text(0), each.text(1)) for each in body}
    names = {name for pair in pairs for name in pair}
    counts = (len(body), len(set(map(frozenset, pairs))))
    is_stranger = any(cell not in known and cell not in names for cell in cells[:2])
    is_no_link = is_stranger or cells[0] == cells[1] or row.width not in widths
    if links in counts and nodes >= len(names):
        is_exact = nodes == len(names) and names.issuperset(cells) and row is table.rows[0]
        if is_no_link or (is_exact and _breaks_pattern((cells[0], cells[1]), pairs)):
            return True
    else:
        is_swapped = row.width == 2 and links == len(names) and nodes in counts
        is_cut_short = nodes == len(names) and is_no_link
        if not is_swapped and not is_cut_short:
            return False
    raise table.cell(row, 0).error(
        f"is {' '.join(cells)!r} a link, or does it count nodes and links? Below it are "
        f"{len(names)} nodes and {len(body)} links. Give --first-row link or --first-row counts"
    )


def _breaks_pattern(first: tuple[str, str], pairs: Collection[tuple[str, str]]) -> bool:
    """Whether `first` doesn't fit the pattern of the other pairs.

    The pattern is that each is listed both ways, or that each goes from a lower number to a higher
    one.
    """

    def rises(pair: tuple[str, str]) -> bool:
        return (len(pair[0]), pair[0]) < (len(pair[1]), pair[1])

    if all(pair[::-1] in pairs for pair in pairs):
        return True
    return all(map(rises, pairs)) and not rises(first)
