"""The arguments of robot.launch.py. This doesn't import launch, so it can be tested without it."""

from __future__ import annotations

from collections.abc import Mapping

from ..settings import TABLE
from .launch_arguments import Given, Origin

#: The arguments that are parameters of the node. An empty one gets the node's default, except that
#: an empty `field` means the whole message.
PARAMETERS = {
    **{name: row.meaning for name, row in TABLE.items() if row.is_argument},
    "use_sim_time": "whether stamps come from /clock; see also follow_clock",
}
ARGUMENTS = {
    "input": "the sensor's topic",
    "outputs": "a name to put before average, certificate and round, and in the node's name",
    "namespace": "the robot's namespace, inside any that has been pushed",
    "params_file": "a file of parameters, which the arguments beat",
    **PARAMETERS,
}
#: The arguments that are inherited from a parent launch that declares them. A parent may well use
#: the other names for something else.
_INHERITED = (
    *("input", "namespace", "use_sim_time", "field", "input_type", "fleet", "quantity"),
    *("position_frame", "neighbours", "tolerance", "max_age", "quorum"),
    *("fleet_domain", "fleet_discovery", "follow_clock"),
    *("fleet_peers", "fleet_interface", "fleet_key"),
)
#: `ros2 launch` refuses an argument with no value, so there an empty one is written as two quotes.
_EMPTY = ('""', "''")


def choose(given: Mapping[str, Given], is_pushed: bool) -> tuple[dict[str, str], list[str]]:
    """Return the arguments to use, and a warning for each that the user may not have meant.

    `is_pushed` says that the parent has pushed a namespace, most likely its own `namespace`.
    """
    chosen = {}
    warnings = []
    for name, argument in given.items():
        value = "" if argument.value in _EMPTY else argument.value
        origin = argument.origin
        is_whole_message = name == "field" and origin is not Origin.PARENT
        if not value and not is_whole_message:
            continue
        if name == "namespace" and is_pushed and origin is not Origin.PASSED:
            continue
        if origin is Origin.PARENT and name not in _INHERITED:
            warnings.append(
                f"{name}:={value} belongs to the including launch and is not used; "
                f"pass `{name}` to the include, with a value or empty"
            )
            continue
        chosen[name] = value
        if origin is not Origin.PASSED and name != "use_sim_time":
            warnings.append(f"using {name}:={value}, inherited; pass it to the include to confirm")
    return chosen, warnings
