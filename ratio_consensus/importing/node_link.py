"""Node-link JSON, as networkx and D3 write it.

networkx's reader is not used: its keys differ between releases, and it takes a link to a node that
isn't listed for a new node.
"""

from __future__ import annotations

import json
import re
from typing import Any

import networkx as nx

from ..errors import ScenarioError
from .links import GraphFile
from .networks import graph_file
from .request import Request

_JSON = re.compile(r'\s*(?:\{\s*["}]|\[\s*[\[{])')
#: Matches comment lines and Markdown fences. No line of JSON looks like these, so they can be
#: removed.
_WRAPPING = re.compile(r"^[ \t]*(?://|#|```).*", re.MULTILINE)


def read_node_link(text: str, origin: str, request: Request) -> GraphFile | None:
    """Read the text, if it is JSON."""
    text = _WRAPPING.sub("", text)
    if not _JSON.match(text):
        return None
    try:  # Floats are kept as text, and are checked like the numbers in a table.
        content = json.loads(text, parse_float=str)
    except (ValueError, RecursionError) as error:
        raise ScenarioError(f"{origin}: can't read it as JSON: {error}") from None
    top = content if isinstance(content, dict) else {}
    nodes = top.get("nodes")
    links = top.get("links", top.get("edges"))
    if not all(_is_records(each) for each in (nodes, links)):
        raise ScenarioError(
            f'{origin}: this is JSON, but not node-link data, which has lists of "nodes" and of '
            '"links" or "edges"; load it into networkx, and write nx.node_link_data(graph)'
        )
    declared = top.get("directed")
    if not isinstance(declared, bool | None):
        raise ScenarioError(f'{origin}: "directed" must be true or false')
    graph = nx.MultiDiGraph()
    ids = [_key(node.get("id", node.get("name", i))) for i, node in enumerate(nodes or ())]
    graph.add_nodes_from(zip(ids, nodes or ()))
    if len(graph) < len(ids):
        raise ScenarioError(f"{origin}: two nodes have the same id")
    ends = [[link.get("source"), link.get("target")] for link in links or ()]
    # If no id is a number, then a number in a link is a node's index in the list, as in D3.
    places = {} if any(map(str.isdigit, ids)) else dict(enumerate(ids))
    for number, (link, pair) in enumerate(zip(links or (), ends), 1):
        source, target = (places.get(e, str(e)) if type(e) is int else _key(e) for e in pair)
        for key, end in (("source", source), ("target", target)):
            if end not in graph:
                found = f"not {end[:100]!r}" if link.get(key) is not None else "but it has none"
                raise ScenarioError(f'{origin}: link {number} needs a "{key}" in "nodes", {found}')
        data = {key: item for key, item in link.items() if key not in ("source", "target", "key")}
        graph.add_edges_from([(source, target, data)])
    return graph_file(graph, origin, ("id", "name", "label"), declared)


def _is_records(item: Any) -> bool:
    return isinstance(item, list) and all(isinstance(each, dict) for each in item)


def _key(node: Any) -> str:
    """Return a node's id as text. A list stands for networkx's tuple."""
    return str(tuple(node) if isinstance(node, list) else node)
