"""Matrix Market files, sparse or dense.

scipy isn't used for this. It would be a large dependency, and it refuses the variants of the banner
line that graph collections use.
"""

from __future__ import annotations

import re
from collections.abc import Collection, Iterable, Iterator

from ..errors import ScenarioError
from ..parsing import fields
from ..parsing.document import MAX_NODES, Node
from .adjacency import MatrixEntry, read_entries
from .limits import check_agents, check_links
from .links import GraphFile, Sketch
from .names import row_names
from .numerals import is_zero
from .request import Request

_BANNER = re.compile(r"\s*%+\s*MatrixMarket\b(.*)", re.IGNORECASE)
_SIZES = re.compile(r"(\d{1,9}) (\d{1,9})(?: (\d{1,9}))?", re.ASCII)
_MIRRORED = {"symmetric", "skew-symmetric", "hermitian"}


def read_matrix_market(text: str, origin: str, request: Request) -> GraphFile | None:
    """Read the text, if it starts with the banner. Only a `general` matrix is directed."""
    if not (banner := _BANNER.match(text)):
        return None
    kind = set(banner[1].lower().split())
    if text.count("\n") > MAX_NODES:
        raise ScenarioError(f"{origin}: past the limit of {MAX_NODES:,} entries")
    lines = text.split("\n")
    # A line is known by its index, and becomes a `Node` only when it is read.
    body = [i for i, line in enumerate(lines) if line.lstrip()[:1] not in ("", "%")]

    def node(index: int) -> Node:
        return Node(origin, index + 1, 1, " ".join(lines[index].split()))

    top = [node(i) for i in range(body[0] if body else len(lines)) if lines[i].strip()]
    if not _is_commented_sizes(top[-1], len(body)) and body:
        top.append(node(body.pop(0)))
    size, count = _sizes(top[-1], kind)
    is_mirrored = bool(kind & _MIRRORED)
    if "array" in kind:
        count = size * (size + (-1 if "skew-symmetric" in kind else 1)) // 2
        count = count if is_mirrored else size * size
    if len(body) != count:
        raise ScenarioError(f"{origin}: it declares {count} entries, but has {len(body)}")
    check_agents(origin, size)
    numbers = [str(i + 1) for i in range(size)]
    is_directed = not is_mirrored and not request.undirected
    check_links(origin, numbers, _filled([lines[i] for i in body], numbers, kind), is_directed)
    entries = list(_entries(map(node, body), size, kind))

    def read(known: Collection[str], request: Request) -> Sketch:
        names = row_names(size, known, origin, request)
        is_sparse = "array" not in kind
        return read_entries(names, entries, not is_mirrored, request, is_sparse=is_sparse)

    return GraphFile(set(numbers), read)


def _is_commented_sizes(comment: Node, entries: int) -> bool:
    """Whether the last comment is the line of sizes, as it is in some collections of graphs."""
    found = _SIZES.fullmatch((comment.text or "").lstrip("% "))
    return found is not None and found[3] == str(entries)


def _sizes(line: Node, kind: set[str]) -> tuple[int, int]:
    """Return the numbers of rows and of entries, from the line of sizes."""
    found = _SIZES.fullmatch((line.text or "").lstrip("% "))
    if not found or (found[3] is None) != ("array" in kind):
        raise line.error("expected Matrix Market's counts of rows, columns and, if sparse, entries")
    if found[1] != found[2]:
        raise line.error(f"an adjacency matrix is square, but this is {found[1]} by {found[2]}")
    return int(found[1]), int(found[3] or 0)


def _dense_places(size: int, kind: set[str]) -> Iterator[tuple[int, int]]:
    """Yield each entry's row and column, column by column.

    A mirrored matrix has only its lower half.
    """
    is_mirrored = bool(kind & _MIRRORED)
    gap = "skew-symmetric" in kind
    return ((i, j) for j in range(size) for i in range(j + gap if is_mirrored else 0, size))


def _filled(body: list[str], numbers: list[str], kind: set[str]) -> Iterator[tuple[str, str]]:
    """Return the row and column of each non-zero entry, as the file numbers them, unchecked."""
    rows = map(str.split, body)
    if "array" in kind:
        entries = zip(_dense_places(len(numbers), kind), rows)
        return ((numbers[i], numbers[j]) for (i, j), cells in entries if not is_zero(cells[0]))
    return (
        (cells[0], cells[1])
        for cells in rows
        if len(cells) == 2 or (len(cells) > 2 and not is_zero(cells[2]))
    )


def _entries(body: Iterable[Node], size: int, kind: set[str]) -> Iterator[MatrixEntry]:
    places = _dense_places(size, kind)
    for line in body:
        texts = (line.text or "").split()
        cells = [Node(line.origin, line.line, i, text) for i, text in enumerate(texts, 1)]
        if "array" in kind:
            row, column = next(places)
        elif len(cells) < 2 + ("pattern" not in kind):
            raise line.error("expected a row, a column and, unless it is a pattern, a number")
        else:
            row, column = (fields.integer(cells.pop(0), "an index", 1, size) - 1 for _ in "ij")
        if "complex" in kind and len(cells) > 1 and not fields.number(cells[0], "an entry"):
            # The real part is zero, so the imaginary part decides whether there is an edge.
            cells.pop(0)
        yield MatrixEntry(row, column, cells[0] if cells else Node(line.origin, line.line, 1))
