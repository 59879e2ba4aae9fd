"""What `import` does: a graph file and a sheet of values become the text of a scenario."""

from __future__ import annotations

import re
from collections.abc import Collection, Mapping
from dataclasses import replace
from itertools import product
from pathlib import Path
from typing import NamedTuple

from ..errors import ScenarioError
from ..protocol.graph import Graph
from ..scenario.dead_edges import cut_off, some
from ..scenario.model import Input, Scenario
from ..scenario.reader import checked
from .formats import read_graph
from .limits import check_agents
from .links import Ends, Sketch, check_tidied, tidy
from .names import slip
from .request import Request
from .table import read_tables
from .text import read_text
from .values import Values, check_names, read_values
from .writer import input_text, scenario_text

_NO_TABLE = re.compile(r"[{[].*[]}]|%%MatrixMarket.*", re.DOTALL)


class Imported(NamedTuple):
    """The checked scenario, and what was merged, left out or assumed on the way."""

    scenario: Scenario
    notes: list[str]


def import_files(graph: Path, values: Path, tolerance: str, request: Request) -> Imported:
    """Read both files. If they can be split into cells in two ways, exactly one must be valid."""
    graph_text, values_text = (read_text(path, request) for path in (graph, values))
    found: dict[str, list[str]] = {}
    errors: list[tuple[int, ScenarioError]] = []
    if _NO_TABLE.fullmatch(values_text.strip()):
        raise ScenarioError(
            f"{values}: values must be a table, with a row for each node; save a CSV"
        )
    sheets = read_tables(values_text, str(values), request)
    check_agents(str(values), len(sheets[0].rows))
    for sheet, graph_file in product(sheets, read_graph(graph_text, str(graph), request)):
        attempt = replace(request, notes=list(request.notes))
        steps = 0
        try:
            given = read_values(sheet, graph_file.words, attempt)
            steps += 1
            sketch = graph_file.read(given.inputs, attempt)
            steps += any(name in given.inputs for name in sketch.names)
            check_names(given, sketch, attempt)
            steps += 1
            found.setdefault(_joined(sketch, given, str(graph), tolerance, attempt), attempt.notes)
            if request.decimal:  # The reading that --decimal asks for is tried first.
                break
        except ScenarioError as error:
            errors.append((steps, error))
    if not found:  # Report the error of the reading that got furthest, which is the likeliest one.
        raise max(errors, key=lambda pair: pair[0])[1]
    if len(found) > 1:
        raise ScenarioError(
            f"{values} and {graph}: do commas part the cells, or are they decimal commas? "
            "Give --decimal point for the first, or --decimal comma for the second"
        )
    text, notes = found.popitem()
    return Imported(checked(text, "the imported scenario"), notes)


def _joined(sketch: Sketch, values: Values, origin: str, tolerance: str, request: Request) -> str:
    """Return the text of a scenario with the graph's nodes that have a value."""
    agents = {name: given for name, given in values.inputs.items() if given is not None}
    strangers = [name for name in sketch.names if name not in values.inputs]
    for name in strangers:
        if name in values.skipped:
            raise ScenarioError(
                f"{values.origin}:{values.skipped[name]}: {name!r} is in the graph, "
                "but its row has no number, or stands above the header"
            )
    if not agents or not any(name in agents for name in sketch.names):
        raise ScenarioError(
            f"{origin}: none of its names ({some(map(repr, sketch.names), 3)}) has a value in "
            f"{values.origin}, which has {some(map(repr, agents), 3) or 'no values'}"
        )
    if problem := slip(strangers, agents):
        raise ScenarioError(f"{origin}: {problem}")
    everyone = dict.fromkeys((*sketch.names, *values.inputs))
    idle = [repr(name) for name in everyone if name not in agents]
    request.note("left out, with their links, since they have no value", idle)
    links = [link for link in sketch.links if link.source in agents and link.target in agents]
    edges = tidy(replace(sketch, links=links), request)
    check_tidied(origin, len(agents), edges)
    _check_connected(agents, edges, sketch.directed, origin, idle, request)
    inputs = {name: input_text(given) for name, given in agents.items()}
    return scenario_text({"tolerance": tolerance}, inputs, edges, sketch.directed)


def _check_connected(
    agents: Mapping[str, Input],
    edges: Collection[Ends],
    directed: bool,
    origin: str,
    idle: list[str],
    request: Request,
) -> None:
    arrows = list(edges) if directed else [*edges, *((b, a) for a, b in edges)]
    if broken := cut_off(Graph(agents, arrows)):
        advice = "Add links, or take these out of the values"
        if idle:
            advice += ". One with no value can relay if it is given any value and a weight of 0"
        if directed:
            advice += ". The links are one-way; --undirected makes them two-way"
        done = "".join(
            f"; {note}" for note in request.notes if note.startswith(("left", "skip", "line"))
        )
        raise ScenarioError(f"{origin}: {broken.cause}{done}. {advice}")
