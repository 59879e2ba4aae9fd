"""The settings that a scenario file and an agent's ROS parameters have in common."""

from __future__ import annotations

from collections.abc import Mapping

from ..protocol.certificate import SMALLEST
from ..protocol.config import Rules
from ..protocol.view import MAX_VIEW
from . import fields
from .document import Node
from .model import Live, Pace

MAX_DELAY = 100_000
MAX_SECONDS = 1e6
LIVE_KEYS = ("interval", "use_initial_values", "membership", "quorum", "max_age")
#: The defaults of an open fleet, in seconds.
OPEN_INTERVAL, OPEN_TIMEOUT = 1.0, 2.0
_MEMBERSHIPS = ("fixed", "open")


def read_protocol(given: Mapping[str, Node]) -> str:
    """Read `protocol`."""
    if "protocol" not in given:
        return "robust"
    return fields.choice(given["protocol"], "protocol", ("paper", "robust"))


def wants_discovery(node: Node) -> bool:
    """Whether a `diameter` node says `discover`."""
    is_word = fields.text(node, "diameter")[:1].isalpha()
    return is_word and bool(fields.choice(node, "diameter", ("discover",)))


def read_rules(given: Mapping[str, Node], max_delay: int, is_open: bool = False) -> Rules:
    """Read `protocol`, `tolerance`, `diameter`, and `mixing` unless it is a matrix."""
    protocol = read_protocol(given)
    mixing, bound = given.get("mixing"), given.get("diameter")
    tree = is_open
    if mixing is not None and mixing.items is None:
        tree = fields.choice(mixing, "mixing", ("uniform", "tree")) == "tree"
        if tree and protocol == "paper":
            raise mixing.error("mixing tree needs protocol robust")
    diameter = None
    if bound is not None and not wants_discovery(bound):
        diameter = fields.integer(bound, "diameter", 0, 10**9)
        if is_open:
            raise bound.error("an open fleet takes its diameter from each view; leave this out")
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


def read_live(given: Mapping[str, Node], protocol: str) -> Live | None:
    """Read `LIVE_KEYS`. With no interval and a fixed membership there are no live rounds."""
    membership = given.get("membership")
    is_open = bool(membership and fields.choice(membership, "membership", _MEMBERSHIPS) == "open")
    for key in ("quorum", "max_age"):
        if key in given and not is_open:
            raise given[key].error(f"{key} needs `membership: open`: a fixed fleet counts everyone")
    if not is_open and "interval" not in given:
        return None
    if protocol == "paper":
        raise (given.get("interval") or given["membership"]).error(
            "live rounds need protocol robust"
        )
    interval, quorum, max_age = OPEN_INTERVAL, Live.quorum, None
    if "interval" in given:
        interval = fields.number(given["interval"], "interval", 0, MAX_SECONDS)
    if "quorum" in given:
        quorum = fields.integer(given["quorum"], "quorum", 1, MAX_VIEW)
    if "max_age" in given:  # ROS parameters have no "none", so 0 stands for it.
        max_age = fields.number(given["max_age"], "max_age", 0, MAX_SECONDS) or None
    initial = given.get("use_initial_values")
    uses_initial = initial is not None and fields.flag(initial, "use_initial_values")
    return Live(interval, uses_initial, is_open, quorum, max_age)


def read_pace(given: Mapping[str, Node], live: Live | None) -> Pace:
    """Read `period`, `timeout` and `max_iterations`."""
    period, timeout, max_iterations = Pace.period, Pace.timeout, Pace.max_iterations
    is_open = live is not None and live.is_open
    if is_open:
        timeout = OPEN_TIMEOUT
    if "period" in given:
        period = fields.number(given["period"], "period", 0, MAX_SECONDS)
    if "timeout" in given:
        timeout = fields.number(given["timeout"], "timeout", 0.1, MAX_SECONDS)
    if "max_iterations" in given:
        max_iterations = fields.integer(given["max_iterations"], "max_iterations", 1)
        if is_open and max_iterations != Pace.max_iterations:
            raise given["max_iterations"].error("an open fleet has no max_iterations; leave it out")
    return Pace(period, timeout, max_iterations, live)
