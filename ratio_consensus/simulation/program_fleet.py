"""Checking the arguments of a simulated program that describe the fleet and its network."""

from __future__ import annotations

import os
import re
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from ..errors import ArgumentError, ScenarioError
from ..parsing import document, fields
from ..protocol.certificate import Vector
from ..protocol.graph import Graph
from ..result import as_value
from ..scenario.dead_edges import some
from ..scenario.events import SET, read_events
from ..scenario.from_keys import as_list, as_yaml
from ..scenario.model import Input, Scenario
from ..scenario.network import read_network
from ..scenario.reader import checked
from .scenarios import as_scenario

_PLACEHOLDER = Input(value=(0.0,), weight=1.0)


@dataclass(frozen=True)
class ProgramFleet:
    """A scenario, and the values for its programs. Those may be any data, unlike a scenario's."""

    scenario: Scenario
    values: Mapping[str, Any]
    #: Returns the data that the value of a `set` event stands for.
    value_of: Callable[[Vector], Any]


def read_fleet(
    origin: str, source: Any, graph: Any, values: Any, network: Any, events: Any
) -> ProgramFleet:
    """Return the fleet of a scenario or a networkx graph. Arguments that aren't None change it.

    `source` and `graph` are two names for one argument. Errors name the function `origin`.
    """
    if (source is None) == (graph is None):
        raise ArgumentError(f"{origin} takes either a scenario or a graph")
    source = graph if source is None else source
    is_scenario = isinstance(source, Scenario | str | os.PathLike)
    if is_scenario:
        scenario = as_scenario(source, origin)
        if network is not None:  # A program has no protocol, and `paper` would refuse any loss.
            scenario = scenario.replace(protocol="robust", network=network)
        value_of = partial(as_value, is_list=scenario.is_list)
        own = {name: value_of(agent.value) for name, agent in scenario.agents.items()}
        fleet = ProgramFleet(scenario, own, value_of)
    try:
        if not is_scenario:
            scenario = _scenario_of(source, network, origin)
            fleet = ProgramFleet(scenario, dict.fromkeys(scenario.agents), value_of=tuple)
        if events is not None:
            fleet = _with_events(
                fleet, events if isinstance(events, Mapping) else as_list(events), origin
            )
    except ScenarioError as error:  # The user never saw the text whose line the error names.
        raise ScenarioError(re.sub(rf"^({origin})(:\d+)*", r"\1", str(error))) from None
    return (
        fleet
        if values is None
        else replace(fleet, values=_by_name(values, scenario.agents, origin))
    )


def _scenario_of(graph: Any, network: Any, origin: str) -> Scenario:
    """Return a graph as it is. A scenario file would have to be connected, or small."""
    # These load networkx, which a scenario doesn't need.
    import networkx as nx

    from ..importing.from_python import edges_of
    from ..importing.networks import names_of
    from ..importing.writer import scenario_text

    if not isinstance(graph, nx.Graph):
        raise ScenarioError(
            f"{origin} takes a networkx graph, a Scenario, a file or an example, not a "
            f"{type(graph).__name__}"
        )
    names = names_of({node: node for node in graph}, origin)
    keys = {} if network is None else {"network": as_yaml(network, origin)}
    text = scenario_text(keys, {}, edges_of(graph, names, origin), graph.is_directed())
    top = fields.mapping(
        document.parse(text, origin), "it", ("network", "directed", "agents", "edges")
    )
    agents = dict.fromkeys(names.values(), _PLACEHOLDER)
    profiles = read_network(top, agents, "robust")
    return replace(
        _defaults(),
        agents=agents,
        edges=profiles.edges,
        graph=Graph(agents, profiles.edges),
        seed=profiles.seed,
        channel=profiles.channel,
        selects_peers=False,
        unlisted=profiles.unlisted,
    )


def _defaults() -> Scenario:
    return checked("live: {membership: open}\nagents: {a: 0}", "the defaults")


def _with_events(fleet: ProgramFleet, events: Any, origin: str) -> ProgramFleet:
    """Check the events as a scenario's, in which a number stands for the data of each `set`."""
    data: list[Any] = []

    def numbered(event: Any) -> Any:
        if not (isinstance(event, Mapping) and isinstance(event.get(SET), Mapping)):
            return event
        numbers = {name: len(data) + i for i, name in enumerate(event[SET])}
        data.extend(event[SET].values())
        return {**event, SET: numbers}

    written = list(map(numbered, events)) if isinstance(events, list) else events
    node = document.parse(as_yaml(written, origin), origin)
    agents = dict.fromkeys(fleet.scenario.agents, _PLACEHOLDER)
    scenario = replace(fleet.scenario, events=read_events(node, agents, _defaults().settings))
    return replace(fleet, scenario=scenario, value_of=lambda vector: data[int(vector[0])])


def _by_name(values: Any, names: Collection[str], origin: str) -> dict[str, Any]:
    """Return each agent's value, from a mapping or a view by node, or from a sequence in order."""
    if hasattr(values, "iterrows"):
        pairs = values.iterrows()
    elif hasattr(values, "items"):
        pairs = values.items()
    elif type(values).__module__.startswith("networkx."):
        pairs = values
    elif isinstance(values, Collection) and not isinstance(values, set | frozenset | str):
        if len(values) != len(names):
            raise ScenarioError(f"{origin}: there are {len(values)} values for {len(names)} agents")
        pairs = zip(names, values)
    else:
        raise ScenarioError(
            f"{origin}: values must be a dict by node, or a list in the nodes' order"
        )
    found = {str(node): value for node, value in pairs}
    for odd, cause in (
        (set(names) - found.keys(), "these agents have no value"),
        (found.keys() - set(names), "these have a value but are not in the graph"),
    ):
        if odd:
            raise ScenarioError(f"{origin}: {cause}: {some(map(repr, sorted(odd)))}")
    return found
