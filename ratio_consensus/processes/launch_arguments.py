"""The launch files' arguments, read without launch so that they are tested everywhere."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path

from ..files import check_output
from ..scenario import fields
from ..scenario.document import Node
from ..scenario.model import Scenario
from ..scenario.network import MAX_SEED
from .plan import Options

#: Besides `scenario`: each argument's default and description.
ARGUMENTS = {
    "agents": ("", "the agents to run here, between commas; by default all"),
    "monitor": ("true", "whether to run the monitor here"),
    "record": ("", "a new folder for `ros2 bag record`"),
    "output": ("", "a file for the result, as JSON"),
    "namespace": ("", "the fleet's namespace"),
    "seed": ("", "the seed of the emulation, in place of the scenario's"),
}


def options_from(arguments: Mapping[str, str], scenario: Scenario, source: Path) -> Options:
    """Turn launch arguments into the options that `run` would get."""
    given = {name: arguments.get(name, default) for name, (default, _) in ARGUMENTS.items()}
    nodes = {name: Node("launch arguments", 0, 0, text) for name, text in given.items()}
    monitor = fields.flag(nodes["monitor"], "monitor")
    agents = [name for name in given["agents"].split(",") if name.strip()]
    if given["agents"] in scenario.agents:  # One name, though it may hold a comma.
        agents = [given["agents"]]
    output, record = (
        Path(given[name]).expanduser() if given[name] else None for name in ("output", "record")
    )
    if output:
        check_output(output, source)
    return Options(
        agents=agents or ([] if monitor else list(scenario.agents)),
        monitor=monitor and bool(agents),
        seed=fields.integer(nodes["seed"], "seed", 0, MAX_SEED) if given["seed"] else None,
        namespace=given["namespace"] or None,
        record=record,
        output=output,
    )
