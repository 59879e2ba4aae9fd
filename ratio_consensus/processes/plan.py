"""The processes of a run and their environment, for `run` and the launch files alike."""

from __future__ import annotations

import os
import secrets
import sys
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from ..errors import UsageError
from ..files import check_output
from ..scenario.fields import suggestion
from ..scenario.model import Scenario
from ..scenario.qos import MAX_DEPTH
from ..wire.names import DEFAULT_NAMESPACE, check_namespace, recorded_topics, token
from .discovery import local_environment
from .ros_arguments import remapping

AGENT, MONITOR, RECORDER = "agent", "monitor", "recorder"
#: Seconds for a process to stop when asked. The recorder may have a backlog to write.
PATIENCE = {MONITOR: 5.0, RECORDER: 30.0, AGENT: 5.0}


@dataclass(frozen=True)
class Options:
    """What the user asked for, and what a plan tells its processes."""

    #: With no `agents` and no `monitor`, the whole fleet runs here.
    agents: Sequence[str] = ()
    monitor: bool = False
    seed: int | None = None
    namespace: str | None = None
    record: Path | None = None
    output: Path | None = None
    json: bool = False
    ros_args: Sequence[str] = ()
    #: The process belongs to a plan with a monitor, with a recorder, or under `run`.
    monitored: bool = False
    await_recorder: bool = False
    supervised: bool = False


@dataclass(frozen=True)
class Process:
    """One process of a plan. `label` is safe in a file name; `agent` is the user's text."""

    role: str
    label: str
    command: Sequence[str]
    agent: str | None = None


@dataclass(frozen=True)
class Plan:
    """Processes in the order in which to stop them. The run is over when its `leaders` are."""

    processes: Sequence[Process]
    environment: Mapping[str, str]
    namespace: str

    @property
    def leaders(self) -> list[Process]:
        """The monitor, or else every agent."""
        monitors = [process for process in self.processes if process.role == MONITOR]
        return monitors or [process for process in self.processes if process.role == AGENT]


def known_agents(scenario: Scenario, written: Sequence[str]) -> list[str]:
    """Return the scenario's names for the agents that the user typed, each once."""
    names = [unicodedata.normalize("NFC", name.strip()) for name in written]
    for name in names:
        if name not in scenario.agents:
            raise UsageError(f"unknown agent {name!r}; {suggestion(name, scenario.agents)}")
    return list(dict.fromkeys(names))


def make_plan(scenario: Scenario, options: Options, scratch: Path, rosbag2: bool = False) -> Plan:
    """Plan a run. Files that it needs go into `scratch`. `rosbag2` records with `ros2 bag`."""
    is_whole = not options.agents and not options.monitor
    agents = list(scenario.agents) if is_whole else known_agents(scenario, options.agents)
    has_monitor = is_whole or options.monitor
    # A fleet that is all here gets a namespace of its own, so that two runs can't meet.
    default = f"{DEFAULT_NAMESPACE}/run_{secrets.token_hex(4)}" if is_whole else DEFAULT_NAMESPACE
    namespace = check_namespace(
        options.namespace or remapping(options.ros_args, ["__ns"]) or default
    )
    environment = local_environment(len(agents), scratch) if is_whole else dict(os.environ)
    if options.output:
        if not has_monitor:
            raise UsageError("the monitor writes the result file, and none is to run here")
        check_output(options.output)
    if options.record:
        _check_bag_folder(options.record)

    # A copy, so that every process reads the same text whatever happens to the user's file.
    copy = scratch / "scenario.yaml"
    copy.write_text(scenario.text, encoding="utf-8")
    common = [sys.executable, "-m", "ratio_consensus", "run", str(copy), f"--namespace={namespace}"]
    if options.seed is not None:
        common.append(f"--seed={options.seed}")

    def command(*own: str, **flags: object) -> list[str]:
        flags.update(json=options.json, supervised=options.supervised)
        chosen = [f"--{flag.replace('_', '-')}" for flag, is_set in flags.items() if is_set]
        return [*common, *own, *chosen, *options.ros_args]

    processes = []
    if has_monitor:
        output = [f"--output={options.output.absolute()}"] if options.output else []
        own = command("--monitor", *output, await_recorder=options.record)
        processes.append(Process(MONITOR, MONITOR, own))
    if options.record:
        folder = options.record.absolute()
        recorder = command(f"--recorder={folder}")
        if rosbag2:
            recorder = _rosbag2_command(scenario, namespace, folder, scratch)
        processes.append(Process(RECORDER, RECORDER, recorder))
    for name in agents:
        own = command(f"--agent={name}", monitored=has_monitor, await_recorder=options.record)
        processes.append(Process(AGENT, token(name), own, name))
    return Plan(processes, environment, namespace)


def _check_bag_folder(folder: Path) -> None:
    if os.path.lexists(folder):
        raise UsageError(f"won't record to {folder}: it exists; choose a new folder")
    parent = next(path for path in folder.absolute().parents if os.path.lexists(path))
    if not os.path.isdir(parent) or not os.access(parent, os.W_OK):
        raise UsageError(f"can't record to {folder}: {parent} is not a folder that can be written")


def _rosbag2_command(scenario: Scenario, namespace: str, folder: Path, scratch: Path) -> list[str]:
    """Return a command whose flags mean the same on Humble and every later distribution.

    An override replaces rosbag2's whole profile, whose depth of 10 would drop bursts, so each one
    names the reliability and durability too.
    """
    overrides = scratch / "recorder_qos.yaml"
    overrides.write_text(
        "".join(
            f"{topic}: {{history: keep_last, depth: {MAX_DEPTH}, "
            f"reliability: {reliability}, durability: {durability}}}\n"
            for topic, _, reliability, durability in recorded_topics(scenario, namespace)
        )
    )
    selection = ["-e", f"^{namespace}/", "--qos-profile-overrides-path", str(overrides)]
    return ["ros2", "bag", "record", "-o", str(folder), *selection]
