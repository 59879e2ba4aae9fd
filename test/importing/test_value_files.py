"""Which columns of a table of values are names, components and remarks."""

import pytest
from support.imports import importer, two_way
from support.processes import ROOT

from ratio_consensus import ScenarioError, simulate

CASES = ROOT / "test" / "cases" / "import"
MATRIX = (CASES / "path_matrix.txt").read_text()
SPARSE = "%%MatrixMarket matrix coordinate pattern symmetric\n3 3 2\n2 1\n3 2\n"
FRAME = ",0,1,2\n0,0,1,0\n1,1,0,1\n2,0,1,0\n"
LETTERS, NUMBERS = "a,b\nb,c\n", "1,2\n2,3\n"
POINTS = [(2, 20), (4, 40), (6, 60)]


@pytest.fixture
def run(tmp_path):
    return importer(tmp_path)


def by_name(imported):
    return {name: given.value for name, given in imported.scenario.agents.items()}


def test_positions_are_points(run):
    scenario, _ = run(MATRIX, (CASES / "positions.csv").read_text())
    assert simulate(scenario).agents[1].value == pytest.approx([4, 40], abs=0.01)


@pytest.mark.parametrize("graph", [MATRIX, SPARSE, FRAME, "*Vertices 3\n*Edges\n1 2\n2 3\n"])
@pytest.mark.parametrize(
    "values",
    [
        "1.5\n2\n6\n",
        "load\n1.5\n2\n6\n",
        "load;\n1,5;\n2;\n6;\n",
        "Readings of 3 May\n\n1.5\n2\n6\n",
        "1.500e+00\n2.000e+00\n6.000e+00\n",
        "load,remark\n1.5,ok\n2,ok\n6,2\n",
        "1.5,fine\n2,\n6,fine\n",
    ],
)
def test_a_bare_column_goes_with_a_graph_that_has_no_labels(run, graph, values):
    imported = run(graph, values)
    assert by_name(imported) == {"1": (1.5,), "2": (2,), "3": (6,)}
    assert imported.scenario.edges.keys() == two_way("12 23")


@pytest.mark.parametrize("graph", [LETTERS, MATRIX])
@pytest.mark.parametrize(
    "values",
    [
        "1.5,a\n2,b\n6,c\n",
        "volts,who\n1.5,a\n2,b\n6,c\n",
        "a,1.5,by the door\nb,2,\nc,6,2nd floor\n",
        "a,1.5,2 cells dead\nb,2,\nc,6,\n",
        "name,note\na,1.5\nb,2\nc,6\n",
        "a 1.5 by the door\nb 2\nc 6 new\n",
        "name value remark\na 1.5 by the door\nb 2 -\nc 6 new\n",
        "room,value,name\nhall,1.5,a\nhall,2,b\nroof,6,c\n",
        "name,when,value,notes\na,2024-05-01,1.5,3 spares\nb,2024-05-02,2,7\nc,,6,\n",
        "name,id,value\na,7,1.5\nb,8,2\nc,9,6\n",
        "Site,North\nname,value\na,1.5\nb,2\nc,6\n",
        '"","who","volts"\n"4","a",1.5\n"7","b",2\n"9","c",6\n',
    ],
)
def test_remarks_and_the_place_of_the_names_do_no_harm(run, graph, values):
    assert by_name(run(graph, values)) == {"a": (1.5,), "b": (2,), "c": (6,)}


@pytest.mark.parametrize(
    "values",
    [
        "pmu,volts\n3,6\n1,1.5\n2,2\n",
        "6,3\n1.5,1\n2,2\n",
        "volts,bus\n6,3\n1.5,1\n2,2\n",
        "name,id,volts\nc,3,6\na,1,1.5\nb,2,2\n",
        ",pmu,volts\n0,3,6\n1,1,1.5\n2,2,2\n",
        ",volts,state\n3,6,old\n1,1.5,new\n2,2,lost\n",
    ],
)
def test_the_graph_shows_which_numbers_are_names(run, values):
    assert by_name(run(NUMBERS, values)) == {"1": (1.5,), "2": (2,), "3": (6,)}


@pytest.mark.parametrize(
    ("graph", "values", "question", "options", "expected"),
    [
        (
            MATRIX,
            "2,20\n4,40\n6,60",
            "--name-column 1",
            {"name_column": "1"},
            [(20,), (40,), (60,)],
        ),
        (MATRIX, "p q\n2 20\n4 40\n6 60", "--name-column none", {"name_column": "none"}, POINTS),
        (MATRIX, ",p,q\n0,2,20\n1,4,40\n2,6,60", "column 'p'", {"name_column": "1"}, POINTS),
        (NUMBERS, "x,y\n1,5\n2,6\n3,7", "--name-column", {"name_column": "x"}, [(5,), (6,), (7,)]),
        (MATRIX, "X,v\n1,5\n2,6\n3,7", "row index", {"value_columns": "v"}, [(5,), (6,), (7,)]),
        (LETTERS, "0,a,5\n1,b,6\n2,c,7", "row index", {"value_columns": "3"}, [(5,), (6,), (7,)]),
        (
            MATRIX,
            "1,5\n1,7\n2,5",
            "--decimal comma",
            {"decimal": "comma"},
            [(1.5,), (1.7,), (2.5,)],
        ),
        (
            LETTERS,
            "name,x,room,y\na,2,hall,20\nb,4,101,40\nc,6,roof,60",
            "not 'hall'; --value-columns",
            {"value_columns": "x,y"},
            POINTS,
        ),
    ],
)
def test_an_option_settles_two_readings(run, graph, values, question, options, expected):
    with pytest.raises(ScenarioError, match=question):
        run(graph, values)
    assert list(by_name(run(graph, values, **options)).values()) == expected


def test_rows_with_no_names_keep_their_components_and_weights(run):
    assert list(by_name(run(MATRIX, "0.5 1\n1.5 2\n2.5 3")).values()) == [
        (0.5, 1),
        (1.5, 2),
        (2.5, 3),
    ]
    agents = run(MATRIX, "value,weight\n1,3\n2,0\n3,1").scenario.agents
    assert list(agents.values()) == [((1,), 3), ((2,), 0), ((3,), 1)]


@pytest.mark.parametrize(
    ("graph", "values", "cause"),
    [
        (NUMBERS, "5\n6\n7", "no column is clearly the names"),
        (SPARSE, "5\n6", "2 rows for 3 nodes"),
        (MATRIX, "5\n6\n7\n8", "each of the 4 values"),
        (MATRIX, "x,y\n2,20\n4o,40\n6,60", "must be a number, not '4o'"),
        ("1,2\n2,3\n3,4\n2,4", "p,q\n2,20\n4,40", "does the column 'p' hold"),
        (MATRIX, "x,y\n2,20\n,40\n6,60", ":3:1: the value of '2' is empty"),
        (MATRIX, "x\n2\n#DIV/0!\n6", ":3:1: .* must be a number"),
        (MATRIX, "value,weight\nV,kg\n1.5,2\n2,1\n3,1", "speaks of a weight"),
        (LETTERS, '{"a": 1, "b": 2, "c": 3}', "must be a table"),
    ],
)
def test_values_that_do_not_fit_are_refused(run, graph, values, cause):
    with pytest.raises(ScenarioError, match=cause):
        run(graph, values)
