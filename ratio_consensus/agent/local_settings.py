"""An agent with no scenario: its settings, from parameters or from Python, and their checks."""

from __future__ import annotations

from collections.abc import Mapping

from ..protocol.certificate import value_problem
from ..scenario import fields, settings
from ..scenario.document import Node
from ..scenario.model import Edge, Faults
from ..scenario.qos import default_qos
from .spec import AgentSpec, common_settings

#: The keys of an agent with no scenario file.
LOCAL_KEYS = (
    "name",
    "value",
    "weight",
    "neighbours",
    "in_neighbours",
    "out_neighbours",
    "tolerance",
    "protocol",
    "mixing",
    "diameter",
    "max_delay",
    "period",
    "timeout",
    "max_iterations",
    "interval",
    "use_initial_values",
    "membership",
    "quorum",
    "max_age",
)
#: As `neighbours` in an open fleet: the agent picks its own.
AUTO = "auto"


def spec_from_settings(values: Mapping[str, object], origin: str) -> AgentSpec:
    """Build an agent from `LOCAL_KEYS`, with the same checks as a scenario file's."""
    root = Node(origin, 0, 0, items=[], is_mapping=True)
    root.items = [_node(part, origin) for pair in values.items() for part in pair]
    given = fields.mapping(root, "an agent", LOCAL_KEYS, ("name", "value", "tolerance"))
    name = fields.name(given["name"])
    value, is_list = fields.value(given["value"], "value")
    if "mixing" in given:
        fields.text(given["mixing"], "mixing")  # A matrix needs the agents' order, so a scenario.
    max_delay = 0
    if "max_delay" in given:
        max_delay = fields.integer(given["max_delay"], "max_delay", 0, settings.MAX_DELAY)
    live = settings.read_live(given, settings.read_protocol(given))
    if live is None and "use_initial_values" in given:
        raise root.error("use_initial_values is for live rounds, so it needs an interval")
    pace = settings.read_pace(given, live)
    rules = settings.read_rules(given, max_delay, pace.is_open)
    if problem := value_problem(value, rules.tolerance):
        raise root.error(problem)
    if pace.is_open and "neighbours" in given and given["neighbours"].text == AUTO:
        del given["neighbours"]
        if any(_names(given.pop(key, None)) for key in ("in_neighbours", "out_neighbours")):
            raise root.error(f"neighbours can't be {AUTO} beside in_neighbours or out_neighbours")
    is_unlinked = not any(key.endswith("neighbours") for key in given)
    sources, targets = (
        sorted(_names(given.get("neighbours")) | _names(given.get(key)))
        for key in ("in_neighbours", "out_neighbours")
    )
    if name in (*sources, *targets):
        raise root.error(f"{name!r} can't be its own neighbour")
    if bool(sources) != bool(targets) and not pace.is_open:
        raise root.error(f"{name!r} needs both an in-neighbour and an out-neighbour")
    if is_unlinked and not pace.is_open:
        raise root.error("no neighbours are given; for an agent alone, set neighbours to []")
    qos, shared_settings = (
        default_qos(rules.protocol),
        common_settings(rules, pace, len(value), is_list),
    )
    return AgentSpec(
        name,
        value,
        settings.read_weight(given.get("weight"), name),
        is_list=is_list,
        rules=rules,
        pace=pace,
        inputs={source: Edge(source, name, qos) for source in sources},
        outputs={target: Edge(name, target, qos, max_delay=max_delay) for target in targets},
        shared_settings=shared_settings
        if pace.is_open
        else {"set-up": "parameters", **shared_settings},
        selects_peers=is_unlinked,
        unlisted=Faults(Edge("", "", qos, max_delay=max_delay), {}),
    )


def read_neighbours(given: object, name: str, origin: str) -> list[str] | None:
    """Check new neighbours for the open agent `name`. None, or AUTO, gives None."""
    node = _node(given, origin)
    if given is None or node.text == AUTO:
        return None
    if name in (names := _names(node)):
        raise node.error(f"{name!r} can't be its own neighbour")
    return sorted(names)


def read_weight(given: object, name: str, origin: str) -> float:
    """Check a new weight for the agent `name`."""
    return settings.read_weight(_node(given, origin), name)


def _node(value: object, origin: str) -> Node:
    if hasattr(value, "tolist"):  # numpy's and the standard library's arrays
        value = value.tolist()
    if isinstance(value, list | tuple):
        return Node(origin, 0, 0, items=[_node(item, origin) for item in value])
    return Node(origin, 0, 0, text=str(value))


def _names(node: Node | None) -> set[str]:
    """Read a list of names, or names between commas, since ROS has no empty or mixed lists."""
    if node is None:
        return set()
    items = node.items
    if items is None:
        items = [_node(part, node.origin) for part in (node.text or "").split(",") if part.strip()]
    return set(map(fields.name, items))
