"""The package's imports, held to the table of layers in docs/development.md.

The source is parsed and not run. So imports inside functions and under `TYPE_CHECKING` count too,
and no ROS is needed.
"""

import ast
import re
from graphlib import CycleError, TopologicalSorter
from importlib.util import resolve_name

import pytest
from support.processes import ROOT

PACKAGE = "ratio_consensus"


def read_sources():
    """Return the source of each module, by its path inside the package."""
    folder = ROOT / PACKAGE
    paths = sorted(folder.rglob("*.py"))
    return {path.relative_to(folder).as_posix(): path.read_text("utf-8") for path in paths}


def read_layers():
    """Return the files and folders of the table, in its order."""
    text = (ROOT / "docs" / "development.md").read_text("utf-8")
    section = text.split("\n## Layout\n")[1].split("\n## ")[0]
    table = re.search(r"^\|-.*\n((?:\|.*\n)+)", section, re.MULTILINE)[1]
    return re.findall(r"`([^`]+)`", "".join(row.split("|")[1] for row in table.splitlines()))


def layer_of(path, layers):
    """Return the most specific entry of the table that holds a module."""
    entries = [entry for entry in layers if path.startswith(entry)]
    assert entries, f"the table under Layout in docs/development.md lacks {path}"
    return max(entries, key=len)


def imports_in(path, source):
    """Yield the full name of everything that a module imports. `from a import b` gives `a.b`."""
    package = ".".join([PACKAGE, *path.split("/")[:-1]])
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{module}.{alias.name}" for alias in node.names)


def module_of(name, sources):
    """Return the path of the module that defines `name`, or None if it isn't in the package."""
    top, *parts = name.split(".")
    for length in range(len(parts), -1, -1) if top == PACKAGE else ():
        for path in ("/".join(parts[:length]) + ".py", "/".join([*parts[:length], "__init__.py"])):
            if path in sources:
                return path
    return None


def import_graph(sources):
    """Return the modules of the package that each module imports."""
    return {
        path: {module_of(name, sources) for name in imports_in(path, source)} - {None}
        for path, source in sources.items()
    }


def against_the_table(graph, layers):
    """Return the imports of modules that the table lists later than the importer."""
    rank = {path: layers.index(layer_of(path, layers)) for path in graph}
    return [
        f"{path} imports {other}"
        for path, imported in graph.items()
        for other in sorted(imported)
        if rank[other] > rank[path]
    ]


def circle_in(graph):
    """Return the modules of one circle of imports, or an empty list."""
    try:
        TopologicalSorter(graph).prepare()
    except CycleError as error:
        return error.args[1][::-1]
    return []


@pytest.fixture(scope="module")
def graph():
    return import_graph(read_sources())


def test_the_table_lists_every_file_and_folder_once(graph):
    layers = read_layers()
    assert sorted(layers) == sorted({layer_of(path, layers) for path in graph})


def test_a_module_imports_only_what_the_table_lists_before_it(graph):
    assert against_the_table(graph, read_layers()) == []


def test_no_modules_import_each_other_in_a_circle(graph):
    assert circle_in(graph) == []


def test_only_nodes_import_rclpy():
    importers = {
        path.split("/")[0]
        for path, source in read_sources().items()
        if "rclpy" in source
        and any(name.split(".")[0] == "rclpy" for name in imports_in(path, source))
    }
    assert importers == {"ros", "live"}


@pytest.mark.parametrize(
    "statement",
    [
        "from ..high.b import Thing",
        "from ..high import b",
        "import ratio_consensus.high.b",
        "from ratio_consensus.high import b",
        "if TYPE_CHECKING:\n    from ..high.b import Thing",
        "def late():\n    from ..high.b import Thing",
    ],
)
def test_a_wrong_import_is_found_however_it_is_written(statement):
    sources = {"low/a.py": statement, "high/__init__.py": "", "high/b.py": "from ..low import a"}
    graph = import_graph(sources)
    assert against_the_table(graph, ["low/", "high/"]) == ["low/a.py imports high/b.py"]
    assert set(circle_in(graph)) == {"low/a.py", "high/b.py"}


def test_a_circle_through_a_package_itself_is_found():
    sources = {"cli/__init__.py": "from .run import main", "cli/run.py": "from . import status"}
    assert set(circle_in(import_graph(sources))) == set(sources)
