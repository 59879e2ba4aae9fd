"""The table of an agent's settings, and reading them.

ROS parameters, launch arguments, keyword arguments and a scenario's keys all come from this table.
To add a setting, add its row, and read its value as `spec.settings[NAME]`. A test then prints the
lines that you must add to docs/reference/parameters.md and config/average_node.params.yaml.
"""

from __future__ import annotations

import ipaddress
import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from enum import Enum
from functools import partial
from typing import Any, NamedTuple

from .parsing import fields
from .parsing.document import Node
from .protocol.certificate import SMALLEST
from .protocol.statistics import STATISTICS
from .protocol.view import MAX_VIEW

MAX_DELAY = 100_000
MAX_SECONDS = 1e6
_LONGEST_TEXT = 200
#: With this for `neighbours`, an open agent picks them itself. With this for `max_age`, the limit
#: follows the rate of the sensor.
AUTO = "auto"
#: With `max_age: auto`, a quick sensor's reading or an initial value counts for this many seconds.
QUICK_MAX_AGE = 5.0
#: With this for `diameter`, the agents compute it from the graph.
DISCOVER = "discover"
#: With this for `quantity`, the agent doesn't say what it averages.
NO_QUANTITY = "none"
#: With this for `fleet_discovery`, the agent finds the others by multicast and static peers, even
#: if the robot's own nodes don't.
SUBNET = "subnet"
#: The transports: topics, or datagrams of the package's own.
ROS = "ros"
UDP = "udp"
#: `read` adds this key to the settings, though it has no row. Its value is true if results are
#: exact and no tolerance was given. The default tolerance then doesn't limit the size of an input.
TAKES_ANY_SIZE = "takes inputs of any size"
#: The highest ROS domain whose ports fit in 16 bits.
MAX_DOMAIN = 232
_SERVER = re.compile(r"(?:[A-Za-z0-9][A-Za-z0-9.-]*|\[[0-9A-Fa-f:]+\]):([0-9]{1,5})")
_HOST_NAME = re.compile(r"(?=.{1,253}$)([A-Za-z0-9_-]{1,63}\.)*[A-Za-z0-9_-]{1,63}\.?")

#: Every setting's checked value or its default, by name. None means that it isn't set.
Settings = Mapping[str, Any]


class Kind(NamedTuple):
    """The type of a setting."""

    #: What docs/reference/parameters.md calls the type.
    description: str
    #: A function that checks a YAML node and returns its value. It takes a name for errors too.
    read: Callable[[Node, str], Any]
    #: Whether the value stays text. Otherwise ROS would read `n` as false, and `1e3` as a number.
    is_text: bool = False


class Scope(Enum):
    """Where a setting can be given.

    `average_node` takes every setting. Other agents take all but those with the scope ROBOT.
    """

    SCENARIO = "also a scenario's key"
    LIVE = "also a key under a scenario's `live`"
    AGENT = "an agent with no scenario"
    ROBOT = "only `average_node`"


class Needs(Enum):
    """The kind of fleet that a setting needs. Giving it in another kind is an error."""

    ANY = "any"
    LIVE = "live"
    OPEN = "open"
    FIXED = "fixed"


@dataclass(frozen=True)
class Setting:
    """One row of the table."""

    name: str
    kind: Kind
    default: Any
    meaning: str
    scope: Scope
    needs: Needs = Needs.ANY
    #: If this isn't None, it replaces `default` in an open fleet.
    open_default: Any = None
    #: If this isn't None, it replaces both other defaults for `average_node`.
    robot_default: Any = None
    #: Whether all agents must have the same value to compute results together.
    is_shared: bool = False
    #: Whether `average_node` can change it while it runs in an open fleet.
    is_settable: bool = False
    #: Whether robot.launch.py has an argument for it.
    is_argument: bool = True

    def default_for(self, is_open: bool, is_robot: bool) -> Any:
        """Return the default, given whether the fleet is open and the agent is `average_node`."""
        if is_robot and self.robot_default is not None:
            return self.robot_default
        return self.open_default if is_open and self.open_default is not None else self.default

    def applies(self, settings: Settings) -> bool:
        """Whether this setting has any effect on an agent with these `settings`."""
        is_open: bool = settings["membership"] == "open"
        return {
            Needs.ANY: True,
            Needs.LIVE: settings["interval"] is not None,
            Needs.OPEN: is_open,
            Needs.FIXED: not is_open,
        }[self.needs]


def read_weight(node: Node, what: str) -> float:
    """Read a number that is 0, or large enough not to be lost in rounding."""
    weight = fields.number(node, what, 0)
    if 0 < weight < SMALLEST:
        raise node.error(f"{what} must be 0 or at least {SMALLEST:g}")
    return weight


def _value(node: Node, what: str) -> float | list[float]:
    value, is_list = fields.value(node, what)
    return list(value) if is_list else value[0]


def _names(node: Node, what: str) -> list[str]:
    """Read a list of names, or a text with commas between the names.

    The text is needed because a ROS parameter can't be an empty list, or mix numbers and words.
    """
    items = node.items
    if items is None:
        parts = (node.text or "").split(",")
        items = [as_node(part, node.origin) for part in parts if part.strip()]
    return sorted(set(map(fields.name, items)))


def _neighbours(node: Node, what: str) -> str | list[str]:
    return AUTO if node.text == AUTO else _names(node, what)


def _diameter(node: Node, what: str) -> str | int:
    if fields.text(node, what)[:1].isalpha():
        return fields.choice(node, what, (DISCOVER,))
    return fields.integer(node, what, 0, 10**9)


def _max_age(node: Node, what: str) -> str | float:
    if fields.text(node, what).lower() == AUTO:
        return AUTO
    return fields.number(node, what, 0, MAX_SECONDS)


def _scale(node: Node, what: str) -> float:
    if not (scale := fields.number(node, what)):
        raise node.error(f"{what} can't be 0")
    return scale


def _wrap(node: Node, what: str) -> float:
    if (node.text or "").lower().replace(" ", "").replace("*", "") in ("2pi", "2π"):
        return math.tau
    return read_weight(node, what)


def _line(node: Node, what: str) -> str:
    text = (node.text or "").strip()
    if node.text is None or not text.isprintable() or len(text) > _LONGEST_TEXT:
        raise node.error(f"{what} must be one line of up to {_LONGEST_TEXT} letters")
    return text


def _discovery(node: Node, what: str) -> str:
    text = _line(node, what)
    if text.lower() in ("", SUBNET):
        return text.lower()
    # The list may have empty places. Before Fast DDS 3, they stand for server ids that aren't used.
    servers = [_SERVER.fullmatch(each) for each in text.split(";") if each]
    if not servers or not all(each and 0 < int(each[1]) < 2**16 for each in servers):
        raise node.error(
            f"{what} must be {SUBNET} or a discovery server, such as 10.0.0.1:11811, not {text!r}"
        )
    return text


def _hosts(node: Node, what: str) -> list[str]:
    """Read a list of hosts, or a text with commas, semicolons or spaces between them."""
    texts = [each.text for each in ([node] if node.items is None else node.items)]
    if None in texts:
        raise node.error(f"{what} must be a list of host names or addresses")
    hosts = re.findall(r"[^\s,;]+", " ".join(filter(None, texts)))
    for host in hosts:
        try:
            if not _HOST_NAME.fullmatch(host) or host.replace(".", "").isdecimal():
                ipaddress.IPv4Address(host)
        except ValueError:
            raise node.error(
                f"{what} must be host names or IPv4 addresses, with no port, not {host!r}"
            ) from None
    return sorted(set(hosts))


def _interface(node: Node, what: str) -> str:
    text = _line(node, what)
    is_address = re.fullmatch(r"\d+(\.\d+){3}", text)
    if is_address or not re.fullmatch(r"[\w.@+-]{0,15}", text, re.ASCII):
        raise node.error(f"{what} must be the name of one interface, such as wlan0, not {text!r}")
    return text


def _choice(*options: str) -> Kind:
    return Kind(" or ".join(options), partial(fields.choice, options=options))


def _integer(least: int, most: int = 10**15) -> Kind:
    return Kind("integer", partial(fields.integer, least=least, most=most))


def _seconds(least: float = 0) -> Kind:
    return Kind("seconds", partial(fields.number, least=least, most=MAX_SECONDS))


_TEXT = Kind("text", _line, is_text=True)
_NAMES = Kind("names", _names, is_text=True)

# fmt: off
_ROWS = (
    Setting("fleet", _TEXT, "/ratio_consensus",
            "the namespace in which the fleet's agents meet; use one for each quantity",
            Scope.ROBOT),
    Setting("transport", _choice(ROS, UDP), ROS,
            "whether the agents talk on ROS topics, or in UDP datagrams of their own", Scope.AGENT),
    Setting("fleet_domain", _integer(0, MAX_DOMAIN), None,
            "the ROS domain on which the robots meet, if it isn't the robot's own", Scope.AGENT),
    Setting("fleet_discovery", Kind(f"{SUBNET} or HOST:PORT", _discovery, is_text=True), "",
            "how to find the other robots; if empty, as the robot's own nodes do", Scope.AGENT),
    Setting("fleet_peers", Kind("hosts", _hosts, is_text=True), None,
            "with udp, hosts of the fleet to try if the network passes no multicast", Scope.AGENT),
    Setting("fleet_interface", Kind("text", _interface, is_text=True), "",
            "with udp, the only network interface to use; if empty, all", Scope.AGENT),
    Setting("fleet_key", Kind("file", _line, is_text=True), "",
            "with udp, a file with a secret that the robots share", Scope.AGENT),
    Setting("field", _TEXT, "data",
            "the part of the input's message to average: a number, an array or a message",
            Scope.ROBOT),
    Setting("input_type", _TEXT, "",
            "the input's message type; if empty, the type of the topic's publisher", Scope.ROBOT),
    Setting("scale", Kind("number", _scale), 1.0,
            "the factor for each reading, such as 0.01 for a driver that gives 0 to 100",
            Scope.ROBOT),
    Setting("input_min", Kind("number", fields.number), None,
            "the lowest valid reading, after it is multiplied by scale", Scope.ROBOT),
    Setting("input_max", Kind("number", fields.number), None,
            "the highest valid reading, after it is multiplied by scale", Scope.ROBOT),
    Setting("check_input", Kind("flag", fields.flag), True,
            "whether to leave out readings that are invalid, repeated or on another scale",
            Scope.ROBOT),
    Setting("quantity", _TEXT, NO_QUANTITY,
            "a name for what is averaged; if empty, it is made from the topic and field",
            Scope.ROBOT, robot_default="", is_shared=True),
    Setting("position_frame", _TEXT, "",
            "the frame of positions; if empty, that of the first; 'any' allows all frames",
            Scope.ROBOT),
    Setting("name", Kind("name", lambda node, _: fields.name(node), is_text=True), None,
            "the agent's unique name; for average_node, by default its namespace or host name",
            Scope.AGENT),
    Setting("value", Kind("number or list", _value), None,
            "the agent's value in a single run, or its initial value in live rounds",
            Scope.AGENT, is_argument=False),
    Setting("weight", Kind("number", read_weight), 1.0,
            "how much the agent's input counts; a weight of 3 counts like three robots",
            Scope.AGENT, is_settable=True),
    Setting("neighbours", Kind("names", _neighbours, is_text=True), None,
            "the agents that this one talks to; in an open fleet, auto lets it pick them",
            Scope.AGENT, open_default=AUTO, is_settable=True),
    Setting("in_neighbours", _NAMES, None,
            "the agents that this one listens to, but doesn't send to",
            Scope.AGENT, is_argument=False),
    Setting("out_neighbours", _NAMES, None,
            "the agents that this one sends to, but doesn't listen to",
            Scope.AGENT, is_argument=False),
    Setting("tolerance", Kind("number", partial(fields.number, least=SMALLEST)), None,
            "how far the result may be from the true average, in each component",
            Scope.SCENARIO, open_default=0.01, robot_default=0.01, is_shared=True),
    Setting("statistic", _choice(*STATISTICS), "mean",
            "what a round computes from its members' inputs", Scope.LIVE, is_shared=True),
    Setting("wrap", Kind("number or 2pi", _wrap), 0.0,
            "one whole turn, such as 360, if the inputs are angles; otherwise 0",
            Scope.LIVE, is_shared=True),
    Setting("membership", _choice("fixed", "open"), "fixed",
            "fixed waits for every agent, and open lets agents come and go",
            Scope.LIVE, robot_default="open", is_shared=True, is_argument=False),
    Setting("interval", _seconds(), None,
            "the seconds from the start of one round to the start of the next",
            Scope.LIVE, open_default=1.0, robot_default=1.0),
    Setting("use_initial_values", Kind("flag", fields.flag), False,
            "whether the parameter value counts as an input until the first real one comes",
            Scope.LIVE, Needs.LIVE, is_argument=False),
    Setting("quorum", _integer(1, MAX_VIEW), 2,
            "the fewest members that a result may have; a smaller group gives no result",
            Scope.LIVE, Needs.OPEN, is_shared=True),
    Setting("max_age", Kind(f"seconds or {AUTO}", _max_age), 0.0,
            "the seconds for which an input counts; 0 is for ever, auto follows the sensor",
            Scope.LIVE, Needs.OPEN, robot_default=AUTO),
    Setting("timeout", _seconds(0.1), 30.0,
            "the shortest silence, in seconds, after which a neighbour can count as gone",
            Scope.SCENARIO, open_default=2.0),
    Setting("follow_clock", Kind("flag", fields.flag), False,
            "whether interval, max_age and timeout are in the simulated seconds of /clock",
            Scope.AGENT, Needs.OPEN, is_shared=True),
    Setting("period", _seconds(), 0.02,
            "the seconds between iterations, and the least time between repeats of a message",
            Scope.SCENARIO, is_argument=False),
    Setting("protocol", _choice("paper", "robust"), "robust",
            "the version of ratio consensus; live rounds need robust",
            Scope.SCENARIO, is_shared=True, is_argument=False),
    Setting("mixing", _choice("uniform", "tree"), "uniform",
            "whether inputs are shared equally with all neighbours, or collected along a tree",
            Scope.SCENARIO, open_default="tree", is_shared=True, is_argument=False),
    Setting("diameter", Kind(f"integer or {DISCOVER}", _diameter), DISCOVER,
            "an upper bound on the graph's diameter; discover lets the agents compute it",
            Scope.SCENARIO, Needs.FIXED, is_shared=True, is_argument=False),
    Setting("max_iterations", _integer(1), 1_000_000,
            "the number of iterations after which a run or a round gives up",
            Scope.SCENARIO, Needs.FIXED, is_shared=True, is_argument=False),
    Setting("max_delay", _integer(0, MAX_DELAY), 0,
            "the longest emulated delay of the agent's messages, in iterations",
            Scope.AGENT, is_shared=True, is_argument=False),
)
# fmt: on
TABLE = {row.name: row for row in _ROWS}
DEFAULTS: Settings = {**{row.name: row.default for row in _ROWS}, TAKES_ANY_SIZE: False}


def keys(*scopes: Scope) -> tuple[str, ...]:
    """Return the names of the settings in `scopes`."""
    return tuple(row.name for row in _ROWS if row.scope in scopes)


#: The settings of an agent that is started without a scenario.
AGENT_KEYS = keys(Scope.SCENARIO, Scope.LIVE, Scope.AGENT)
#: The settings of `average_node`.
ROBOT_KEYS = tuple(TABLE)
#: The settings that only one transport has, with that transport.
_TRANSPORT_OF = {
    "fleet_discovery": ROS,
    "fleet_peers": UDP,
    "fleet_interface": UDP,
    "fleet_key": UDP,
}
#: The settings that say how to reach the fleet. `Neighbours` and `watch` have these too.
NETWORK_KEYS = ("transport", "fleet_domain", *_TRANSPORT_OF)


def as_node(value: object, origin: str) -> Node:
    """Wrap a value from ROS or Python in a YAML node, to check it as one from a file is."""
    if hasattr(value, "tolist"):  # It is an array, of numpy or of the standard library.
        value = value.tolist()
    if isinstance(value, list | tuple | set | frozenset):
        return Node(origin, 0, 0, items=[as_node(item, origin) for item in value])
    return Node(origin, 0, 0, text=str(value))


def read(given: Mapping[str, Node], is_robot: bool = False) -> dict[str, Any]:
    """Check the `given` settings, alone and together. Return them, with defaults for the rest.

    `is_robot` is true for `average_node`.
    """
    checked = {key: TABLE[key].kind.read(node, key) for key, node in given.items()}
    usual_membership = TABLE["membership"].default_for(is_open=False, is_robot=is_robot)
    is_open = checked.get("membership", usual_membership) == "open"
    settings = {row.name: row.default_for(is_open, is_robot) for row in _ROWS} | checked
    for row in _ROWS:
        if not row.applies(settings):
            if row.name in given:
                _refuse(row, given[row.name], settings[row.name])
            settings[row.name] = row.default
    if settings["mixing"] != "tree" and not is_robot and "tolerance" not in given:
        settings["tolerance"] = None  # Ratio consensus has no default: the user must give one.
    is_exact = is_open and settings["mixing"] == "tree"
    settings[TAKES_ANY_SIZE] = is_exact and "tolerance" not in given
    if settings["max_age"] == AUTO and not is_robot:
        raise given["max_age"].error(f"max_age must be a number: {AUTO} is for average_node")
    _check_together(settings, given)
    return settings


def read_network(given: Mapping[str, Node]) -> dict[str, Any]:
    """Check some of the `NETWORK_KEYS`. Return them, with defaults for all other settings."""
    settings = {**DEFAULTS, **{key: TABLE[key].kind.read(node, key) for key, node in given.items()}}
    _check_transport(settings, given)
    return settings


def _check_transport(settings: Settings, given: Mapping[str, Node]) -> None:
    for key, transport in _TRANSPORT_OF.items():
        if settings[key] and settings["transport"] != transport:
            raise given[key].error(
                f"{key} needs `transport: {transport}`; with {settings['transport']} it would "
                "have no effect"
            )


def _refuse(row: Setting, node: Node, value: object) -> None:
    """Raise the error for a setting that was given in a fleet that has no use for it."""
    if row.needs is Needs.LIVE:
        raise node.error(f"{row.name} is for live rounds, so it needs an interval")
    if row.needs is Needs.OPEN:
        raise node.error(f"{row.name} needs `membership: open`: a fixed fleet has no use for it")
    # The default is accepted, because a parameter dump from version 0.1.0 has it.
    if value != row.default:
        raise node.error(f"an open fleet has no {row.name}; leave this out")


def _check_together(settings: Settings, given: Mapping[str, Node]) -> None:
    """Refuse settings that contradict each other."""
    _check_transport(settings, given)
    if settings["transport"] == UDP and settings["membership"] != "open":
        raise given["transport"].error(
            "transport udp needs `membership: open`: a fixed fleet has a topic for each edge"
        )
    statistic, least, most = (settings[key] for key in ("statistic", "input_min", "input_max"))
    if least is not None and most is not None and least > most:
        raise given["input_min"].error(f"input_min, {least:g}, is above input_max, {most:g}")
    if settings["wrap"] and statistic != "mean":
        raise given["wrap"].error(f"wrap makes a mean circular; it can't go with {statistic}")
    if settings["wrap"] or statistic != "mean":
        key = "wrap" if settings["wrap"] else "statistic"
        what = key if settings["wrap"] else f"{key} {statistic}"
        for other, wanted in (("membership", "open"), ("mixing", "tree")):
            if settings[other] != wanted:
                raise given[key].error(
                    f"{what} needs `{other}: {wanted}`: {settings[other]} {other} "
                    "runs ratio consensus, which computes only the plain mean"
                )
    if settings["protocol"] == "paper":
        if settings["interval"] is not None:
            culprit = given.get("interval") or given.get("membership") or given["protocol"]
            raise culprit.error("live rounds need protocol robust")
        if settings["mixing"] == "tree":
            raise given["mixing"].error("mixing tree needs protocol robust")
