"""The scenario reader, which turns a file or the name of an example into a checked `Scenario`."""

from __future__ import annotations

import os
import re
from collections.abc import Mapping
from pathlib import Path

from .. import settings as table
from ..errors import ScenarioError
from ..parsing import document, fields
from ..parsing.document import MAX_BYTES, Node
from ..protocol.config import Rules
from ..protocol.graph import EXACT_DIAMETER_LIMIT, Graph
from ..protocol.view import MAX_VIEW
from ..settings import DISCOVER, Scope, Settings
from . import pasted
from .events import read_events
from .examples import find_scenario
from .foreign import is_graph_or_table
from .matrix import read_matrix
from .model import Input, Scenario
from .network import EdgeProfiles, read_network
from .qos import share_loss_problem
from .settings import input_problem, pace_of, read_weight, rules_of

FORMAT = 1
_SETTINGS = table.keys(Scope.SCENARIO)
_KEYS = (*_SETTINGS, "agents", "directed", "edges", "network", "qos", "live", "events", "format")
_IF_OPEN = ". If this is meant to be an open fleet, add `membership: open` under `live`"


def load_scenario(source: str | os.PathLike[str]) -> Scenario:
    """Read and check a scenario file, or the example of that name.

    Raises `ScenarioError`, whose text gives the place and the cause.
    """
    path = find_scenario(Path(source))
    data = document.read_bytes(path)
    try:
        return pasted.read_as_meant(parse_scenario, document.decode(data, str(path)), str(path))
    except ScenarioError:
        if is_graph_or_table(data):
            raise ScenarioError(
                f"{path}: this looks like a graph or a table, not a scenario; make one with "
                "`ratio-consensus import GRAPH --values FILE --tolerance T -o FILE.yaml`"
            ) from None
        raise


def checked(text: str, origin: str) -> Scenario:
    """Check a scenario that the package wrote.

    Errors omit the line, since the user never saw it.
    """
    if len(text.encode(errors="replace")) > MAX_BYTES:
        raise ScenarioError(f"{origin}: it is larger than the limit of {MAX_BYTES >> 20} MiB")
    try:
        return parse_scenario(text, origin)
    except ScenarioError as error:
        raise ScenarioError(origin + re.sub(r"^[^:]*(:\d+)*", "", str(error))) from None


def parse_scenario(text: str, origin: str = "scenario") -> Scenario:
    """Check the text of a scenario. `origin` stands for the file in errors."""
    root = document.parse(text, origin)
    for key, _ in fields.entries(root, "the scenario"):
        if key.text in table.keys(Scope.LIVE):
            raise key.error(f"{key.text} belongs under `live`, as in live: {{{key.text}: ...}}")
    top = fields.mapping(root, "the scenario", _KEYS, required=("agents",))
    if "format" in top and fields.integer(top["format"], "format", 1) > FORMAT:
        raise top["format"].error(f"this release reads format {FORMAT}; upgrade ratio_consensus")
    settings = _read_settings(top)
    if settings["tolerance"] is None:
        hint = "" if settings["membership"] == "open" else _open_hint(top)
        raise root.error(f"the scenario needs 'tolerance'{hint}")
    pace = pace_of(settings)
    agents, is_list = _read_agents(top["agents"])
    network = read_network(top, agents, settings["protocol"])
    rules = rules_of(settings, network.max_delay)
    sizes = [(max(map(abs, agent.value)), agent.value) for agent in agents.values()]
    for _, value in (max(sizes), min(sizes)):
        if problem := input_problem(settings, value):
            raise top.get("tolerance", top["agents"]).error(problem)

    graph = Graph(agents, network.edges)
    if pace.is_open:
        _check_open(top, len(agents), network)
    else:
        _check_graph(top, graph, rules, network)
    discover = "diameter" in top and settings["diameter"] == DISCOVER
    if discover and len(agents) > EXACT_DIAMETER_LIMIT:
        raise top["diameter"].error(f"discover is limited to {EXACT_DIAMETER_LIMIT} agents")
    shares = {}
    if "mixing" in top and top["mixing"].items is not None:
        shares = read_matrix(top["mixing"], list(agents), network.edges)
    events = read_events(top["events"], agents, settings) if "events" in top else ()
    if events and not pace.live:
        raise top["events"].error(f"events need live rounds: add `live: {{interval: 1}}`{_IF_OPEN}")
    return Scenario(
        rules=rules,
        agents=agents,
        is_list=is_list,
        edges=network.edges,
        graph=graph,
        shares=shares,
        discover=discover,
        seed=network.seed,
        pace=pace,
        settings=settings,
        text=text,
        read=checked,
        events=events,
        selects_peers=pace.is_open and "edges" not in top,
        unlisted=network.unlisted,
        channel=network.channel,
    )


def _read_settings(top: Mapping[str, Node]) -> Settings:
    given = {key: top[key] for key in _SETTINGS if key in top}
    if "mixing" in given and given["mixing"].items is not None:
        # A matrix is read later, because checking it needs the agents and the edges.
        del given["mixing"]
    if "live" in top:
        given.update(fields.mapping(top["live"], "live", table.keys(Scope.LIVE)))
    settings = table.read(given)
    if "live" in top and settings["interval"] is None:
        raise top["live"].error(f"live needs 'interval'{_open_hint(top)}")
    return settings


def _open_hint(top: Mapping[str, Node]) -> str:
    """Return advice for a fixed fleet's error, if the file looks like that of an open fleet."""
    return _IF_OPEN if "live" in top or "events" in top or "edges" not in top else ""


def _check_open(top: Mapping[str, Node], count: int, network: EdgeProfiles) -> None:
    """Refuse what an open fleet can't have.

    Its graph needn't be connected, since agents on other hosts may supply the missing links.
    """
    if count > MAX_VIEW:
        raise top["agents"].error(f"an open fleet holds at most {MAX_VIEW} agents, not {count}")
    if "mixing" in top and top["mixing"].items is not None:
        raise top["mixing"].error("an open fleet's graph changes, so it can't have a matrix")
    for place in network.qos_places.values():
        raise place.error("an open fleet's links are always best effort; leave qos out")


def _read_agents(node: Node) -> tuple[dict[str, Input], bool]:
    agents: dict[str, Input] = {}
    lines: dict[str, int] = {}
    first_shape = None
    is_list = False
    for key, item in fields.entries(node, "agents"):
        name = fields.name(key)
        if name in agents:
            raise key.error(f"agent {name!r} is named twice, first on line {lines[name]}")
        given = {"value": item}
        if item.is_mapping:
            given = fields.mapping(item, f"agent {name!r}", ("value", "weight"), ("value",))
        value, is_list = fields.value(given["value"], f"the value of {name!r}")
        shape = f"a list of length {len(value)}" if is_list else "a single number"
        first_shape = first_shape or shape
        if shape != first_shape:
            raise item.error(
                f"values differ in length: {name!r} has {shape}, "
                f"but {next(iter(agents))!r} has {first_shape}"
            )
        agents[name] = Input(value, read_weight(given.get("weight"), name))
        lines[name] = key.line
    if not agents:
        raise node.error("there are no agents")
    if not any(agent.weight for agent in agents.values()):
        raise node.error("every weight is zero, so there is no average")
    return agents, is_list


def _check_graph(
    top: Mapping[str, Node], graph: Graph, rules: Rules, network: EdgeProfiles
) -> None:
    if problem := graph.disconnection():
        raise top.get("edges", top["agents"]).error(problem + _open_hint(top))
    if rules.diameter is not None and (problem := graph.bound_problem(rules.diameter)):
        raise top["diameter"].error(problem)
    if rules.protocol == "paper":
        in_use = {edge.qos for edge in network.edges.values()}
        for qos, place in network.qos_places.items():
            lead = graph.diameter_bound
            problem = share_loss_problem(qos.reliability, qos.durability, qos.depth, lead)
            if problem and qos in in_use:
                raise place.error(problem)
