"""Reading GraphML, GML and networkx's edge lists with networkx, within a scenario's size limits."""

from __future__ import annotations

import re
import warnings
from collections import Counter
from itertools import chain
from typing import Any
from xml.parsers import expat

import networkx as nx

from ..errors import ScenarioError
from ..parsing.document import MAX_BYTES, MAX_NESTING, MAX_NODES
from .limits import check_links
from .links import GraphFile
from .networks import graph_file
from .preamble import declared_direction
from .request import Request

_XML = re.compile(r"\s*<(?:[?!]|[\w:]+\s+xmlns|graphml)")
_GML = re.compile(r"^[ \t]*(?:Creator[ \t]+\"[^\"\n]*\"[ \t]+)?graph\s*\[", re.MULTILINE)
_GML_TOKEN = re.compile(
    r'"[^"]*"|#.*|[\[\]]|\b(label|name|loss|delivery|delay|weight|value)(\s+)([-+.\d][^\s\]]*)'
)
_WITH_DICTIONARY = re.compile(r"^([^\s,#]+)([ \t,])([^\s,]+)\2\{.*\}[ \t]*$", re.MULTILINE)
_REFERENCE = re.compile(r"&([^\s&;#]+);")
_NAMESPACE = "http://graphml.graphdrawing.org/xmlns"


def read_markup(text: str, origin: str, request: Request) -> GraphFile | None:
    """Read the text, if it is in one of these formats."""
    naming: tuple[str, ...]
    if _XML.match(text):
        kind = "GraphML"
        parse = _graphml
        naming = ("", "name", "label")
    elif _GML.search(text):
        kind = "GML"
        parse = _gml
        naming = ("label", "name", "")
    elif _WITH_DICTIONARY.search(text):
        kind = "an edge list of networkx"
        parse = _with_dictionaries
        naming = ("",)
        _count_dictionaries(text, origin, request)
    else:
        return None
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            graph = parse(text, origin)
    except ScenarioError:
        raise
    except Exception as error:  # A malformed file can make the reader raise any kind of exception.
        raise ScenarioError(f"{origin}: can't read it as {kind}: {str(error)[:200]}") from None
    declared = declared_direction(text) if parse is _with_dictionaries else graph.is_directed()
    return graph_file(graph, origin, naming, declared)


def _count_dictionaries(text: str, origin: str, request: Request) -> None:
    links = [(source, target) for source, _, target in _WITH_DICTIONARY.findall(text)]
    is_directed = bool(request.stated_direction(declared_direction(text)))
    check_links(origin, set(chain.from_iterable(links)), links, is_directed)


def _with_dictionaries(text: str, origin: str) -> Any:
    found = _WITH_DICTIONARY.search(text)
    assert found is not None
    separator = found[2]
    lines = []
    for number, line in enumerate(text.split("\n"), 1):
        if line.strip()[:1] not in ("", "#"):
            ends = line.strip().split(separator, 2)
            if len(ends) < 2 or (len(ends) == 3 and not ends[2].startswith("{")):
                raise ScenarioError(f"{origin}:{number}: expected two names and then {{...}}")
            lines.append("\0".join(ends))
    # numpy 2 writes its numbers as calls, which networkx can't read back.
    lines = [re.sub(r"\bnp\.(?:float|u?int)\d+(?=\()", "", line) for line in lines]
    return nx.parse_edgelist(lines, comments="\n", delimiter="\0", create_using=nx.MultiDiGraph)


def _gml(text: str, origin: str) -> Any:
    """Parse GML.

    Numbers are quoted first, because networkx would read the label 007 as 7, and the loss 1e-05 as
    1.
    """
    depth = 0

    def quoted(token: re.Match[str]) -> str:
        nonlocal depth
        depth += {"[": 1, "]": -1}.get(token[0], 0)
        _check_size(depth, 0, origin)
        return f'{token[1]}{token[2]}"{token[3]}"' if token[1] else token[0]

    _check_size(0, sum(1 for _ in re.finditer(r"\S+", text)) // 2, origin)
    text = _GML.sub(r"\g<0> multigraph 1 ", _GML_TOKEN.sub(quoted, text), 1)
    return nx.parse_gml(text, label=None)


def _graphml(text: str, origin: str) -> Any:
    # Drop the XML declaration, since the encoding that it names has already been applied.
    text = re.sub(r"^\s*<\?xml[^>]*>", "", text)
    _XmlLimits(text, origin).check()
    if not re.search(r"<(\w+:)?graphml\b", text):
        raise ScenarioError(f"{origin}: this is XML, but not GraphML; export it as GraphML")
    if _NAMESPACE not in text:
        text = re.sub(r"<graphml\b", f'<graphml xmlns="{_NAMESPACE}"', text, count=1)
    # Read every attribute as text. Then the label 007 stays as it is, and numbers are checked like
    # those in a table.
    return nx.parse_graphml(re.sub(r"""attr\.type\s*=\s*["']\w+["']""", 'attr.type="string"', text))


def _check_size(depth: int, entries: int, origin: str) -> None:
    if depth > MAX_NESTING:
        raise ScenarioError(f"{origin}: nesting is deeper than the limit of {MAX_NESTING} levels")
    if entries > MAX_NODES:
        raise ScenarioError(f"{origin}: past the limit of {MAX_NODES:,} entries")


class _XmlLimits:
    """Checks the size of an XML document without building it.

    An entity's size is counted where it is declared, so that a huge one is refused before it is
    expanded.
    """

    def __init__(self, text: str, origin: str) -> None:
        self._text = text
        self._origin = origin
        self._uses = Counter(_REFERENCE.findall(text))
        self._sizes = dict.fromkeys(("amp", "lt", "gt", "quot", "apos"), 1)
        self._size = len(text)
        self._depth = self._elements = self._graphs = 0

    def check(self) -> None:
        parser = expat.ParserCreate()
        parser.EntityDeclHandler = self._entity
        parser.AttlistDeclHandler = lambda *_: self._refuse("a DTD's attribute lists aren't read")
        parser.StartElementHandler = self._start
        parser.EndElementHandler = self._end
        parser.Parse(self._text, True)

    def _refuse(self, cause: str) -> None:
        raise ScenarioError(f"{self._origin}: {cause}")

    def _entity(self, name: str, is_parameter: bool, value: str | None, *_: object) -> None:
        inner = _REFERENCE.findall(value or "")
        if value is None or is_parameter or any(each not in self._sizes for each in inner):
            self._refuse(f"the XML entity {name!r} refers to a file, or to what isn't declared yet")
        self._sizes[name] = len(value or "") + sum(self._sizes[each] for each in inner)
        self._size += self._sizes[name] * self._uses[name]
        if self._size > MAX_BYTES:
            self._refuse(f"with XML entities expanded, past the limit of {MAX_BYTES >> 20} MiB")

    def _start(self, tag: str, _: object) -> None:
        self._depth += 1
        self._elements += 1
        self._graphs += tag.rpartition(":")[2] == "graph"
        _check_size(self._depth, self._elements, self._origin)
        if self._graphs > 1:
            self._refuse(
                "it holds several graphs, or groups within one; export a single flat graph"
            )

    def _end(self, _: str) -> None:
        self._depth -= 1
