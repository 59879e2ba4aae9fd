"""A process plan as launch actions. The files in launch/ only call `describe`."""

from __future__ import annotations

import atexit
import shutil
import tempfile
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

from launch import LaunchDescription
from launch.actions import EmitEvent, ExecuteProcess, LogInfo, OpaqueFunction, TimerAction
from launch.events import matches_action
from launch.events.process import ShutdownProcess
from launch.logging import get_logger

from ..scenario.dead_edges import runnable
from ..scenario.reader import load_scenario
from .including import ScopedDescription
from .interruption import Interruptions
from .launch_arguments import ARGUMENTS, Given, choose, options_from
from .plan import PATIENCE, RECORDER, Plan, PlannedProcess, make_plan, what_runs_here, with_timeout
from .safe_start import start_safely

#: Seconds for rosbag2 to take the last messages before it is told to stop.
_RECORDER_DRAIN = 1.0


def describe(scenario: str | None) -> LaunchDescription:
    """Return the launch description.

    `scenario` is the default, or None if the user must give one.
    """
    text = "a scenario file, or the name of an example"
    return ScopedDescription({"scenario": (scenario, text), **ARGUMENTS}, partial(_start, scenario))


def _start(default: str | None, given: Mapping[str, Given]) -> list[Any]:
    arguments, warnings = choose(given)
    for warning in warnings:
        get_logger("ratio_consensus").warning(warning)
    source = Path(arguments.get("scenario", default or "")).expanduser()
    scenario = runnable(load_scenario(source), source)
    scenario = with_timeout(scenario, arguments.get("timeout"), "timeout:=")
    scratch = Path(tempfile.mkdtemp(prefix="ratio_consensus_"))
    atexit.register(shutil.rmtree, scratch, ignore_errors=True)
    options = options_from(arguments, scenario, source)
    plan = make_plan(scenario, options, scratch, rosbag2=True)
    actions = _LaunchedRun(plan, Interruptions(scratch)).actions
    starts = start_safely(list(actions.values()), foreign=actions.get(RECORDER))
    lines = [
        what_runs_here(scenario, options, "agents:=none"),
        f"topics are under {plan.namespace}",
    ]
    return [*(LogInfo(msg=line) for line in lines), *starts]


class _LaunchedRun:
    """Stops the other processes when the plan's leaders end. The launch fails if a leader did."""

    def __init__(self, plan: Plan, interruptions: Interruptions) -> None:
        self._plan = plan
        self._interruptions = interruptions
        self._codes: dict[str, int] = {}
        self._failure: str | None = None
        self._stopping = False
        self.actions = {
            process.label: ExecuteProcess(
                cmd=list(process.command),
                name=process.label,
                env={
                    **(process.environment or plan.environment),
                    **interruptions.environment(process),
                },
                output="screen",
                on_exit=partial(self._on_exit, process),
                # Only the recorder needs extra time. The others keep the user's `sigterm_timeout`,
                # or launch's default.
                **(
                    {"sigterm_timeout": str(PATIENCE[RECORDER])} if process.role == RECORDER else {}
                ),
            )
            for process in plan.processes
        }

    def _on_exit(self, process: PlannedProcess, event: Any, context: Any) -> list[Any]:
        self._codes[process.label] = event.returncode
        if context.is_shutdown:
            return []
        lost_recorder = process.role == RECORDER and not self._stopping
        was_interrupted = self._interruptions.befell(process)
        if (
            (event.returncode or was_interrupted) and process in self._plan.leaders
        ) or lost_recorder:
            how = "was interrupted" if was_interrupted else f"ended with status {event.returncode}"
            self._failure = self._failure or f"{process.label} {how}"
        if len(self._codes) == len(self.actions):
            if self._failure:  # Raising is the only way to make `ros2 launch` exit non-zero.
                raise RuntimeError(f"no result: {self._failure}")
            return []
        leaders_ended = all(leader.label in self._codes for leader in self._plan.leaders)
        if self._stopping or not (leaders_ended or lost_recorder):
            return []
        self._stopping = True
        stop = OpaqueFunction(function=self._stop_the_rest)
        is_recording = RECORDER in self.actions and not lost_recorder
        return [TimerAction(period=_RECORDER_DRAIN, actions=[stop]) if is_recording else stop]

    def _stop_the_rest(self, _: Any) -> list[Any]:
        """Stop the processes that still run. Launch sends SIGINT, then SIGTERM, then SIGKILL."""
        return [
            EmitEvent(event=ShutdownProcess(process_matcher=matches_action(action)))
            for label, action in self.actions.items()
            if label not in self._codes
        ]
