"""Building an agent that has no scenario, from ROS parameters or keyword arguments."""

from __future__ import annotations

from collections.abc import Mapping

from .. import settings as table
from ..parsing import fields
from ..parsing.document import Node
from ..protocol.statistics import ROTATION
from ..result import as_vector
from ..scenario.model import Edge, Faults
from ..scenario.qos import default_qos
from ..scenario.settings import input_problem, pace_of, rules_of
from ..settings import AGENT_KEYS, AUTO, ROBOT_KEYS, TABLE, as_node
from .spec import AgentSpec, common_settings

_LINKS = ("neighbours", "in_neighbours", "out_neighbours")


def spec_from_settings(
    values: Mapping[str, object], origin: str, is_robot: bool = False
) -> AgentSpec:
    """Check `values`, and build the agent's spec.

    `is_robot` is true for `average_node`, which has other defaults and needs no `value`.
    """
    root = Node(origin, 0, 0, items=[], is_mapping=True)
    root.items = [as_node(part, origin) for pair in values.items() for part in pair]
    required = ("name",) if is_robot else ("name", "value")
    given = fields.mapping(root, "an agent", ROBOT_KEYS if is_robot else AGENT_KEYS, required)
    settings = table.read(given, is_robot)
    if settings["tolerance"] is None:
        fields.mapping(root, "an agent", AGENT_KEYS, required=("tolerance",))
    name = settings["name"]
    max_delay = settings["max_delay"]
    written = settings["value"]
    rules = rules_of(settings, max_delay)
    pace = pace_of(settings)
    if written is None and settings["use_initial_values"]:
        raise root.error("use_initial_values needs a value")
    is_shape = not settings["use_initial_values"] and written in (None, [0.0] * 4)
    if is_shape and settings["statistic"] == ROTATION:
        written = [0.0, 0.0, 0.0, 1.0]
    value = as_vector(0.0 if written is None else written)
    is_list = isinstance(written, list)
    if problem := input_problem(settings, value):
        raise root.error(problem)

    both, ins, outs = (settings[key] or [] for key in _LINKS)
    is_unlinked = not given.keys() & _LINKS
    selects_peers = pace.is_open and both == AUTO and (is_unlinked or "neighbours" in given)
    if selects_peers and (ins or outs):
        raise root.error(f"neighbours can't be {AUTO} beside in_neighbours or out_neighbours")
    if both == AUTO:
        both = [] if pace.is_open else [AUTO]  # In a fixed fleet, `auto` is an ordinary name.
    sources = sorted({*both, *ins})
    targets = sorted({*both, *outs})
    if name in (*sources, *targets):
        raise root.error(f"{name!r} can't be its own neighbour")
    if bool(sources) != bool(targets) and not pace.is_open:
        raise root.error(f"{name!r} needs both an in-neighbour and an out-neighbour")
    if is_unlinked and not pace.is_open:
        raise root.error("no neighbours are given; for an agent alone, set neighbours to []")
    settings.update(
        neighbours=AUTO if selects_peers else [each for each in sources if each in targets],
        in_neighbours=[each for each in sources if each not in targets],
        out_neighbours=[each for each in targets if each not in sources],
    )

    qos = default_qos(rules.protocol)
    shared = common_settings(settings, rules, len(value), is_list)
    return AgentSpec(
        name,
        value,
        settings["weight"],
        is_list=is_list,
        rules=rules,
        pace=pace,
        inputs={source: Edge(source, name, qos) for source in sources},
        outputs={target: Edge(name, target, qos, max_delay=max_delay) for target in targets},
        shared_settings=shared if pace.is_open else {"set-up": "parameters", **shared},
        settings=settings,
        selects_peers=selects_peers,
        unlisted=Faults(Edge("", "", qos, max_delay=max_delay), {}),
    )


def read_neighbours(given: object, name: str, origin: str) -> list[str] | None:
    """Check new neighbours for the open agent `name`. Return None if it should pick its own."""
    node = as_node(AUTO if given is None else given, origin)
    names = TABLE["neighbours"].kind.read(node, "neighbours")
    if names == AUTO:
        return None
    if name in names:
        raise node.error(f"{name!r} can't be its own neighbour")
    return list(names)
