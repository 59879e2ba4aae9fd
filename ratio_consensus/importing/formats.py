"""Recognising a graph file's format from its content, including formats that aren't supported."""

from __future__ import annotations

import json
import re
from functools import partial

from ..errors import ScenarioError
from .adjacency_list import read_metis
from .graph_table import read_graph_table
from .links import GraphFile
from .markup import read_markup
from .matrix_market import read_matrix_market
from .node_link import read_node_link
from .pajek import read_pajek
from .preamble import declared_direction
from .request import Request
from .table import read_tables

_SAMPLE = 1 << 16
_COMMENTS = r"\A(?:[ \t]*(?:(?:[#%]|//).*)?\n)*"


def _with_networkx(reader: str) -> str:
    return f"convert it with networkx: nx.write_gml(nx.{reader}(FILE), NEW)"


def _with_igraph(reader: str) -> str:
    return f"convert it with igraph: igraph.Graph.{reader}(FILE).write_graphml(NEW)"


#: For each unsupported format: a pattern that recognises it, its name, and how to convert it.
_OTHER_FORMATS = (
    (
        r'(?i)^[ \t]*(?:strict\s+)?(?:di)?graph(?:\s+(?:"[^"\n]*"|\w+))?\s*\{',
        "Graphviz's DOT",
        "convert it with Graphviz: gv2gml FILE -o NEW",
    ),
    (
        r"^[ \t]*(?:function\s.*\bmpc\b|mpc\.\w+\s*=)",
        "a MATPOWER case",
        "write its lines in service: mpc = loadcase(FILE); "
        "writematrix(mpc.branch(mpc.branch(:, 11) > 0, 1:2), NEW)",
    ),
    (
        r"BUS DATA FOLLOWS|(?i:end of bus data)",
        "an IEEE CDF or PSS/E case",
        "save the first two columns of its branch data as an edge list",
    ),
    (r"<gexf\b", "GEXF", "export GraphML from Gephi, or give nx.read_gexf(FILE) to make_scenario"),
    (r"(?i)\Anodedef>|\A\*node data", "GDF or VNA", "export GraphML from Gephi"),
    (r"\A(?:\d+ [^\d\s].*\n)+#\n\d+ \d+", "TGF", "export GraphML from yEd"),
    (r"^LEDA\.GRAPH", "a LEDA graph", _with_networkx("read_leda")),
    (
        r"\A(?:>>graph6<<[?-~]+|[A-~][?-~]*[?@[-^`{-~][?-~]*)\s*\Z",
        "graph6",
        _with_networkx("read_graph6"),
    ),
    (r"\A(?:>>sparse6<<)?:[?-~]+\s*\Z", "sparse6", _with_networkx("read_sparse6")),
    (r"(?i)\A\s*dl\s+n[rcm]?\s*=?\s*\d", "UCINET's DL", _with_igraph("Read_DL")),
    (r"\A# \S+\n\S+(?: [\d.]+)?\n(?:\S+(?: [\d.]+)?\n)*# \S+$", "LGL", _with_igraph("Read_Lgl")),
    (
        r"^p[ \t]+[a-z]+[ \t]+\d+[ \t]+\d+\s*$",
        "a DIMACS graph",
        "convert it: awk '/^[ae] / {print $2, $3}' FILE > NEW",
    ),
    (
        r"^[ \t]*(?:NODE_COORD|EDGE_WEIGHT|EDGE_DATA)_SECTION",
        "TSPLIB",
        "save its links as an edge list, or its weights as a full matrix",
    ),
    (
        r"(?i)^[rpic][suhzr][ae] +\d+ +\d+ +\d+.*\n *\(\d+i",
        "a Harwell-Boeing matrix",
        "save it in the Matrix Market format",
    ),
    (
        rf"^[^\s,;{{]+ \{{(?:'.*)?\}}$|{_COMMENTS}[^\s,;]+ [1-9]\d?\n[^\s,;]+\n",
        "a multi-line adjacency list",
        _with_networkx("read_multiline_adjlist")
        + ", reading with create_using=nx.DiGraph if it is directed",
    ),
    (
        r"(?i)\A%\s*bip\s",
        "a bipartite KONECT network, whose two columns are numbered separately",
        'give each side names of its own: awk \'!/^%/ {print "a" $1, "b" $2}\' FILE > NEW',
    ),
    (r"^agents:\s", "a scenario already", "give it to check, simulate or run"),
)
#: A line of an adjacency list such as `a: b, c`.
_LISTED = re.compile(r"[^\s:]+:(?:\s[^:]*)?|\s*(?:#.*)?")


def _without_json_line(text: str, request: Request) -> str:
    """Empty a first line of JSON that stands above a table, as in traces of radio testbeds."""
    first, _, rest = text.partition("\n")
    if rest.lstrip()[:1] in ("", "{", "[") or not first.lstrip().startswith("{"):
        return text
    try:
        if "nodes" in (content := json.loads(first)) and content.keys() & {"links", "edges"}:
            return text
    except (ValueError, RecursionError):
        return text
    request.notes.append("line 1 is JSON, and was skipped")
    return "\n" + rest


def read_graph(text: str, origin: str, request: Request) -> list[GraphFile]:
    """Return the ways to read the file. There are two only if its commas may be decimal marks."""
    text = _without_json_line(text, request)
    for reader in (read_matrix_market, read_pajek, read_node_link, read_metis):
        if found := reader(text, origin, request):
            return [found]
    for mark, kind, way in () if request.layout else _OTHER_FORMATS:
        if re.search(mark, text[:_SAMPLE], re.MULTILINE):
            raise ScenarioError(f"{origin}: this looks like {kind}, which isn't read; {way}")
    if found := read_markup(text, origin, request):
        return [found]
    layout = request.layout or ("edges" if request.end_columns else None)
    if all(map(_LISTED.fullmatch, text.split("\n"))):
        text = re.sub(r":(?=\s|$)|[][,]", " ", text)
        layout = "lists"
    return [
        GraphFile(table.words(), partial(read_graph_table, table, layout, declared_direction(text)))
        for table in read_tables(text, origin, request)
    ]
