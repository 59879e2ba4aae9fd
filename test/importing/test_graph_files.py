"""What graph files declare, their row indexes, and the formats that are read or named."""

import io
import json
import re

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import scipy.io
import scipy.sparse
from support.imports import importer, one_way, two_way
from support.processes import ROOT

from ratio_consensus import ScenarioError

CASES = ROOT / "test" / "cases" / "import"
VALUES = (CASES / "values.csv").read_text()
RING, PATH = "1 2\n2 3\n3 4\n4 1\n", "1 2\n2 3\n3 4\n"
ONE_WAY, TWO_WAY, LINE = one_way("12 23 34 41"), two_way("12 23 34 41"), two_way("12 23 34")
BANNER = "%%MatrixMarket matrix coordinate "


@pytest.fixture
def run(tmp_path):
    return importer(tmp_path, usual_values=VALUES)


@pytest.mark.parametrize(
    ("name", "edges"),
    [
        ("konect_ring.txt", ONE_WAY),
        ("ring.mtx", ONE_WAY),
        ("counts_first.txt", two_way("12 24 13")),
        ("r_row_names.csv", two_way("23 34 41")),
        ("pandas_index.csv", LINE),
    ],
)
def test_the_stored_cases(run, name, edges):
    assert run((CASES / name).read_bytes()).scenario.edges.keys() == edges


READINGS = [
    # Direction
    ("# Directed graph (each unordered pair of nodes is saved once): x\n" + RING, {}, ONE_WAY),
    ("# made by hand\n# directed: false\n" + RING, {"directed": True}, TWO_WAY),
    ("% asym positive\n% 4 4 4\n1 2 3 900\n2 3 1 901\n3 4 2 902\n4 1 3 903\n", {}, ONE_WAY),
    ("# directed\n0 1 0 1\n1 0 1 0\n0 1 0 1\n1 0 1 0\n", {}, TWO_WAY),
    ("# directed\n1 2 {}\n2 3 {}\n3 4 {}\n4 1 {}\n", {}, ONE_WAY),
    ("0 1 0 0\n0 0 1 0\n0 0 0 1\n1 0 0 0\n", {"undirected": True}, TWO_WAY),
    (
        "Source,Target,Type\n1,2,Undirected\n2,3,Directed\n3,4,Directed\n4,1,Directed\n",
        {},
        ONE_WAY | {("2", "1")},
    ),
    # Counts
    ("4 3\n" + PATH, {}, LINE),
    ("4 3\n" + PATH, {"first_row": "link"}, LINE),
    ("4 2\n" + PATH, {}, LINE | two_way("24")),
    ("4\n3\n" + PATH, {}, LINE),
    ("4 4\n" + RING, {}, TWO_WAY),
    ("4 4 3\n" + PATH, {}, LINE),
    ("4 3\n1 2 7\n2 4 7\n1 3 7\n", {"third_column": "ignore"}, two_way("12 24 13")),
    ("4 3\n1 2\n2 1\n2 4\n4 2\n1 3\n3 1\n", {}, two_way("12 24 13")),
    ("4 3\n3 2\n2 1\n1 4\n", {"first_row": "link"}, TWO_WAY),
    ("3 4\n1 2\n2 4\n1 3\n", {"first_row": "counts"}, two_way("12 24 13")),
    ("from to\n4 3\n1 2\n2 4\n1 3\n", {}, two_way("43 12 24 13")),
    ("4 4\n0 1 0 0\n1 0 1 0\n0 1 0 1\n0 0 1 0\n", {}, LINE),
    ("1 4\n" + PATH, {"first_row": "header"}, LINE),
    # Row indexes
    ('"V1" "V2"\n"1" 2 3\n"2" 3 4\n"3" 4 1\n', {}, two_way("23 34 41")),
    ('"from","to"\n"1",2,3\n"2",3,4\n"3",4,1\n', {}, two_way("23 34 41")),
    ("from to\n1 2 3\n2 3 4\n3 4 1\n", {"end_columns": "2,3"}, two_way("23 34 41")),
    ("1,2,3\n2,3,4\n3,4,1\n", {"end_columns": "2,3"}, two_way("23 34 41")),
    ("id,p,q\n1,2,3\n2,3,4\n3,4,1\n", {"end_columns": "p,q"}, two_way("23 34 41")),
    ("line,bus1,bus2\n1,2,3\n2,3,4\n3,4,1\n", {}, two_way("23 34 41")),
    (",0,1\n0,1,2\n1,2,3\n2,3,4\n", {}, LINE),
    (",Unnamed: 0,p,q,weight\n0,4,1,2,1\n1,2,2,3,4\n2,1,3,4,2\n", {}, LINE),
    ("u,v,w\n1,2,3\n2,3,4\n3,4,1\n", {}, LINE),
    ('"","V1","V2","V3","V4"\n"1",0,1,0,0\n"2",1,0,1,0\n"3",0,1,0,1\n"4",0,0,1,0\n', {}, LINE),
    # Other formats
    ("%MatrixMarket matrix coordinate pattern symmetric\n%4 4 3\n2 1\n3 2\n4 3\n", {}, LINE),
    (BANNER + "real symmetric\n4 4 4\n2 1 5\n3 2 1e-3\n4 3 2\n4 1 0\n", {}, LINE),
    (BANNER + "complex hermitian\n4 4 3\n2 1 0 1\n3 2 1 0\n4 3 1 1\n", {}, LINE),
    ("1 -1 0 0\n-1 3 -2 0\n0 -2 3 -1\n0 0 -1 1\n", {}, LINE),
    ("1 -1 0 0\n0 1 -1 0\n0 0 1 -1\n-1 0 0 1\n", {"third_column": "ignore"}, ONE_WAY),
    ("*Vertices 4\n*Arcs\n2 3\n3 4\n4 1\n*Edges\n1 2\n", {}, ONE_WAY | {("2", "1")}),
    ("% a star\n*vertices 4\n*arcs\n*edgeslist\n1 2 3 4\n", {}, two_way("12 13 14")),
    ("*Vertices 4\n*Matrix\n0 1 0 0\n0 0 1 0\n0 0 0 1\n1 0 0 0\n", {}, ONE_WAY),
    (
        "*Vertices 4 2\n*Matrix\n1 1\n0 1\n*Partition p\n*Vertices 4\n1\n1\n2\n2\n",
        {},
        two_way("13 14 24"),
    ),
    ('*Vertices 4\n1 "4"\n2 "1"\n3 "2"\n4 "3"\n*Edges\n' + PATH, {}, two_way("41 12 23")),
    ("4 4\n2 4\n1 3\n2 4\n1 3\n", {}, TWO_WAY),
    ("% weighted\n4 3 1\n2 9\n1 9 3 8\n2 8 4 7\n3 7\n", {}, LINE),
    ("1 2 4\n2 3\n3 4\n4\n", {"layout": "lists"}, TWO_WAY),
    ("1: [2, 4]\n2: 3\n3: 4\n4:\n", {}, TWO_WAY),
]


@pytest.mark.parametrize(("graph", "options", "edges"), READINGS, ids=range(len(READINGS)))
def test_a_file_is_read_as_it_was_meant(run, graph, options, edges):
    assert run(graph, **options).scenario.edges.keys() == edges


@pytest.mark.parametrize(
    ("graph", "options", "note"),
    [
        ("% sym unweighted\n" + RING, {"directed": True}, "--directed was ignored"),
        ("# Undirected graph: x\n" + RING, {"directed": True}, "--directed was ignored"),
        (
            BANNER + "pattern symmetric\n4 4 4\n" + RING,
            {"directed": True},
            "--directed was ignored",
        ),
        ("% asym unweighted\n" + RING, {"undirected": True}, "--undirected overrules"),
        ("# Nodes: 4 Edges: 9\n" + RING, {}, "counts 9 links, but there are 4"),
        ("4 4\n" + RING, {}, "--first-row link"),
    ],
)
def test_a_contradiction_gets_a_note(run, graph, options, note):
    scenario, notes = run(graph, **options)
    assert scenario.edges.keys() == TWO_WAY
    assert note in "\n".join(notes)


def matrix_market(graph, layout):
    file = io.BytesIO()
    scipy.io.mmwrite(file, layout(nx.to_numpy_array(graph)))
    return file.getvalue()


def node_link(graph, key):
    nodes, links, *_ = (v for v in nx.node_link_data(graph).values() if isinstance(v, list))
    return json.dumps({"directed": graph.is_directed(), "nodes": nodes, key: links}, indent=1)


WRITERS = {
    "sparse": lambda graph: matrix_market(graph, scipy.sparse.coo_matrix),
    "dense": lambda graph: matrix_market(graph, np.asarray),
    "pajek": lambda graph: "\n".join(nx.generate_pajek(graph)),
    "links": lambda graph: node_link(graph, "links"),
    "edges": lambda graph: node_link(graph, "edges"),
    "frame": lambda graph: pd.DataFrame(nx.to_numpy_array(graph)).to_csv(),
}


@pytest.mark.parametrize("form", WRITERS)
@pytest.mark.parametrize("directed", [False, True])
def test_what_libraries_write(run, form, directed):
    graph = nx.gnm_random_graph(9, 10, seed=1, directed=directed)
    nx.add_cycle(graph, range(9))
    graph = nx.relabel_nodes(graph, {i: f"robot {9 - i}" for i in graph})
    for i, (a, b) in enumerate(graph.edges):
        graph[a][b]["weight"] = 1 - i / 64
    values = "".join(f"{name},1\n" for name in graph)
    edges = run(WRITERS[form](graph), values, third_column="delivery").scenario.edges
    expected = {(a, b): 1 - w for a, b, w in graph.to_directed().edges(data="weight")}
    assert {ends: edge.loss for ends, edge in edges.items()} == pytest.approx(expected)


def test_d3_links_nodes_by_their_places(run):
    nodes = [{"name": name} for name in "cab"]
    links = [{"source": 0, "target": 2, "loss": 1e-5}, {"source": 1, "target": 2}]
    edges = run(json.dumps({"nodes": nodes, "links": links}), "a,1\nb,2\nc,3").scenario.edges
    assert edges.keys() == two_way("ab bc")
    assert edges["b", "c"].loss == 1e-5


def test_numbered_nodes_go_by_their_numbers(run):
    ring = (CASES / "ring.mtx").read_text()
    assert run(ring, "3,30\n1,10\n2,20\n4,40").scenario.edges.keys() == ONE_WAY
    assert run(ring, "3,3\n1,1\n2,2\n0,0").scenario.edges.keys() == one_way("01 12 23 30")
    assert run(ring, "1,10\n2,20\n4,40", undirected=True).scenario.edges.keys() == two_way("12 41")


@pytest.mark.parametrize("form", ["multiline_adjlist", "graph6", "sparse6"])
def test_the_named_way_converts_a_format(run, tmp_path, form):
    graph, values = nx.petersen_graph(), "".join(f"{i},1\n" for i in range(10))
    paths = {"FILE": str(tmp_path / "saved"), "NEW": str(tmp_path / "new")}
    getattr(nx, f"write_{form}")(graph, paths["FILE"])
    with pytest.raises(ScenarioError, match="isn't read") as refusal:
        run((tmp_path / "saved").read_bytes(), values)
    eval(re.search(r"nx\..*NEW\)", str(refusal.value))[0], {"nx": nx, **paths})
    edges = run((tmp_path / "new").read_bytes(), values).scenario.edges
    assert edges.keys() == {(str(a), str(b)) for a, b in graph.to_directed().edges}


REFUSALS = [
    ("4 3\n3 2\n2 1\n1 4\n", {}, "--first-row link or --first-row counts"),
    ("3 4\n1 2\n2 4\n1 3\n", {}, "--first-row link or --first-row counts"),
    ("4 9\n" + PATH, {}, "4 nodes and 3 links"),
    ("1,2,3\n2,3,4\n3,4,1\n", {}, "row index, give --end-columns 2,3"),
    ("1,2,3\n2,3,4\n3,4,1\n", {"third_column": "ignore"}, "2,3 if column 1 is a row index"),
    ("0,1,2,.5\n1,2,3,.5\n2,3,4,.5\n", {"third_column": "loss"}, "--end-columns"),
    ("X,V1,V2\n1,2,3\n2,3,4\n3,4,1\n", {}, "--end-columns"),
    ("line,p,q\nL1,1,2\nL2,2,3\nL3,3,4\n", {}, "--end-columns"),
    (",to,weight\n1,2,1\n2,3,1\n3,4,1\n", {}, "--end-columns"),
    ("from to\n1 2 3\n2 3 4\n3 4 1\n", {}, "--end-columns 2,3"),
    (",u,v\n0,1,2\n1,,3\n2,3,4\n", {}, ":3:1: a link needs two names"),
    ("1 2 4\n2 3\n3 4\n", {"third_column": "ignore"}, "--layout lists"),
    (PATH, {"end_columns": "1,5"}, "there is no column '5'"),
    (PATH, {"end_columns": "1,1"}, "takes 2 columns"),
    ("% asym unweighted\n" + PATH, {}, "one-way; --undirected"),
    ("% bip unweighted\n" + PATH, {}, "bipartite"),
    (BANNER + "pattern general\n4 4 5\n" + RING, {}, "declares 5 entries, but has 4"),
    (BANNER + "pattern general\n4 5 4\n" + RING, {}, "4 by 5"),
    (BANNER + "pattern general\n4 4 1\n0 1\n", {}, ":3:1: an index must be at least 1"),
    (BANNER + "pattern general\n4 4 4\n" + RING, {"third_column": "loss"}, "a pattern has no"),
    (BANNER + "pattern general\n", {}, "counts of rows"),
    (BANNER + "pattern general\n4 4 4\n" + RING, {"values": "a,1\nb,2"}, "numbered 1 to 4"),
    ("*Vertices 4\n*Edges\n1 5\n", {}, ":3:2: a vertex must be at most 4"),
    ('{"nodes": [{"id": 1}], "links": [{"source": 1, "target": 0}]}', {}, "target.* not '0'"),
    ('{"nodes": [{"id": 1}], "links": [{"target": 1}]}', {}, "link 1 needs .*source.* has none"),
    ('{"1": [2], "2": [3]}', {}, "not node-link data"),
    ('{"nodes": [', {}, "can't read it as JSON"),
    ("// a ring\nstrict digraph G {\n1 -> 2;\n}\n", {}, "DOT.*gv2gml"),
    ("function mpc = case4\nmpc.branch = [\n1 2 0.1;\n];\n", {}, "MATPOWER.*writematrix"),
    ("1 2\n2\n4\n2 1\n3\n", {}, "multi-line adjacency list"),
    ("\n".join(['<?xml version="1.0"?>', "<gexf>", "</gexf>"]), {}, "GEXF.*GraphML"),
    ("c a path\np edge 4 3\ne 1 2\ne 2 3\ne 3 4\n", {}, "DIMACS"),
    ("DL n=4\nformat = edgelist1\ndata:\n" + PATH, {}, "UCINET"),
    ("1 0 0\n1 1 0\n0 1 1\n0 0 1\n", {}, "incidence matrix"),
]


@pytest.mark.parametrize(("graph", "options", "cause"), REFUSALS, ids=range(len(REFUSALS)))
def test_a_refusal_says_what_to_do(run, graph, options, cause):
    with pytest.raises(ScenarioError, match=cause):
        run(graph, **options)
