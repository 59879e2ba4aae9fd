"""A YAML reader whose nodes keep their line and column, for error messages.

Scalars are kept as text, because YAML's own typing would turn the names `no` and `007` into False
and 7. The tree is built from the parser's events without recursion, so a file that is too large or
too deep is refused early.
"""

from __future__ import annotations

import codecs
import json
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import yaml

from ..errors import ScenarioError

MAX_BYTES = 16 * 2**20
MAX_NESTING = 20
MAX_NODES = 2_000_000

_LOADER = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
_MARKED_ENCODINGS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_SURROGATE_PAIR = re.compile(r"\\u[dD][89abAB][0-9a-fA-F]{2}\\u[dD][c-fC-F][0-9a-fA-F]{2}")
_UNDECODED = re.compile("[\udc80-\udcff]")
#: Matches a line up to the # that starts its comment. A quotation mark opens a string only at the
#: start of a word.
_BEFORE_COMMENT = re.compile(
    r"""(?:[^"'#]|(?<=\S)#|(?<=\w)["']|(?<!\w)(?:"(?:[^"\\]|\\.)*"|'[^']*'))*(?<!\S)#"""
)
_CONTROL = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x84\x86-\x9f\ufffe\uffff]")


@dataclass(slots=True)
class Node:
    """One YAML value, and where it was written.

    A scalar has `text`. A list or a mapping has `items`, and in a mapping keys and values
    alternate. `size` counts the nodes in it, with aliases expanded.
    """

    origin: str
    line: int
    column: int
    text: str | None = None
    items: list[Node] | None = None
    is_mapping: bool = False
    size: int = 1

    def error(self, cause: str) -> ScenarioError:
        """Return an error that gives this node's file, line and column."""
        place = f":{self.line}:{self.column}" if self.line else ""
        return ScenarioError(f"{self.origin}{place}: {cause}")


def read_bytes(path: Path) -> bytes:
    """Read a file, and refuse one that is larger than `MAX_BYTES`."""
    try:
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise ScenarioError(f"{path}: can't read it: {error.strerror}") from None
    if len(data) > MAX_BYTES:
        raise ScenarioError(f"{path}: the file is larger than the limit of {MAX_BYTES >> 20} MiB")
    return data


def marked_encoding(data: bytes) -> str | None:
    """Return UTF-16 or UTF-32, if the first bytes show it."""
    encoding = next((name for mark, name in _MARKED_ENCODINGS if data.startswith(mark)), None)
    if encoding is None and b"\0" in data[:2]:
        encoding = "utf-16-le" if data[0] else "utf-16-be"
    return encoding


def with_plain_newlines(text: str) -> str:
    """End every line as Unix does, and drop the end-of-file mark of DOS."""
    return re.sub(r"\r\n?", "\n", text).rstrip("\x1a")


def decode(data: bytes, origin: str) -> str:
    """Decode UTF-8, UTF-16 or UTF-32.

    Bytes of another encoding are accepted only in comments. Elsewhere, a wrong guess at the
    encoding would change an agent's name.
    """
    encoding = marked_encoding(data)
    try:
        return with_plain_newlines(data.decode(encoding or "utf-8-sig"))
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
    if encoding is None:
        lines = with_plain_newlines(data.decode("utf-8-sig", "surrogateescape")).split("\n")
        for line, written in enumerate(lines, 1):
            if foreign := _UNDECODED.search(written):
                if not (code := _BEFORE_COMMENT.match(written[: foreign.start()])):
                    break
                lines[line - 1] = code[0] + re.sub("[^ -~]", "?", written[code.end() :])
        else:
            return "\n".join(lines)
    raise ScenarioError(
        f"{origin}:{line}: this is not {(encoding or 'utf-8').upper()} text; save it as UTF-8"
    )


def check_is_text(text: str, origin: str) -> None:
    """Refuse control characters."""
    if control := _CONTROL.search(text):
        line = text.count("\n", 0, control.start()) + 1
        raise ScenarioError(f"{origin}:{line}: control character {control[0]!r}; is this text?")


def parse(text: str, origin: str) -> Node:
    """Parse one YAML or JSON document."""
    check_is_text(text, origin)
    if text.lstrip().startswith("{"):
        # YAML parsers reject two things that JSON allows: tabs, and surrogate pairs.
        text = _SURROGATE_PAIR.sub(lambda pair: json.loads(f'"{pair[0]}"'), text.replace("\t", " "))
    builder = _Builder(origin)
    try:
        for event in yaml.parse(text, Loader=_LOADER):
            builder.take(event)
    except yaml.MarkedYAMLError as error:
        raise _syntax_error(error, text, origin) from None
    if not builder.documents:
        raise ScenarioError(f"{origin}: the file is empty")
    return builder.documents[0]


def _syntax_error(error: yaml.MarkedYAMLError, text: str, origin: str) -> ScenarioError:
    mark = error.problem_mark
    line, column = (mark.line, mark.column) if mark else (0, 0)
    cause = " ".join(filter(None, (error.context, error.problem)))
    written = "".join(text.split("\n")[line : line + 1])
    cause += f", near {written[max(0, column - 30) : column + 30]!r}"
    if "\t" in written:
        cause += "; indent with spaces, not tabs"
    if re.search(r"(?m)^ *//", text):
        cause += "; a comment starts with #, not with //"
    if "\N{NO-BREAK SPACE}" in text:
        place = text.count("\n", 0, text.index("\N{NO-BREAK SPACE}")) + 1
        cause += f"; line {place} has a no-break space, which YAML doesn't take for a space"
    return Node(origin, line + 1, column + 1).error(f"not valid YAML or JSON: {cause}")


class _Builder:
    """Turns parser events into nodes. An alias counts at its expanded size."""

    def __init__(self, origin: str) -> None:
        self.documents: list[Node] = []
        self._origin = origin
        self._open: list[tuple[Node, str | None, int]] = []
        self._anchors: dict[str, Node] = {}
        self._count = 0

    def take(self, event: Any) -> None:
        if isinstance(event, yaml.CollectionEndEvent):
            node, anchor, count_before = self._open.pop()
            node.size = self._count - count_before
            self._attach(node, anchor)
        elif isinstance(event, yaml.NodeEvent):
            self._begin(event)

    def _begin(self, event: Any) -> None:
        here = Node(self._origin, event.start_mark.line + 1, event.start_mark.column + 1)
        node = here
        if isinstance(event, yaml.ScalarEvent):
            node.text = event.value
            self._attach(node, event.anchor)
        elif isinstance(event, yaml.AliasEvent):
            if event.anchor not in self._anchors:
                raise here.error(f"the alias *{event.anchor} refers to nothing that ends before it")
            node = self._anchors[event.anchor]
            self._attach(node, None)
        else:
            if len(self._open) == MAX_NESTING:
                raise here.error(f"nesting is deeper than the limit of {MAX_NESTING} levels")
            node.items = []
            node.is_mapping = isinstance(event, yaml.MappingStartEvent)
            self._open.append((node, event.anchor, self._count))
        self._count += node.size
        if self._count > MAX_NODES:
            cause = "with aliases expanded, " if self._anchors else ""
            raise here.error(f"{cause}past the limit of {MAX_NODES:,} entries")

    def _attach(self, node: Node, anchor: str | None) -> None:
        if anchor is not None:
            self._anchors[anchor] = node
        if self._open:
            siblings = self._open[-1][0].items
            assert siblings is not None
            siblings.append(node)
        elif node.text != "":
            if self.documents:
                raise node.error("a second document starts here; a file holds one scenario")
            self.documents.append(node)
