"""The settings that a scenario file and an agent's ROS parameters have in common."""

from __future__ import annotations

from collections.abc import Mapping

from ..protocol.certificate import SMALLEST
from ..protocol.config import Rules
from . import fields
from .document import Node
from .model import Live, Pace

MAX_DELAY = 100_000
MAX_SECONDS = 1e6


def read_protocol(given: Mapping[str, Node]) -> str:
    """Read `protocol`."""
    if "protocol" not in given:
        return "robust"
    return fields.choice(given["protocol"], "protocol", ("paper", "robust"))


def wants_discovery(node: Node) -> bool:
    """Whether a `diameter` node says `discover`."""
    is_word = fields.text(node, "diameter")[:1].isalpha()
    return is_word and bool(fields.choice(node, "diameter", ("discover",)))


def read_rules(given: Mapping[str, Node], max_delay: int) -> Rules:
    """Read `protocol`, `tolerance`, `diameter`, and `mixing` unless it is a matrix."""
    protocol = read_protocol(given)
    mixing, bound = given.get("mixing"), given.get("diameter")
    tree = False
    if mixing is not None and mixing.items is None:
        tree = fields.choice(mixing, "mixing", ("uniform", "tree")) == "tree"
        if tree and protocol == "paper":
            raise mixing.error("mixing tree needs protocol robust")
    diameter = None
    if bound is not None and not wants_discovery(bound):
        diameter = fields.integer(bound, "diameter", 0, 10**9)
    tolerance = fields.number(given["tolerance"], "tolerance", SMALLEST)
    return Rules(protocol, tolerance, tree, diameter, max_delay)


def read_weight(node: Node | None, owner: str) -> float:
    """Read a weight; the default is 1."""
    if node is None:
        return 1.0
    weight = fields.number(node, f"the weight of {owner!r}", 0)
    if 0 < weight < SMALLEST:
        raise node.error(f"the weight of {owner!r} must be 0 or at least {SMALLEST:g}")
    return weight


def read_live(given: Mapping[str, Node], protocol: str) -> Live:
    """Read `interval` and `use_initial_values`."""
    if protocol == "paper":
        raise given["interval"].error("live rounds need protocol robust")
    initial = given.get("use_initial_values")
    return Live(
        fields.number(given["interval"], "interval", 0, MAX_SECONDS),
        initial is not None and fields.flag(initial, "use_initial_values"),
    )


def read_pace(given: Mapping[str, Node], live: Live | None) -> Pace:
    """Read `period`, `timeout` and `max_iterations`."""
    period, timeout, max_iterations = Pace.period, Pace.timeout, Pace.max_iterations
    if "period" in given:
        period = fields.number(given["period"], "period", 0, MAX_SECONDS)
    if "timeout" in given:
        timeout = fields.number(given["timeout"], "timeout", 0.1, MAX_SECONDS)
    if "max_iterations" in given:
        max_iterations = fields.integer(given["max_iterations"], "max_iterations", 1)
    return Pace(period, timeout, max_iterations, live)
