"""Graph files and sheets of values, as tools and spreadsheets save them."""

import itertools
import math
import random

import networkx as nx
import numpy as np
import pytest
from support.imports import importer
from support.scenarios import assert_promise

from ratio_consensus import ScenarioError, load_scenario, simulate

VALUES = "name,value\na,1.5\nb,2.25\nc,6\n"
EDGES = "a,b\nb,c\n"
LINE = {("a", "b"), ("b", "a"), ("b", "c"), ("c", "b")}
INPUTS = {"a": ((1.5,), 1), "b": ((2.25,), 1), "c": ((6,), 1)}


@pytest.fixture
def run(tmp_path):
    return importer(tmp_path, EDGES, VALUES)


def power_grid(draw):
    """Return a sparse two-way network with parallel lines, and the edges that it comes to."""
    graph = nx.MultiGraph()
    graph.add_edges_from((bus, draw.randint(max(1, bus - 6), bus - 1)) for bus in range(2, 41))
    graph.add_edges_from(draw.sample(range(1, 41), 2) for _ in range(20))
    graph.add_edges_from(draw.sample(list(graph.edges()), 7))
    return graph, {(str(a), str(b)): 0 for a, b in graph.to_directed().edges()}, range(1, 41)


def radios(draw):
    """Return every pair's delivery, falling with distance. Radios 0 and 5 have no value."""
    places = {i: (i % 4 + draw.random() / 3, i // 4) for i in range(16)}
    graph = nx.DiGraph()
    for a, b in itertools.product(places, repeat=2):
        chance = 1.3 - math.dist(places[a], places[b]) / 2 - draw.random() / 10
        graph.add_edge(a, b, delivery=round(min(1, chance), 3) if chance > 0.2 else 0.0)
    valued = [i for i in places if i not in (0, 5)]
    pairs = ((a, b, graph[a][b]["delivery"]) for a, b in itertools.permutations(valued, 2))
    return graph, {(str(a), str(b)): 1 - chance for a, b, chance in pairs if chance}, valued


def saved(graph, form, path):
    """Write `graph` as a researcher's tools would. Return the options that this form needs."""
    is_radio = graph.is_directed()
    meaning = {"third_column": "delivery"} if is_radio else {}
    nodes = sorted(graph)
    matrix = nx.to_numpy_array(graph, nodes, weight="delivery")
    if form in ("graphml", "gml"):
        getattr(nx, f"write_{form}")(graph, str(path))
        return {}
    if form == "dictionaries":
        nx.write_edgelist(graph, str(path))
    elif form == "list":
        nx.write_edgelist(graph, str(path), data=["delivery"] if is_radio else False)
    elif form == "csv":
        lines = nx.generate_edgelist(graph, ",", ["delivery"] if is_radio else False)
        path.write_text("\n".join(["from,to" + ",delivery" * is_radio, *lines]))
    elif form == "matrix":
        np.savetxt(path, matrix)
    else:
        rows = [["", *nodes], *([node, *row] for node, row in zip(nodes, matrix.tolist()))]
        text = "\r\n".join(";".join(map(str, row)) for row in rows).replace(".", ",")
        path.write_bytes(text.encode("utf-16"))
    if form in ("matrix", "sheet"):
        return meaning
    return {"directed": is_radio, **(meaning if form == "list" else {})}


@pytest.mark.parametrize(
    "form", ["list", "dictionaries", "csv", "matrix", "sheet", "graphml", "gml"]
)
@pytest.mark.parametrize("network", [power_grid, radios])
def test_generated_networks_converge_to_the_exact_average(tmp_path, run, network, form):
    draw = random.Random(3)
    graph, losses, valued = network(draw)
    inputs = {i: (round(draw.uniform(-50, 300), 2), draw.randint(1, 4)) for i in valued}
    rows = (",".join(map(str, (i, *inputs.get(i, ("", ""))))) for i in sorted(graph))
    options = saved(graph, form, tmp_path / "saved")
    scenario, notes = run(
        (tmp_path / "saved").read_bytes(), "\n".join(["node,value,weight", *rows]), **options
    )
    assert {ends: edge.loss for ends, edge in scenario.edges.items()} == pytest.approx(losses)
    result = simulate(scenario)
    assert list(result.agents) == list(map(str, valued))
    assert_promise(result.agents.values(), inputs.values(), 0.01)
    is_matrix, said = form in ("matrix", "sheet"), "\n".join(notes)
    if network is radios:
        assert "no value: '0', '5'" in said
        assert "self-links" in said
        assert is_matrix or "deliver nothing" in said
    else:
        assert ("whatever its size" if is_matrix else "merged parallel links") in said


GRAPHML = """<?xml version="1.0"?>{}<graphml><key id="n" for="node" attr.name="name" attr.type="string"/>
<graph edgedefault="undirected">{}<edge source="n0" target="n1"/><edge source="n1" target="n2"/>
</graph></graphml>"""  # noqa: E501
NODES = "".join(f'<node id="n{i}"><data key="n">{n}</data></node>' for i, n in enumerate("abc"))
GML = 'graph [ node [ id 0 label "a" ] node [ id 1 label "b" ] node [ id 2 label "c" ] {} ]'
GML_EDGES = "edge [ source 0 target 1 ] edge [ source 1 target 2 {} ]"


@pytest.mark.parametrize(
    "graph",
    [
        "a b\n\n  b \t c  # the last\n",
        "# FromNodeId\tToNodeId\na\tb\nb\tc\nc\tb\n",
        "Lab links, 2024\n\nSource;Target;Length\na;b;3\n;;\nb;c;4\nEnd of list\n",
        "My network\nnode1 node2\na b\nb c\n",
        'sep=;\n"a";"b"\n"b";"c"\n',
        ",source,target\n0,a,b\n1,b,c\n",
        "| from | to |\n|---|---|\n| a | b |\n| b | c |\n",
        "a,\tb\nb,\tc\n",
        ",,a,b\n,,b,c\n",
        "0 1 0\n1 0 1\n0 1 0\n",
        "Adjacency of the lab\n0,1,0\n1,0,1\n0,1,0\n",
        "Report 2024\n\n0 1 0\n1 0 1\n0 1 0\n",
        "0,1,0\n0,0,1\n0,0,0\n",
        "b,a,c\n0,1,1\n1,0,0\n1,0,0\n",
        "b,0,1,1\na,1,0,0\nc,1,0,0\n",
        "Title,,,\nnode,c,a,b\na,,,1\nb,1,1,\nc,,,1\n",
        '"b" "a" "c"\n"b" FALSE TRUE TRUE\n"a" TRUE FALSE FALSE\n"c" TRUE FALSE FALSE\n',
        "0,0 1,0 0,0\n1,0 0,0 1,0\n0,0 1,0 0,0\n",
        GRAPHML.format("", NODES),
        GRAPHML.format('<!DOCTYPE g [<!ENTITY x "a">]>', NODES.replace(">a<", ">&x;<")),
        GML.format(GML_EDGES.format("") * 2),
    ],
)
def test_one_graph_in_many_forms(run, graph):
    assert run(graph).scenario.edges.keys() == LINE


@pytest.mark.parametrize(
    "values",
    [
        "a 1.5\nb 2.25\nc 6",
        "a 1,5\nb 2,25\nc 6,0",
        "Readings of 3 May;\n;\nSensor;Temp\na;1,5\nb;2,250\n\nc;6\n".encode("utf-16"),
        'name,value\na,"1,5"\nb,"2,25"\nc,6\nname,value\nc,6\n'.encode("utf-8-sig"),
        "# Küche\nname\tvalue\troom\na\t1.5\thall\nb\t2.25\troof\nc\t6\t\n".encode("cp1252"),
        ",name,value\n0,a,1.5\n1,b,2.25\n2,c,6\n",
        ",0\na,1.5\nb,2.25\nc,6\n",
        "value,name\n1.5,a\n2.25,b\n6,c\n",
        "No,name,value\n,,[V]\n1,a,1.5\n2,b,2.25\n3,c,6\n",
        "Report 2024\n\na\t1,5\nb\t2,25\nc\t6\n",
        "Report 2024\n\nwho volts\na 1.5\nb 2.25\nc 6\n",
        "d,NaN\na,1.5\nb,2.25\nc,6\ne,\n",
    ],
)
def test_one_sheet_in_many_forms(run, values):
    assert run(values=values).scenario.agents == INPUTS


@pytest.mark.parametrize("header", ["name,x,Weight,y", "# name,x,weight,y"])
def test_components_and_weights(run, header):
    agents = run(values=f"{header}\na,1,2,3\nb,4,0,6\nc,7,1,9").scenario.agents
    assert agents == {"a": ((1, 3), 2), "b": ((4, 6), 0), "c": ((7, 9), 1)}


def test_names_stay_text(run):
    names = ["007", "7", "no", "1e3", "Küche 2", "a: [b]", 'say "x"', "#1", "<<", "~"]
    quoted = ['"' + name.replace('"', '""') + '"' for name in names]
    graph = "\n".join(map(",".join, itertools.pairwise(quoted)))
    scenario, notes = run(graph, "\n".join(f"{name},1" for name in quoted).encode("cp1252"))
    assert list(scenario.agents) == names
    assert "cp1252" in notes[0]


def test_direction_and_emulation(run):
    one_way = {("a", "b"), ("b", "c"), ("c", "a")}
    assert run("0 1 0\n0 0 1\n1 0 0").scenario.edges.keys() == one_way
    graph = "target,source,Loss (%),delay\nb,a,30,2\nc,b,,\na,c,0,0\nb,a,50,2"
    edges = run(graph, directed=True).scenario.edges
    assert edges.keys() == one_way
    assert (edges["a", "b"].loss, edges["a", "b"].min_delay) == (0.3, 2)
    assert run(GML.format(GML_EDGES.format("loss 1e-05"))).scenario.edges["c", "b"].loss == 1e-5
    default = (
        '<key id="l" for="edge" attr.name="loss" attr.type="double"><default>0.2</default></key>'
    )
    graph = GRAPHML.format("", NODES).replace("<graph ", f"{default}<graph ")
    assert run(graph).scenario.edges["c", "b"].loss == 0.2


def test_a_list_that_only_has_the_shape_of_a_matrix(run):
    graph = "1 2 0.5\n2 3 0.25\n3 4 0.75\n4 1 0.5"
    edges = run(graph, "1 5\n2 6\n3 7\n4 8", third_column="loss").scenario.edges
    assert (len(edges), edges["4", "3"].loss) == (8, 0.75)


def test_an_option_settles_each_question(run):
    square, values = "1 2 1\n2 3 1\n3 2 0", "1,5\n2,6\n3,7"
    with pytest.raises(ScenarioError, match=r"matrix or an edge list.*--layout"):
        run(square, values)
    assert len(run(square, values, layout="matrix").scenario.edges) == 6
    assert len(run(square, values, layout="edges", third_column="ignore").scenario.edges) == 4
    for decimal, value in (("point", 1234), ("comma", 1.234)):
        agents = run(values="a;1,234\nb;2\nc;3", decimal=decimal).scenario.agents
        assert agents["a"].value == (value,)
    assert run(values="a;1.234\nb;2.000,5\nc;3").scenario.agents["a"].value == (1234,)
    assert "Ж" in run("Ж,b", "Ж,1\nb,2".encode("cp1251"), encoding="cp1251").scenario.agents


BOMB = '<!ENTITY e0 "xxxxxxxxxx">' + "".join(
    f'<!ENTITY e{i + 1} "{f"&e{i};" * 10}">' for i in range(9)
)
MISTAKES = [
    ({"graph": "a b 0.5\nb c 0.5"}, ":1:3: what does the third column mean"),
    ({"graph": "a b c d\nb c\n", "third_column": "ignore"}, "one link in each row"),
    (
        {"graph": "from,to,loss\na,b,0.1\nb,a,0.2\nb,c,0"},
        "differ in loss or delay; give --directed",
    ),
    ({"graph": "from,to,loss\na,b,30\nb,c,0"}, ":2:3: loss .* at most 1"),
    ({"graph": "from,to,loss\na,b,0,3\nb,c,0"}, "4 cells and the header 3"),
    ({"graph": "from,to,delay\na,b,0.02\nb,c,0"}, "in iterations.* whole number"),
    ({"graph": "from,to,delivery\na,b,1\nb,c,0"}, "no link joins 'c'.*deliver nothing"),
    ({"graph": "a,b\nb,a\nb,c", "directed": True}, "nothing from 'c' can reach"),
    ({"graph": "a,b\nb,x\nx,c"}, "no link joins 'c'.*no value: 'x'.*weight of 0"),
    ({"graph": "a,b\nb,c\nA,c"}, "'A' has no value, but 'a' has"),
    ({"graph": "a,b\nb,c\nc"}, ":3:1: a link needs two names"),
    ({"graph": "x,y"}, "none of its names"),
    ({"graph": 'a,b\nb,c\n"c,a\nb,a\n'}, ":3: a quote opens"),
    ({"graph": "0 1 1 0\n1 0 1 0\n1 1 0 1\n0 0 1 0"}, "a row for each of the 3 values"),
    ({"graph": ",a,b,c\na,0,1,0\nb,1,0,1\nx,0,1,0"}, "only its columns, have 'c', 'x'"),
    ({"graph": "0 1 0\nn/a 0 1\n0 1 0"}, ":2:1: .*must be a number"),
    ({"graph": "ä,b\nb,ö\n".encode() + b"\xe9"}, ":3: this is not utf-8"),
    ({"graph": "1 -1 0\n0 1 -1\n-1 0 1"}, ":1:2: .*can't be negative.*Laplacian"),
    ({"graph": "0 1 0\n1 0 1\n0 1 0", "third_column": "loss"}, "can't be losses"),
    ({"graph": b"PK\x03\x04\0"}, "save the sheet as CSV"),
    ({"graph": "\n"}, "empty"),
    ({"graph": b"a" * (2**24 + 1)}, "limit of 16 MiB"),
    ({"graph": GRAPHML.format(f"<!DOCTYPE g [{BOMB}]>", '<node id="&e9;"/>')}, "entities expanded"),
    ({"graph": GRAPHML.format('<!DOCTYPE g [<!ENTITY x SYSTEM "values">]>', "")}, "to a file"),
    ({"graph": GRAPHML.format("", "<x>" * 30)}, "nesting"),
    ({"graph": GRAPHML.format("", NODES)[:-9]}, "can't read it as GraphML"),
    ({"graph": "graph [ " + "x [ " * 5000}, "nesting"),
    ({"values": "a;1,234\nb;2\nc;3"}, ":1:2: is '1,234' the number 1234 or 1.234"),
    ({"values": "a;1.234\nb;2,5\nc;3"}, "--decimal"),
    ({"values": "a 1,5\nb 2,5\nc 3,5", "graph": "0 1 0\n1 0 1\n0 1 0"}, "decimal commas\\?"),
    ({"values": "name,value\na,1,5\nb,2,5\nc,3,5"}, "a decimal comma needs quotes"),
    ({"values": "a,1x\nb,2\nc,3"}, "'a' is in the graph, but its row has no number"),
    ({"values": "name,x,y\na,1,2\nb,2,\nc,3,4"}, ":3:3: the value of 'b' is empty"),
    ({"values": "name,x,y\na,1,2 m\nb,2,3 m\nc,3,4 m"}, "must be a number, not '2 m'"),
    ({"values": "name,value,wieght\na,1,1\nb,2,1\nc,3,1"}, "is 'wieght' the weight"),
    ({"values": "a,1\nb,2\nc,3\na,4"}, ":4:1: 'a' has another value"),
    ({"values": "a,1\nb,2\nc,3\nTotal,6"}, "no link joins 'Total'"),
    ({"values": "a 1\nb,2\nc,3\nd,4", "graph": "a,b\nb,c\nc,d"}, ":1: 'a' is in the graph"),
    ({"values": "Year 2024\n0 1\n1 2", "graph": ",0,1\n0,0,1\n1,1,0"}, "no link joins 'Year'"),
    ({"values": "a,1\nb 2\nc,3"}, ":2:1: this row has another separator"),
    ({"graph": "C,A,B\n0,1,0\n1,0,1\n0,1,0"}, "as a matrix"),
    ({"graph": ",a,b,c\n,m,m,m\na,0,1,0\nb,1,0,1\nc,0,1,0"}, "line 2 has no label"),
    ({"graph": ",a,b,c", "layout": "matrix"}, "1 row of 3 cells. .* its first column"),
    ({"values": "1\n2\n3"}, "no column is clearly the names"),
    ({"values": "a,1e30\nb,2\nc,3"}, "^the imported scenario: floats can't resolve"),
]


@pytest.mark.parametrize(("given", "cause"), MISTAKES, ids=[cause for _, cause in MISTAKES])
def test_a_mistake_gets_its_cause(run, given, cause):
    with pytest.raises(ScenarioError, match=cause):
        run(**given)


def test_the_command(processes, tmp_path):
    (tmp_path / "edges.csv").write_text(f"{EDGES}a,a\n")
    (tmp_path / "values.csv").write_text(VALUES)
    command = ["import", "edges.csv", "--values=values.csv", "--tolerance=1e-2"]
    printed = processes.cli(*command).finish()
    assert printed.err == "note: left out self-links: 'a'\n"
    assert printed.out == (
        "tolerance: 0.01\nagents:\n  a: 1.5\n  b: 2.25\n  c: 6\nedges:\n  - [a, b]\n  - [b, c]\n"
    )
    assert "no column '9'" in processes.cli(*command, "--end-columns=1,9").finish(2).err
    assert "3 agents" in processes.cli(*command, "-o", "new.yaml").finish().err
    assert "it exists" in processes.cli(*command, "--tolerance=5", "-o", "new.yaml").finish(2).err
    assert (tmp_path / "new.yaml").read_text() == printed.out
    assert "ratio-consensus import" in processes.cli("simulate", "edges.csv").finish(2).err


@pytest.mark.parametrize(
    "content",
    [EDGES, "0 1\n1 0", "1 2 {'loss': 0.1}", "Ä;1", GRAPHML.format("", NODES), GML.format("")],
    ids=range(6),
)
def test_such_a_file_as_a_scenario_points_to_import(tmp_path, content):
    (tmp_path / "f").write_bytes(content.encode("cp1252"))
    with pytest.raises(ScenarioError, match="ratio-consensus import"):
        load_scenario(tmp_path / "f")


TRACE = """{"location": "hall", "nodes": 3, "channels": [11, 12]}
datetime,src,dst,channel,mean_rssi,pdr,loss
2020-01-01 10:00:00,a,b,11,-70.5,0.75,80
2020-01-01 10:00:00,b,c,11,-80.5,0.5,91
"""


@pytest.mark.parametrize(
    ("option", "loss"), [({"delivery_column": "PDR"}, 0.25), ({"loss_column": "pdr"}, 0.75)]
)
def test_a_table_below_a_line_of_json_is_read_with_the_column_that_is_named(run, option, loss):
    scenario, notes = run(TRACE, **option)
    assert set(scenario.edges) == LINE
    assert scenario.edges["a", "b"].loss == loss
    assert "line 1 is JSON, and was skipped" in notes
    with pytest.raises(ScenarioError, match="graph:4"):
        run(TRACE.replace("0.5,91", "2,91"), **option)


@pytest.mark.parametrize(
    ("graph", "cause"),
    [
        (TRACE, "not 'prr'; there are .*'pdr'"),
        ("0 1 0\n1 0 1\n0 1 0\n", "give --third-column loss"),
    ],
    ids=["misspelt", "matrix"],
)
def test_a_named_column_that_is_missing_is_refused(run, graph, cause):
    with pytest.raises(ScenarioError, match=cause):
        run(graph, loss_column="prr")


def test_the_unit_of_a_delay_is_said(run):
    _, notes = run("from,to,delay\na,b,2\nb,c,3\n")
    assert any("read as a number of iterations" in note for note in notes)
