"""`average_node` as a launch action.

Errors are logged, since raising would end the whole launch.
"""

from __future__ import annotations

import subprocess
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

from launch import LaunchDescription
from launch.actions import EmitEvent, OpaqueFunction
from launch.events import matches_action
from launch.events.process import ShutdownProcess
from launch.logging import get_logger
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from ..errors import SERVICE_VARIABLE, RatioConsensusError, UsageError
from ..parsing import document, fields
from ..result import EXIT_BAD_INPUT
from ..settings import DEFAULTS
from ..wire.names import check_namespace
from .including import ScopedDescription
from .launch_arguments import Given
from .robot_arguments import ARGUMENTS, PARAMETERS, choose
from .safe_start import start_safely

_RESPAWN_DELAY = 2.0
_HOLD_CTRL_C = "env --block-signal=INT"


def describe() -> LaunchDescription:
    """Return the description."""
    arguments = {name: ("", text) for name, text in ARGUMENTS.items()}
    arguments["field"] = (DEFAULTS["field"], f"{ARGUMENTS['field']}; if empty, the whole message")
    return ScopedDescription(
        arguments, lambda given: [OpaqueFunction(function=partial(_start, given))]
    )


def _start(given: Mapping[str, Given], context: Any) -> list[Any]:
    logger = get_logger("ratio_consensus")
    pushed = context.launch_configurations.get("ros_namespace") or "/"
    arguments, warnings = choose(given, pushed != "/")
    for warning in warnings:
        logger.warning(warning)
    try:
        return start_safely([_node(arguments, _prefix(context))])
    except RatioConsensusError as error:
        logger.error(f"average_node is not started: {error}")
        return []


def _prefix(context: Any) -> str | None:
    """Return a command prefix that starts a process with Ctrl-C blocked, or None.

    `start_safely` does that for the first start, but not for a respawn.
    """
    if context.launch_configurations.get("launch-prefix"):
        return None
    trial = subprocess.run(f"{_HOLD_CTRL_C} true", shell=True, capture_output=True)
    return None if trial.returncode else _HOLD_CTRL_C


def _node(arguments: Mapping[str, str], prefix: str | None) -> Any:
    namespace = arguments.get("namespace")
    name = "average_node"
    rules = []
    if namespace and namespace != "/":
        check_namespace(namespace)
    if "input" in arguments:
        rules.append(f"input:={arguments['input']}")
    if outputs := arguments.get("outputs"):
        name += check_namespace(outputs).replace("/", "_")
        rules += [f"{x}:={outputs.rstrip('/')}/{x}" for x in ("average", "certificate", "round")]
    files = [Path(arguments["params_file"]).expanduser()] if "params_file" in arguments else []
    if files and not files[0].is_file():  # Launch would ignore a missing file.
        raise UsageError(f"params_file {files[0]} is not a file")
    values = {key: _parameter(key, arguments[key]) for key in PARAMETERS if key in arguments}
    return Node(
        package="ratio_consensus",
        executable="average_node",
        name=name,
        exec_name="average_node",  # Without this, the log would show the prefix's name, `env`.
        namespace=namespace,
        parameters=[*files, values] if values else files,
        # Rules given this way override a parent's SetRemap.
        ros_arguments=[word for rule in rules for word in ("-r", rule)],
        output="screen",
        prefix=prefix,
        respawn=True,
        respawn_delay=_RESPAWN_DELAY,
        additional_env={SERVICE_VARIABLE: "1"},
        on_exit=_give_up_if_refused,
    )


def _give_up_if_refused(event: Any, context: Any) -> list[Any]:
    """Cancel the respawn after bad parameters, since a restart would fail in the same way."""
    if event.returncode != EXIT_BAD_INPUT:
        return []
    get_logger("ratio_consensus").error("average_node is not restarted: it refused its parameters")
    return [EmitEvent(event=ShutdownProcess(process_matcher=matches_action(event.action)))]


def _parameter(key: str, text: str) -> object:
    """Return an argument as text for the node to check, since launch would turn `007` into 7."""
    if key == "use_sim_time":
        return fields.flag(document.Node("launch arguments", 0, 0, text), key)
    if key == "neighbours" and text.startswith("[") and text.endswith("]"):
        text = ",".join(part.strip().strip("'\"") for part in text[1:-1].split(","))
    return ParameterValue(text, value_type=str)
