"""The arguments of robot.launch.py, read without launch so that they are tested everywhere."""

from __future__ import annotations

from collections.abc import Mapping

from .launch_arguments import Given, Origin

#: Those that are parameters of the node. Left empty, they have the node's defaults.
PARAMETERS = {
    "field": "what to average of the input, such as percentage",
    "input_type": "the input's message type",
    "fleet": "the fleet's namespace; one for each quantity",
    "quantity": "what is averaged, if the robots' topics or fields differ",
    "position_frame": "the frame of a position",
    "name": "the robot's name in the fleet",
    "neighbours": "its two-way links, between commas",
    "weight": "how much its value counts",
    "tolerance": "how far the result may be from the true average",
    "interval": "seconds between rounds",
    "max_age": "seconds for which an input counts; 0 is for ever",
    "quorum": "the fewest members that a result counts",
    "timeout": "seconds of silence after which a neighbour is missing",
    "use_sim_time": "whether stamps come from /clock",
}
ARGUMENTS = {
    "input": "the sensor's topic",
    "outputs": "a name to put before average, certificate and round, and in the node's name",
    "namespace": "the robot's namespace, inside any that has been pushed",
    "params_file": "a file of parameters, which the arguments beat",
    **PARAMETERS,
}
#: Names that a robot's bring-up is likely to use for something else.
_COMMON = ("name", "weight", "interval", "timeout", "params_file", "outputs")


def choose(given: Mapping[str, Given], is_pushed: bool) -> tuple[dict[str, str], list[str]]:
    """Return the arguments to use, and a warning for each that the user may not have meant.

    `is_pushed` says that the parent has pushed a namespace, most likely its own `namespace`.
    """
    chosen, warnings = {}, []
    for name, argument in given.items():
        value, origin = argument.value, argument.origin
        if not value or (name == "namespace" and is_pushed and origin is not Origin.PASSED):
            continue
        if origin is Origin.PARENT and name in _COMMON:
            warnings.append(
                f"{name}:={value} belongs to the including launch and is not used; "
                f"pass `{name}` to the include, with a value or empty"
            )
            continue
        chosen[name] = value
        if origin is not Origin.PASSED and name != "use_sim_time":
            warnings.append(f"using {name}:={value}, inherited; pass it to the include to confirm")
    return chosen, warnings
