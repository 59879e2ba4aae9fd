"""The launch files' arguments. This doesn't import launch, so it can be tested without it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from enum import Enum, auto
from pathlib import Path

from ..errors import UsageError
from ..files import check_output
from ..parsing import fields
from ..parsing.document import Node
from ..scenario.model import Scenario
from ..scenario.network import MAX_SEED
from ..settings import MAX_SECONDS
from .plan import Options

#: The default and the description of each argument, other than `scenario`.
ARGUMENTS = {
    "agents": ("", "the agents to run here, between commas, or none; by default all"),
    "monitor": ("true", "whether to run the monitor here"),
    "record": ("", "a new folder for `ros2 bag record`"),
    "output": ("", "a file for the result, as JSON"),
    "namespace": ("", "the fleet's namespace"),
    "seed": ("", "the seed of the emulation, in place of the scenario's"),
    "duration": ("", "the seconds for which to play live rounds; by default until Ctrl-C"),
    "timeout": ("", "the seconds to wait for an absent agent, in place of the scenario's"),
}
#: Other launch files have their own meanings for these names, so their values are never inherited.
_NOT_INHERITED = ("duration", "timeout")
#: These arguments are paths to write to. Other launch files use the same names as switches, with
#: the words below.
_DESTINATIONS = ("output", "record")
_OFF = frozenset({"false", "no", "off", "0", "none", "screen", "log", "both", "own_log", "full"})
_ON = frozenset({"true", "yes", "on", "1"})


class Origin(Enum):
    """Where an argument's value comes from."""

    #: It was passed to our file itself, on the command line or by the include.
    PASSED = auto()
    #: It was passed to a launch file that includes ours, and no other file declares the name.
    UNCLAIMED = auto()
    #: It belongs to a launch file that includes ours, which has its own use for the name.
    PARENT = auto()


@dataclass(frozen=True)
class Given:
    """An argument as launch holds it."""

    value: str
    origin: Origin


def choose(given: Mapping[str, Given]) -> tuple[dict[str, str], list[str]]:
    """Return the arguments to use, and a warning for each that the user may not have meant.

    Nothing is written to a path that may belong to the parent launch. Most other inherited values
    are used. If the parent does mean them, ignoring them could give it another fleet's average.
    """
    chosen = {}
    warnings = []
    for name, argument in given.items():
        value = argument.value
        is_passed = argument.origin is Origin.PASSED
        is_destination = name in _DESTINATIONS
        word = value.lower()
        if name in ARGUMENTS and value == ARGUMENTS[name][0]:
            continue
        if is_destination and is_passed and word in _OFF:
            warnings.append(f"{name}:={value} writes nothing; for that path, say ./{value}")
        elif is_passed:
            chosen[name] = value
        elif name in _NOT_INHERITED:
            if argument.origin is Origin.UNCLAIMED:
                warnings.append(f"{name}:={value} is not used; pass `{name}` to the include")
        elif is_destination and (argument.origin is Origin.PARENT or word in _OFF | _ON):
            warnings.append(
                f"{name}:={value} belongs to the including launch and is not used; "
                f"pass `{name}` to the include, as a path or empty"
            )
        else:
            chosen[name] = value
            warnings.append(
                f"using {name}:={value}, inherited from the including launch; "
                f"pass `{name}` to the include to confirm or replace it"
            )
    return chosen, warnings


def options_from(arguments: Mapping[str, str], scenario: Scenario, source: Path) -> Options:
    """Turn launch arguments into the options that `run` would get."""
    given = {name: arguments.get(name, default) for name, (default, _) in ARGUMENTS.items()}
    nodes = {name: Node("launch arguments", 0, 0, text) for name, text in given.items()}
    monitor = fields.flag(nodes["monitor"], "monitor")
    agents = [name for name in given["agents"].split(",") if name.strip()]
    has_no_agents = False
    if given["agents"] in scenario.agents:  # It is one agent's name, whatever else it looks like.
        agents = [given["agents"]]
    elif given["agents"].strip().lower() == "none":
        if not monitor:
            raise UsageError("with agents:=none and monitor:=false, there is nothing to run")
        agents = []
        has_no_agents = True
    output, record = (
        Path(given[name]).expanduser() if given[name] else None for name in ("output", "record")
    )
    if output:
        check_output(output, source)
    return Options(
        agents=agents or ([] if monitor else list(scenario.agents)),
        monitor=monitor and (bool(agents) or has_no_agents),
        seed=fields.integer(nodes["seed"], "seed", 0, MAX_SEED) if given["seed"] else None,
        namespace=given["namespace"] or None,
        record=record,
        output=output,
        duration=fields.number(nodes["duration"], "duration", 1e-3, MAX_SECONDS)
        if given["duration"]
        else None,
    )
